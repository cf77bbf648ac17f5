"""What each kind of service is handed. Those on the internet are stood in for by a server on loopback."""

import json
import logging
import random
import re
import socket
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace
from urllib.parse import urlsplit

import pytest
import requests
from apprise.plugins.base import NotifyBase

from dutypoint.notify.fitting import Text, shortened
from dutypoint.notify.incidents import KEY_ATTRIBUTES
from dutypoint.notify.recipients import find_recipients
from dutypoint.notify.sending import DeliveryError, UnansweredError, send
from dutypoint.notify.services import Service
from dutypoint.store.notices_outbox import Message
from tests.support.receivers import configured, mail_server, webhook
from tests.support.servers import free_port

LINK = "https://pumps.invalid:8420/alerts/mill_lane-1f2e"
OVERFLOW = "Overflow in about 42 min (as of Tue 13 Jan 02:00 GMT)."
BODY = f"{OVERFLOW}\nAction: Lift and clear the pump.\nEvidence: Head is 70% of its benchmark.\n{LINK}"
TITLE = "RED: Pump blockage at Mill Lane, pump p1"
PAGERDUTY = "pagerduty://integration@apikey"
TEAMS = "workflows://127.0.0.1:443/workflow/signature"
OPSGENIE = "opsgenie://apikey"
KEY = "0123abcd-0123-4bcd-8123-0123456789ab"
# Each service's URL, the field of its key, and what marks a request as the end of an incident.
ON_CALL = {
    "FireHydrant": (f"firehydrant://{KEY}", "idempotency_key", "CLOSED"),
    "GoAlert": (f"goalert://127.0.0.1/{KEY}", "dedup", "close"),
    "ILert": ("ilert://il1api0123456789abcdef", "alertKey", "RESOLVE"),
    "IncidentIO": ("incidentio://01GW2G3V0S59R238FAHPDS1R66/token0123456789", "deduplication_key", "resolved"),
    "Jira": ("jira://apikey", "alias", None),
    "Opsgenie": (OPSGENIE, "alias", None),
    "OpsiMate": ("opsimate://apikey@127.0.0.1", "id", "resolved"),
    "PagerDuty": (PAGERDUTY, "dedup_key", "resolve"),
    "PagerTree": ("pagertree://int_0123456789a", "id", "resolve"),
    "SIGNL4": ("signl4://secret", "X-S4-ExternalID", "resolved"),
    "Splunk": ("splunk://route@apikey", "entity_id", "RECOVERY"),
    "Squadcast": (f"squadcast://{'a1' * 20}", "event_id", "resolve"),
}


def tell(url, event="raised", tone="failure", title=TITLE, body=BODY, thread="a1"):
    send(find_recipients(configured([{"url": url}]))[0], Message(event, tone, title, body, thread), 0, set())


@pytest.fixture
def internet(monkeypatch):
    """Every request of Apprise's goes to loopback instead. `refuse` is a word that gets a request a 500."""
    seen = SimpleNamespace(requests=[], refuse=None)

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            content = self.rfile.read(int(self.headers["Content-Length"])).decode()
            refused = seen.refuse is not None and seen.refuse in content
            if not refused:
                seen.requests.append((self.path, json.loads(content)))
            self.send_response(500 if refused else 200)
            self.end_headers()
            self.wfile.write(b'{"requestId": "r1"}')

        def log_message(self, *_):
            pass

    server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
    threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
    usual = requests.Session.request

    def diverted(session, method, url, **options):
        session.trust_env = False
        return usual(session, method, f"http://127.0.0.1:{server.server_port}{urlsplit(url).path}", **options)

    monkeypatch.setattr(requests.Session, "request", diverted)
    monkeypatch.setattr(NotifyBase, "throttle", lambda *_, **__: None)
    yield seen
    server.shutdown()
    server.server_close()


def incidents(internet, kind):
    """How often the service has paged, and its open keys, if it pages only when a key opens."""
    _, field, ending = ON_CALL[kind]
    pages, open_keys = 0, set()
    for path, content in internet.requests:
        if closed := re.search(r"/alerts/([^/]+)/close\?identifierType=alias$", path):
            open_keys.discard(closed[1])
        elif ending and ending in content.values():
            open_keys.discard(content[field])
        else:
            pages += content[field] not in open_keys
            open_keys.add(content[field])
    return pages, open_keys


