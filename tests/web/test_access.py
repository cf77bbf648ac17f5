"""Who gets in, and who may change things."""

import re
import stat

import pytest
from fastapi.routing import iter_route_contexts

from dutypoint.config import parse_config
from dutypoint.errors import ConfigError
from dutypoint.web import Health, create_app
from dutypoint.web.credentials import check_password, hash_password
from dutypoint.web.guard import LARGEST_BODY
from dutypoint.web.sessions import Guesses, Sessions
from tests.support.web import PASSWORD, TOKENS, bearer, client_of, credentials, small_fleet, station

ACKNOWLEDGE = "/api/v1/alerts/weak-pump_blockage/acknowledge"


@pytest.fixture
def guarded(tmp_path):
    with small_fleet(tmp_path, web=credentials()) as runtime:
        yield runtime


def routes(runtime, changing):
    """Method and path of each route in the application's own table."""
    found = [
        (method, re.sub(r"\{\w+\}", "1", route.path))
        for route in iter_route_contexts(create_app(runtime).app.routes)
        for method in route.methods
        if (method not in ("GET", "HEAD")) == changing
    ]
    assert len(found) >= 5
    return found


def sign_in(client, name, password=PASSWORD, **fields):
    return client.post("/sign-in", data={"name": name, "password": password, **fields})


def acknowledged(runtime):
    reply = client_of(runtime).get("/api/v1/alerts/weak-pump_blockage", headers=bearer("viewer"))
    return reply.json()["acknowledged"]


def test_every_changing_route_refuses_a_viewer_and_a_stranger(guarded):
    stranger, viewer = client_of(guarded), client_of(guarded)
    sign_in(viewer, "viewer")
    for method, path in routes(guarded, changing=True):
        if path in ("/sign-in", "/sign-out"):
            continue  # they change only the caller's own session
        assert stranger.request(method, path).status_code == 401, path
        assert stranger.request(method, path, headers={"Authorization": "Bearer wrong"}).status_code == 401, path
        assert stranger.request(method, path, headers=bearer("viewer")).status_code == 403, path
        assert viewer.request(method, path).status_code == 403, path
        assert stranger.request(method, path, headers=bearer("operator")).status_code in (404, 422), path


def test_every_changing_route_refuses_another_sites_page(local):
    client = client_of(local)
    for method, path in routes(local, changing=True):
        for headers in (
            {"Origin": "http://elsewhere.invalid"},
            {"Origin": "null"},
            {"Origin": "http://127.0.0.1:9"},
            {"Sec-Fetch-Site": "cross-site"},
            {"Sec-Fetch-Site": "same-site"},
        ):
            reply = client.request(method, path, headers=headers)
            assert (reply.status_code, "another site" in reply.text) == (403, True), (path, headers)
    assert acknowledged(local) is None
    assert client.post(ACKNOWLEDGE, headers={"Origin": "http://127.0.0.1", "Sec-Fetch-Site": "same-origin"}).is_success


def test_a_stranger_reads_nothing_but_the_health_status_and_the_sign_in_page(guarded):
    guarded.state = Health(problems=("polling of Mill Lane has stalled",))
    client = client_of(guarded)
    replies = {path: client.request(method, path) for method, path in routes(guarded, changing=False)}
    let_in = {path for path, reply in replies.items() if reply.status_code not in (303, 401)}
    assert let_in == {"/healthz", "/sign-in", "/static/1"}
    assert not any("Mill Lane" in reply.text for reply in replies.values())
    assert (replies["/healthz"].status_code, replies["/healthz"].json()) == (503, {"status": "failing"})
    assert "Mill Lane" in client.get("/healthz", headers=bearer("viewer")).text


def test_changes_are_recorded_under_the_callers_name(guarded):
    client_of(guarded).post(ACKNOWLEDGE, headers=bearer("operator"))
    assert acknowledged(guarded)["by"] == "operator program"


