"""All-clears on a real Alertmanager whose clock is not ours."""

import time
from datetime import datetime
from types import SimpleNamespace

import httpx
import pytest

from dutypoint.notify.alertmanager import label_sets
from dutypoint.notify.sending import post_alerts
from tests.notify.test_delivery import alertmanager
from tests.support.receivers import an_alert, webhook
from tests.support.servers import free_port, wait_until

HOUR = 3_600_000


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    """Its port, and the webhook that it tells."""
    folder, port = tmp_path_factory.mktemp("alertmanager"), free_port()
    with webhook() as hook, alertmanager(folder, port, hook):
        yield port, hook


@pytest.mark.parametrize("ahead", [0, 3000, HOUR, -HOUR])
def test_an_alert_fires_clears_and_fires_again(served, ahead):
    port, hook = served
    name, raised = f"ahead{ahead}", int(time.time() * 1000) + ahead

    def told():
        return [post["status"] for post in hook.posts if post["commonLabels"]["alert_id"] == name]

    for status in ("firing", "resolved", "firing", "resolved"):
        now = int(time.time() * 1000) + ahead
        times = {"startsAt": raised, "endsAt": now if status == "resolved" else None}
        labels = [{"alertname": name, "alert_id": name, "severity": one} for one in ("warning", "critical")]
        post_alerts(f"alertmanager://127.0.0.1:{port}", [times | {"labels": one} for one in labels], now)
        active = httpx.get(f"http://127.0.0.1:{port}/api/v2/alerts", trust_env=False).json()
        assert sum(alert["labels"]["alert_id"] == name for alert in active) == (2 if status == "firing" else 0)
        wait_until(lambda status=status: told()[-1:] == [status], status)


def test_behind_a_proxy_that_takes_only_posts_the_date_of_its_answer_counts():
    now = int(time.time() * 1000) + HOUR
    with webhook() as hook:
        alert = {"labels": {"alert_id": "a"}, "startsAt": now - 1000, "endsAt": now}
        post_alerts(f"alertmanager://127.0.0.1:{hook.port}", [alert], now)
    assert datetime.fromisoformat(hook.posts[-1][0]["endsAt"]).timestamp() <= time.time()


@pytest.mark.parametrize(("last_told", "severity"), [("red", "critical"), ("green", "warning")])
def test_an_orange_is_critical_only_if_it_was_red_since_its_last_all_clear(last_told, severity):
    case = SimpleNamespace(alert=an_alert(0, phase="orange"), phase="orange", place=SimpleNamespace(regions=()))
    told = SimpleNamespace(phase=last_told, labels='[{"severity": "critical"}]')
    assert [labels["severity"] for labels in label_sets(case, told)] == [severity]