@pytest.mark.parametrize("kind", KEY_ATTRIBUTES)
def test_an_incident_pages_when_it_opens_worsens_or_returns_and_ends_with_the_all_clear(internet, kind):
    first, second = "dutypoint-a1", "dutypoint-b2"  # release 1 used these keys too
    life = [
        ("raised", "warning", "a1", 1, {first}),
        ("raised", "failure", "b2", 2, {first, second}),
        ("reminder", "warning", "a1", 2, {first, second}),
        ("worse", "failure", "a1", 3, {first, second}),
        ("reminder", "failure", "a1", 3, {first, second}),
        ("worse", "failure", "a1", 4, {first, second}),
        ("cleared", "info", "a1", 4, {first, second}),
        ("cleared", "success", "a1", 4, {second}),
        ("cleared", "info", "a1", 4, {second}),
        ("reopened", "failure", "a1", 5, {first, second}),
        ("reopened", "failure", "a1", 6, {first, second}),  # its all-clear had not gone out
        ("cleared", "success", "a1", 6, {second}),
        ("cleared", "success", "b2", 6, set()),
        ("test", "info", "t", 7, {"dutypoint-t"}),
    ]
    for number, (event, tone, thread, pages, open_keys) in enumerate(life):
        tell(ON_CALL[kind][0], event, tone, f"Title {number}", thread=thread)
        assert incidents(internet, kind) == (pages, open_keys), number


def test_a_red_whose_old_incident_cannot_be_resolved_is_shown_there_and_tried_again(internet):
    tell(PAGERDUTY, "raised", "warning", thread="group-1")
    internet.refuse = "resolve"
    with pytest.raises(DeliveryError, match="500"):
        tell(PAGERDUTY, "worse", thread="group-1")
    assert internet.requests[-1][1]["payload"]["severity"] == "critical"
    internet.refuse = None
    tell(PAGERDUTY, "worse", thread="group-1")
    assert incidents(internet, "PagerDuty") == (2, {"dutypoint-group-1"})
    assert "the others may still be open" in internet.requests[-1][1]["payload"]["summary"]


def test_opsgenie_is_given_all_responders_at_once(internet):
    tell(f"{OPSGENIE}/@ann/@bob")
    ((_, content),) = internet.requests
    assert [one["username"] for one in content["responders"]] == ["ann", "bob"]


def test_eight_reds_fit_pagerduty_with_every_station_and_the_link(internet):
    entries = [f"- No flow at Station {n}, pump p1. {OVERFLOW} {'Go and look at the pump. ' * 4}" for n in range(8)]
    tell(PAGERDUTY, title="RED: 8 alerts at 8 stations", body="\n".join([*entries, LINK]))
    summary = internet.requests[0][1]["payload"]["summary"]
    assert 900 < len(summary) <= 1024
    assert summary.startswith("RED: 8 alerts")
    assert summary.endswith(f"\n{LINK}")
    assert all(f"Station {n}, pump p1. Overflow in about 42 min" in summary for n in range(8))


def test_teams_gets_a_plain_link_and_names_that_stay_text(internet):
    tell(TEAMS)
    tell(TEAMS, title="RED: *Mill*", body=f"Note: [here](x) <at>all</at> _now_\n{LINK}")
    usual, awkward = (content["attachments"][0]["content"] for _, content in internet.requests)
    assert [block["text"] for block in usual["body"][-2:]] == [TITLE, BODY.replace("\n", "\n\n")]
    assert [block["text"] for block in awkward["body"][-2:]] == [
        r"RED: \*Mill\*",
        r"Note: \[here\](x) \<at\>all\</at\> \_now\_" + f"\n\n{LINK}",
    ]
    assert "entities" not in awkward["msteams"]


def handed(url, title, body):
    """The pieces that reach the plugin's own `send`, which is replaced."""
    service, pieces = Service(url), []
    service.plugin.send = lambda body, title, **_: pieces.append(Text(title, body)) or True
    service.notify(Text(title, body), "failure", set())
    return service.plugin, pieces


TWILIO = f"twilio://AC{'a' * 32}:{'b' * 32}@15550000001/15550000002"
OTHERS = [
    TWILIO,
    TEAMS,
    f"tgram://123456789:{'a' * 35}/1234",
    f"tgram://123456789:{'a' * 35}/1234?format=markdown",
    f"discord://{'1' * 24}/{'t' * 64}",
    f"slack://T1JJ3T3L2/A1BRTD4JD/{'T' * 24}/#pumps",
    "gchat://workspace/key/token",
    f"wxteams://{'a' * 80}",
    "rocket://user:password@127.0.0.1/#pumps",
    f"pover://{'u' * 30}@{'a' * 30}",
    "ntfy://127.0.0.1/pumps",
    "matrix://user:password@127.0.0.1/#pumps",
    "mmost://127.0.0.1/token",
    "signal://127.0.0.1/15550000001/15550000002",
]


