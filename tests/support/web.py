"""A real store and configuration behind the routes, without the service that would poll."""

import asyncio
import re
import threading
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cache, partial
from html import unescape
from pathlib import Path

from starlette.testclient import TestClient

from dutypoint.config import Config, parse_config
from dutypoint.monitor import commission
from dutypoint.monitor.results import Alert, Indicators, Output, PumpIndicators, Status
from dutypoint.review import new_event
from dutypoint.simulator import Fault, Kind, Sampling, Simulation, draw_site
from dutypoint.store import Store
from dutypoint.store.importing import import_batches
from dutypoint.web import Health, create_app, listen, serve
from dutypoint.web.credentials import hash_password, hash_token
from dutypoint.web.standing import clock

MINUTE, HOUR, DAY = 60_000, 3_600_000, 86_400_000
AWKWARD_NAME = '=Église <b>&"Süd"</b> #let x = $a$ *</title><script>alert(1)</script>'
PASSWORD = "a pässword of some length"
TOKENS = {"viewer": "dp_for-the-viewer", "operator": "dp_for-the-operator"}


@dataclass
class Backdrop:
    """What `Runtime` asks for."""

    config: Config
    store: Store
    data_dir: Path
    state: Health = field(default_factory=Health)
    links: dict = field(default_factory=dict)

    def health(self):
        return self.state

    def metrics(self):
        return "dutypoint_polls_total 7\n"

    def link(self, station_id):
        return self.links.get(station_id)

    def change_web(self, web):
        self.config = self.config.model_copy(update={"web": type(self.config.web).model_validate(web)})


@cache
def _password_hash():
    return hash_password(PASSWORD)


def credentials():
    """A `web` section with a user and a token named for each role."""
    return {
        "users": [{"name": role, "role": role, "password_hash": _password_hash()} for role in TOKENS],
        "tokens": [
            {"name": f"{role} program", "role": role, "token_hash": hash_token(token)} for role, token in TOKENS.items()
        ],
    }


def bearer(role):
    return {"Authorization": f"Bearer {TOKENS[role]}"}


def station(name, /, **more):
    return {
        "id": name,
        "source": {"protocol": "modbus", "host": "127.0.0.1"},
        "gauge": {"elevation": "12 m"},
        "main": {"length": "1100 m", "diameter": "150 mm", "outlet": "24 m"},
        "signals": {"flow": {"register": 0, "unit": "L/s"}, "pressure": {"register": 1, "unit": "kPa"}},
        "pumps": [{"id": "p1", "signals": {"running": {"register": 2, "bit": 0}}}],
        **more,
    }


def status(name, phase="green", age=0, **figures):
    usual = {"resistance_pct": 99.0, "capacity_m3h": 110.0, "capacity_pct": 100.0, "provisional": False}
    indicators = Indicators(**{"pumps": {"p1": PumpIndicators(head_pct=99.0, starts=3)}, **usual, **figures})
    return Status(name, phase, {f"{name}/p1": phase}, indicators, clock() - age, clock() - age, flow_m3h=90.0)


def alert(name, phase="orange", cause="pump_blockage", age=HOUR, cleared=None):
    raised = clock() - age
    texts = "Head is 80% of its benchmark.", "Lift and clear the pump."
    now = "green" if cleared else phase
    return Alert(f"{name}-{cause}", name, f"{name}/p1", cause, phase, now, raised, raised, cleared, *texts)


@contextmanager
def backdrop(folder, mapping, statuses=(), alerts=()):
    with Store(folder) as store:
        store.save(Output(alerts=list(alerts)), statuses, live=True)
        yield Backdrop(parse_config(mapping), store, folder)


def small_fleet(folder, **more):
    """A station in each phase, and one whose green has gone stale."""
    stations = [
        station("sound", name="Ash Road", region="north"),
        station("weak", name=AWKWARD_NAME, region="north"),
        station("failing", name="Mill Lane", region="south", required_capacity="100 m3/h"),
        station("silent", name="Brook End", region="south"),
        station("new"),
    ]
    statuses = [
        status("sound", k_mm=0.31, k_low_mm=0.2, k_high_mm=0.45),
        status("weak", "orange", resistance_pct=80.0, provisional=True),
        status("failing", "red", capacity_m3h=77.0, capacity_pct=70.0, reasons={"k_mm": "needs a pressure signal"}),
        status("silent", age=HOUR),
    ]
    alerts = [
        alert("weak"),
        alert("failing", "red", "no_flow", age=2 * HOUR),
        alert("sound", age=3 * DAY, cleared=clock() - 2 * DAY),
    ]
    return backdrop(folder, {"stations": stations, **more}, statuses, alerts)


def client_of(runtime, **options):
    return TestClient(create_app(runtime, **options), base_url="http://127.0.0.1", follow_redirects=False)


def text(reply):
    assert reply.status_code == 200, reply.text
    return " ".join(unescape(re.sub(r"<[^>]*>", " ", reply.text)).split())


def listed(reply):
    return re.findall(r'<th scope="row">\s*<a href="/stations/([^"]+)"', reply.text)


def happen(runtime, *alerts):
    for one in alerts:
        runtime.store.save(Output(alerts=[one]), live=True)


@contextmanager
def serving(runtime, address="127.0.0.1:0"):
    """The real server, in a thread. Gives its address."""
    listener = listen(runtime.config.web, address)
    loop, stop = asyncio.new_event_loop(), asyncio.Event()
    thread = threading.Thread(target=loop.run_until_complete, args=(serve(runtime, listener, stop),))
    thread.start()
    try:
        yield listener.url
    finally:
        loop.call_soon_threadsafe(stop.set)
        thread.join()
        loop.close()


@contextmanager
def simulated_fleet(folder):
    """Two weeks through the real engine: a blocked pump on a trunk, a main that was pigged, and a bare station."""
    now = clock()
    start = now - 14 * DAY
    shared = draw_site(3, Kind("blocked"), Kind("neighbour"), trunks=("trunk",))
    dipped = draw_site(11, Kind("pigged", dip=True))
    bare = draw_site(5, Kind("bare", meter=False, gauge=False, level=False, power=None))
    blockage = Fault("pump_blockage", now - 2 * DAY, 0.3, station="blocked")
    obstruction = Fault("main_obstruction", now - 7 * DAY, 0.5, repair=now - 4 * DAY, station="pigged")
    sampling = Sampling(every=30, gaps=False)
    runs = [
        Simulation(site, start, faults, sampling).advance(now)
        for site, faults in ((shared, [blockage]), (dipped, [obstruction]), (bare, []))
    ]
    stations = [station for run in runs for station in run.site.mapping["stations"]]
    for entry in stations:
        entry |= {"name": f"{AWKWARD_NAME} {entry['id']}", "region": AWKWARD_NAME}
        entry["pumps"][0]["name"] = "<i>Flygt</i> & Söhne"
    mapping = {"timezone": "Europe/London", "energy": {"tariff": 0.25}, "trunks": shared.mapping["trunks"]}
    with backdrop(folder, mapping | {"stations": stations}) as runtime:
        config = runtime.config
        for run in runs[:2]:
            network = config.networks_by_member[run.site.stations[0].id]
            good_days = partial(run.batches, until=start + 5 * DAY)
            runtime.store.add_benchmarks(commission(network, good_days, config.zone).values())
        import_batches(runtime.store, config, [{name: rows for run in runs for name, rows in run.batch.items()}])
        runtime.store.add_event(new_event(config, "pigged/main", "pigged", now - 4 * DAY, AWKWARD_NAME, "crew"))
        yield runtime
