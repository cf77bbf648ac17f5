"""Taking access away: the lock, and sign-ins that must stay ended."""

import signal

import httpx
import pytest

from dutypoint.config import parse_config
from dutypoint.errors import ConfigError
from dutypoint.web import Health
from dutypoint.web.credentials import hash_password
from tests.support.servers import wait_until
from tests.support.service import service_process
from tests.support.web import PASSWORD, bearer, client_of, credentials, small_fleet, station

STATIONS = "/api/v1/stations"
OPERATOR = {"name": "operator", "password": PASSWORD}


@pytest.fixture
def guarded(tmp_path):
    with small_fleet(tmp_path, web=credentials()) as runtime:
        yield runtime


@pytest.mark.parametrize("exposed", [False, True])
def test_removing_the_last_credential_locks_the_door_and_says_so(guarded, caplog, exposed):
    client = client_of(guarded, exposed=exposed)
    guarded.change_web({"url": "https://pumps.invalid"})
    for reply in (client.get(STATIONS), client.post("/api/v1/alerts/weak-pump_blockage/acknowledge")):
        assert (reply.status_code, "is locked" in reply.json()["detail"]) == (401, True)
    behind_proxy = client.get("/", headers={"Host": "pumps.invalid"}, follow_redirects=True)
    pages = (client.get("/alerts", follow_redirects=True), behind_proxy, client.post("/sign-in", data=OPERATOR))
    assert all("Dutypoint is locked" in reply.text for reply in pages)
    assert [reply.status_code for reply in pages] == [200, 200, 403]
    health = client.get("/healthz")
    assert (health.status_code, "is locked" in health.json()["warnings"][0]) == (200, True)
    guarded.state = Health(problems=("polling of Mill Lane has stalled",))
    health = client.get("/healthz")
    assert (health.status_code, "Mill Lane" in health.text) == (503, False)
    assert caplog.text.count("are locked") == 1


def test_the_lock_outlasts_a_restart_until_it_is_opened_on_purpose(guarded):
    client_of(guarded)
    guarded.change_web({})
    assert client_of(guarded).get(STATIONS).status_code == 401
    guarded.change_web({"open": True})
    assert client_of(guarded).get(STATIONS).status_code == 200
    assert client_of(guarded, exposed=True).get(STATIONS).status_code == 401
    guarded.change_web({})
    assert client_of(guarded).get(STATIONS).status_code == 200


def test_open_cannot_stand_beside_credentials():
    with pytest.raises(ConfigError, match="cannot stand beside"):
        parse_config({"stations": [station("a")], "web": credentials() | {"open": True}})


def test_tokens_go_on_working_without_users(guarded, caplog):
    client = client_of(guarded)
    guarded.change_web({"tokens": credentials()["tokens"]})
    assert client.get(STATIONS).status_code == 401
    assert client.get(STATIONS, headers=bearer("viewer")).status_code == 200
    assert "no one can sign in" in caplog.text


@pytest.mark.parametrize("change", ["removed", "password"])
def test_a_sign_in_that_ended_across_a_restart_stays_ended(guarded, change):
    client, web = client_of(guarded), credentials()
    client.post("/sign-in", data=OPERATOR)
    ended = dict(client.cookies)
    client.cookies.clear()
    client.post("/sign-in", data=OPERATOR | {"name": "viewer"})
    kept = dict(client.cookies)
    operator = web["users"].pop()
    if change == "password":
        web["users"].append(operator | {"password_hash": hash_password("another password")})
    guarded.change_web(web)
    client_of(guarded)
    guarded.change_web(credentials())
    for cookies, status in ((ended, 401), (kept, 200)):
        restarted = client_of(guarded)
        restarted.cookies.update(cookies)
        assert restarted.get(STATIONS).status_code == status


def test_a_running_service_locks_and_ends_sign_ins_with_no_request_in_between(tmp_path):
    unpolled = {"id": "a", "pumps": [{"id": "p1", "signals": {"running": {"column": "p1"}}}]}
    fleet = {"stations": [unpolled], "operation": {"reload_on_change": False}}

    def reload(web):
        before = len(service.events("configuration reloaded"))
        service.write(fleet | {"web": web})
        service.process.send_signal(signal.SIGHUP)
        wait_until(lambda: len(service.events("configuration reloaded")) > before, "a reload")

    with service_process(tmp_path, fleet | {"web": credentials()}) as service, httpx.Client(trust_env=False) as client:
        client.post(f"{service.url}/sign-in", data=OPERATOR)
        assert client.get(service.url + STATIONS).status_code == 200
        reload({})
        wait_until(lambda: "are locked" in service.log.read_text(), "word of the lock")
        reload(credentials())
        assert client.get(service.url + STATIONS).status_code == 401
        client.post(f"{service.url}/sign-in", data=OPERATOR)
        assert client.get(service.url + STATIONS).status_code == 200