def test_a_viewer_is_offered_no_buttons(guarded):
    client = client_of(guarded)
    for path in ("/alerts", "/stations/weak"):
        assert "data-dialog" not in client.get(path, headers=bearer("viewer")).text
        assert "data-dialog" in client.get(path, headers=bearer("operator")).text


def test_signing_in_leads_back_to_the_page_that_was_asked_for(guarded):
    client = client_of(guarded)
    form = client.get("/stations/weak?days=7", follow_redirects=True)
    assert 'name="next" value="/stations/weak?days=7"' in form.text
    reply = sign_in(client, " Operator", next="/stations/weak?days=7")
    assert reply.headers["location"] == "/stations/weak?days=7"
    assert {"httponly", "samesite=lax"} <= set(reply.headers["set-cookie"].lower().split("; "))
    assert client.post(ACKNOWLEDGE).json()["acknowledged"]["by"] == "operator"


def test_signing_in_never_leads_to_another_site(local):
    client = client_of(local)
    for wanted in ("//elsewhere.invalid", "/\\elsewhere.invalid", "https://elsewhere.invalid", "/\t/x.invalid", "/a\n"):
        assert client.get("/sign-in", params={"next": wanted}).headers["location"] == "/"


def test_a_wrong_password_and_an_unknown_name_are_told_alike(guarded):
    client = client_of(guarded)
    for reply in (sign_in(client, "viewer", "not the password"), sign_in(client, "nobody")):
        assert (reply.status_code, "Wrong name or password" in reply.text) == (403, True)
        assert "not the password" not in reply.text
    assert not client.cookies


def test_guessing_is_slowed_for_that_name_only(guarded):
    client = client_of(guarded)
    assert [sign_in(client, "viewer", f"guess {n}").status_code for n in range(6)] == [403] * 5 + [429]
    assert sign_in(client, "viewer").status_code == 429
    assert sign_in(client, "operator").status_code == 303


def test_the_wait_grows_and_outlasts_a_flood_of_other_names():
    guesses, who = Guesses(), ("127.0.0.1", "ann")
    waits = []
    for _ in range(13):
        guesses.failed(who, 0.0)
        waits.append(guesses.wait(who, 0.0))
    assert waits == [0, 0, 0, 0, 15, 30, 60, 120, 240, 480, 900, 900, 900]
    for number in range(2100):
        guesses.failed(("127.0.0.1", str(number)), 0.0)
    assert (guesses.wait(who, 899.0), guesses.wait(who, 900.0)) == (1, 0)


def test_a_session_outlasts_a_restart_but_not_signing_out(guarded):
    before = client_of(guarded)
    sign_in(before, "viewer")
    ((name, key),) = before.cookies.items()
    cookie = {"Cookie": f"{name}={key}"}
    file = guarded.data_dir / "sessions.json"
    assert (key in file.read_text(), stat.S_IMODE(file.stat().st_mode)) == (False, 0o600)
    after = client_of(guarded)
    assert after.get("/api/v1/stations", headers=cookie).status_code == 200
    after.post("/sign-out", headers=cookie)
    assert after.get("/api/v1/stations", headers=cookie).status_code == 401
    assert client_of(guarded).get("/api/v1/stations", headers=cookie).status_code == 401


def test_a_session_expires(guarded):
    web, sessions = guarded.config.web, Sessions(guarded.data_dir / "sessions.json")
    key = sessions.begin(web.users[0], web, 1000.0)
    assert sessions.user(key, web, 999.0 + web.session) == web.users[0]
    assert sessions.user(key, web, 1000.0 + web.session) is None


@pytest.mark.parametrize("content", ["", "[1]", '{"a": {"user": 1}}', '{"a": {"user": 1, "began": [], "password": 1}}'])
def test_a_damaged_session_file_only_costs_a_sign_in(guarded, content):
    (guarded.data_dir / "sessions.json").write_text(content)
    assert sign_in(client_of(guarded), "viewer").status_code == 303


