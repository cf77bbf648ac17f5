"""The `notify` section of the configuration."""

from datetime import datetime

import pytest

from dutypoint.config.notify import Target
from dutypoint.errors import ConfigError
from dutypoint.notify import check_targets
from dutypoint.notify.failures import without_secrets
from tests.support.receivers import configured

URL = "json://127.0.0.1:9/hook"
REACHABLE = {"url": "https://pumps.invalid"}


@pytest.mark.parametrize(
    ("hours", "inside", "outside"),
    [
        ("mon-fri 08:00-17:00", ["12 08:00", "16 16:59"], ["12 07:59", "12 17:00", "17 12:00"]),
        ("8:00 – 17:30", ["18 17:29"], ["18 17:30"]),
        ("Sat, Sunday", ["17 00:00", "18 23:59"], ["16 23:59", "12 00:00"]),
        ("fri-mon", ["18 12:00", "12 12:00"], ["13 12:00"]),
        ("sun 22:00-06:00", ["18 22:00", "12 05:59"], ["18 05:00", "12 06:00"]),
        (["mon 08:00-12:00", "tue 13:00-24:00"], ["12 09:00", "13 23:59"], ["12 14:00", "14 00:00"]),
    ],
)
def test_hours(hours, inside, outside):
    spans = Target(url=URL, hours=hours).hours.red
    included = [spans.include(datetime.fromisoformat(f"2026-01-{time}")) for time in inside + outside]  # 12th: Monday
    assert included == [True] * len(inside) + [False] * len(outside)


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ({"hours": "weekdays"}, "is not a day"),
        ({"hours": "mon 8-17"}, "write them like"),
        ({"hours": "mon 08:00-25:00"}, "between 00:00 and 24:00"),
        ({"hours": []}, "never send anything"),
        ({"hours": {"yellow": "mon"}}, "yellow"),
        ({"phases": ["green"]}, "orange"),
        ({"remind_every": "30"}, "has no unit"),
        ({"phases": ["orange"], "escalate_after": "5 min"}, "only a red alert is escalated"),
    ],
)
def test_a_bad_target_is_refused(entry, message):
    with pytest.raises(ConfigError, match=message):
        configured([{"url": URL} | entry])


@pytest.mark.parametrize("url", ["nosuchservice://hunter2@127.0.0.1", "alertmanager://u:hunter2@127.0.0.1:port"])
def test_a_url_that_cannot_work_is_refused_without_being_shown(url):
    with pytest.raises(ConfigError, match="target 1") as refusal:
        check_targets(configured([{"url": url}]))
    assert "hunter2" not in str(refusal.value)


def test_the_reports_urls_are_checked_too():
    with pytest.raises(ConfigError, match=r"report\.mail: entry 1"):
        check_targets(configured([], report={"mail": ["nosuchservice://127.0.0.1"]}))


def test_a_configuration_does_not_show_its_urls():
    assert "hunter2" not in repr(configured([{"url": "json://u:hunter2@127.0.0.1"}]))


def test_a_misspelt_region_is_pointed_out():
    assert check_targets(configured([{"url": URL, "regions": ["north", "suoth"]}], web=REACHABLE)) == [
        "notify: no target takes red alerts in the region 'south'",
        "notify: no station here is in the region 'suoth'",
    ]


# Only text: nothing is bound or looked up.
@pytest.mark.parametrize(
    ("web", "link"),
    [
        ({}, "http://127.0.0.1:8420"),
        ({"listen": "0.0.0.0:81"}, "http://127.0.0.1:81"),
        ({"listen": "0:81"}, "http://127.0.0.1:81"),
        ({"listen": "[::]:81"}, "http://[::1]:81"),
        ({"url": "https://0.0.0.0"}, "https://127.0.0.1"),
        ({"url": "http://localhost:81/"}, "http://localhost:81"),
    ],
)
def test_a_link_that_no_phone_can_open_is_pointed_out(web, link):
    warning = f"web.url: links to {link} open on this machine only; set an address that phones can reach"
    assert check_targets(configured([{"url": URL}], web=web)) == [warning]
    assert check_targets(configured([], web=web, report={"mail": [URL]}))[-1] == warning
    assert warning not in check_targets(configured([], web=web))
    assert check_targets(configured([{"url": URL}], web=web | REACHABLE)) == []


@pytest.mark.parametrize("web", [{"url": "http://localhost:port"}, {"listen": "[1.2]:81"}])
def test_an_address_that_makes_no_link_is_refused(web):
    with pytest.raises(ConfigError, match=r"web\.(url|listen)"):
        configured([], web=web)


def test_every_part_of_a_url_is_taken_out_of_an_error():
    url = "json://me:p%40ss@127.0.0.1/T0KEN-abcdef?key=k9"
    cleaned = without_secrets("Failed to send to /xT0KEN-abcdefx as me with p@ss, k9: error=500", url)
    assert cleaned == "Failed to send to /x***x as *** with ***, ***: error=500"