@pytest.mark.parametrize("url", OTHERS + [url for url, _, _ in ON_CALL.values()])
def test_no_service_is_handed_more_than_it_takes_and_the_link_stays_whole(url):
    draw = random.Random(url)
    words = ["pump", "Süd", "<b>&", "*a_b*", "70%", "(x).", "\n", "\n- "]
    for count in (0, 20, 200, 2000, 20_000):
        title = TITLE + " long" * draw.choice([0, 0, 100])
        plugin, (piece,) = handed(url, title, f"{OVERFLOW}\n{' '.join(draw.choices(words, k=count))}\n{LINK}")
        shared = len(piece.title) if plugin.overflow_amalgamate_title else 0
        assert len(piece.body) + shared <= plugin.body_maxlen
        assert len(piece.title) <= max(0, plugin.title_maxlen)
        # Telegram's Markdown needs its backslashes, and takes them out again.
        readable = (piece.title + piece.body).replace("&nbsp;", " ").replace("\\" if "tgram" in url else "\0", "")
        assert readable.endswith(LINK)
        assert "RED: Pump blockage at Mill Lane" in readable
        assert "Overflow in about 42 min" in readable or title != TITLE


def test_a_text_message_keeps_what_where_when_and_the_link_unless_the_url_says_otherwise():
    assert handed(TWILIO, TITLE, BODY)[1][0].body == f"{TITLE}\r\n{OVERFLOW}\nAction:...\n{LINK}"
    assert handed(f"{TWILIO}?overflow=upstream", TITLE, BODY)[1][0].body == f"{TITLE}\r\n{BODY}"
    assert len(handed(f"{TWILIO}?overflow=split", TITLE, BODY)[1]) == 2


def test_at_any_limit_a_number_or_a_link_is_whole_or_absent():
    for limit in range(10, len(TITLE + BODY) + 1):
        text = shortened(Text(TITLE, BODY), lambda text, limit=limit: len(text.title + text.body) <= limit)
        assert len(text.title + text.body) <= limit
        assert set(re.findall(r"https\S*|\b\d+", text.body)) <= {LINK, "42", "13", "02", "00", "70"}
        assert LINK in text.body or limit < len(LINK) + 30


def test_a_slow_target_is_waited_for_unless_the_url_says_how_long():
    assert Service("json://127.0.0.1").plugin.request_timeout[1] == 45
    assert Service("json://127.0.0.1?rto=2").plugin.request_timeout[1] == 2
    assert Service("mailto://127.0.0.1?from=a@example.com&to=b@example.com").plugin.socket_connect_timeout == 45


def test_a_request_without_an_answer_may_have_arrived():
    logging.getLogger("apprise").setLevel(logging.CRITICAL + 1)  # as the service leaves it
    with webhook() as hook:
        hook.answer.clear()
        with pytest.raises(UnansweredError):
            tell(f"{hook.url}?rto=0.2")


def test_a_mail_without_an_answer_may_have_arrived():
    class Stalling(list):
        def append(self, mail):
            release.wait(60)

    release = threading.Event()
    with mail_server() as box:
        box.mails = Stalling()
        try:
            with pytest.raises(UnansweredError):
                tell(f"{box.url}ann@example.com&rto=2")
        finally:
            release.set()


@contextmanager
def mute_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        yield server.getsockname()[1]


@pytest.mark.parametrize(
    "url",
    [
        "json://127.0.0.1:{closed}/",
        "json://127.0.0.1:{refusing}/",
        "jsons://127.0.0.1:{mute}/?cto=0.2&rto=0.2",
        "mailto://127.0.0.1:{mute}?from=a@example.com&to=b@example.com&rto=0.2",
    ],
)
def test_a_message_that_never_went_out_or_was_refused_did_not_arrive(url):
    with mute_port() as mute, webhook() as hook:
        hook.status = 500
        with pytest.raises(DeliveryError) as failure:
            tell(url.format(closed=free_port(), mute=mute, refusing=hook.port))
    assert type(failure.value) is DeliveryError