def test_a_reload_changes_roles_and_ends_sessions_at_once(guarded):
    client, web = client_of(guarded), credentials()
    sign_in(client, "operator")
    web["users"][1]["role"] = "viewer"
    guarded.change_web(web)
    assert client.post(ACKNOWLEDGE).status_code == 403
    web["users"][1]["password_hash"] = hash_password("another password")
    guarded.change_web(web)
    assert client.get("/api/v1/stations").status_code == 401


@pytest.mark.parametrize(
    ("host", "status"),
    [
        ("127.0.0.1:8420", 200),
        ("LOCALHOST", 200),
        ("[::1]:8420", 200),
        ("pumps.invalid", 200),
        ("named.invalid.:443", 200),
        ("elsewhere.invalid", 400),
        ("127.0.0.1.elsewhere.invalid", 400),
        ("localhost@elsewhere.invalid", 400),
        ("", 400),
    ],
)
def test_only_our_own_host_names_are_answered(guarded, host, status):
    guarded.change_web(credentials() | {"url": "https://pumps.invalid", "hosts": ["Named.invalid"]})
    reply = client_of(guarded).get("/api/v1/stations", headers=bearer("viewer") | {"Host": host})
    assert reply.status_code == status


def test_a_proxy_cannot_pass_on_the_open_local_access(local):
    local.change_web({"url": "https://pumps.invalid"})
    reply = client_of(local).get("/", headers={"Host": "pumps.invalid"})
    assert (reply.status_code, "web.users" in reply.text) == (400, True)


def test_request_sizes_are_limited(local):
    client = client_of(local)
    assert client.post(ACKNOWLEDGE, json={"note": "x" * LARGEST_BODY}).status_code == 413
    assert client.get("/", params={"q": "x" * 5000}).status_code == 414
    assert client.get("/", headers={"Cookie": "x" * 40_000}).status_code == 431
    assert acknowledged(local) is None


def test_every_kind_of_reply_carries_the_security_headers(guarded):
    client = client_of(guarded)
    for path, headers in (("/", {}), ("/", bearer("viewer")), ("/metrics", {}), ("/nowhere", bearer("viewer"))):
        found = client.get(path, headers=headers).headers
        assert "default-src 'none'" in found["content-security-policy"]
        assert "unsafe" not in found["content-security-policy"]
        assert (found["x-content-type-options"], found["cache-control"]) == ("nosniff", "no-store")


def test_no_reply_holds_a_secret(tmp_path):
    influx = {"api": "v2", "url": "http://127.0.0.1:9", "org": "o", "bucket": "b", "token": "hush-influx"}
    notify = [{"url": "json://ann:hush-hook@127.0.0.1:9/hush-path"}]
    with small_fleet(tmp_path, web=credentials(), influxdb=influx, notify=notify) as runtime:
        client = client_of(runtime)
        paths = {path for _, path in routes(runtime, changing=False)}
        paths |= {path.replace("/1", f"/{name}") for path in paths for name in ("weak", "weak-pump_blockage")}
        replies = [client.get(path, headers=bearer("operator")) for path in paths]
        replies.append(client.post(ACKNOWLEDGE, headers=bearer("operator"), json={"password": "hush-typed"}))
    assert sum(reply.is_success for reply in replies) >= 18
    for reply in replies:
        assert not re.search(f"hush|scrypt:|sha256:|{TOKENS['operator']}", reply.text + str(reply.headers)), reply.url


@pytest.mark.parametrize(("key", "field"), [("users", "password_hash"), ("tokens", "token_hash")])
def test_a_secret_in_place_of_its_hash_is_refused_and_not_repeated(key, field):
    with pytest.raises(ConfigError, match="dutypoint access") as refusal:
        parse_config({"stations": [station("a")], "web": {key: [{"name": "ann", field: "hush-hush-hush"}]}})
    assert "hush" not in str(refusal.value)


def test_a_password_is_the_same_however_its_accents_are_composed(guarded):
    assert check_password(guarded.config.web, "viewer", PASSWORD.replace("ä", "a\u0308")).name == "viewer"
