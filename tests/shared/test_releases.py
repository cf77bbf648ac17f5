"""Each release's store opens whole, and every name that it offered is still there."""

import json
import lzma
import time
from datetime import datetime

import pytest
import typer

from dutypoint import notify
from dutypoint.cli import build_app
from dutypoint.config import load_config
from dutypoint.store import Store
from dutypoint.store.importing import recompute
from dutypoint.web import Link
from tests.shared.test_exports import dutypoint
from tests.support.servers import ROOT, SHARED
from tests.support.web import Backdrop, client_of

RELEASES = sorted(path.parent for path in (SHARED / "releases").glob("*/surface.json"))


@pytest.fixture(params=RELEASES, ids=lambda folder: folder.name)
def release(request, tmp_path, monkeypatch):
    """The release's surface, and its store behind today's routes, at the time at which that store was left."""
    folder = request.param
    (tmp_path / "dutypoint.db").write_bytes(lzma.decompress((folder / "dutypoint.db.xz").read_bytes()))
    with Store(tmp_path) as store:
        ((last,),) = store.query("SELECT max(recorded) FROM timeline")
        monkeypatch.setattr(time, "time_ns", lambda: (last + 1000) * 10**6)
        runtime = Backdrop(load_config(folder / "config.yaml"), store, tmp_path)
        with client_of(runtime) as client:
            yield json.loads((folder / "surface.json").read_text()), runtime, client


def api(client, path):
    return client.get(f"/api/v1/{path}").raise_for_status().json()


def volumes(runtime, prefix):
    days = (day for station in runtime.config.stations for day in runtime.store.days(station.id))
    return {f"{prefix} {day.station} {day.date}": pytest.approx(day.indicators.volume_m3, rel=1e-6) for day in days}


def records(client):
    alerts = {
        each["id"]: [
            each["asset"],
            each["cause"],
            each["raised"],
            each["acknowledged"] and each["acknowledged"]["note"],
        ]
        for each in api(client, "alerts")
    }
    work = api(client, "maintenance")
    return alerts | {f"work {each['id']}": [each[key] for key in ("asset", "kind", "time", "note")] for each in work}


def test_every_stored_fact_holds_also_when_worked_out_again_from_the_samples(release):
    surface, runtime, client = release
    found = records(client) | volumes(runtime, "stored")
    handled = {each["id"]: each for each in api(client, "alerts") if each["acknowledged"] or each["shelved"]}
    recompute(runtime.store, runtime.config)
    found |= volumes(runtime, "from samples")
    assert {key: found.get(key) for key in surface["facts"]} == surface["facts"]
    for key, before in handled.items():
        after = api(client, f"alerts/{key}")
        assert [after[name] for name in ("acknowledged", "shelved")] == [before["acknowledged"], before["shelved"]]


def test_the_acknowledgement_and_the_shelving_still_count_and_are_on_their_timelines(release):
    _, runtime, client = release
    alerts = api(client, "alerts?state=open")
    (acknowledged,), (shelved,) = ([each for each in alerts if each[key]] for key in ("acknowledged", "shelved"))
    assert datetime.fromisoformat(shelved["shelved"]["until"]).timestamp() * 1e9 > time.time_ns()
    for alert, deed in ((acknowledged, "acknowledged"), (shelved, "shelved")):
        log = notify.alert_log(runtime.store, alert["id"])
        assert [(entry.event, entry.text) for entry in log[:-1]] == [(deed, alert[deed]["note"])]
        assert log[-1].event == "raised"


def keys_of(value, prefix):
    for item in value if isinstance(value, list) else [value]:
        for key, inner in item.items() if isinstance(item, dict) else ():
            yield f"{prefix}.{key}"
            yield from keys_of(inner, f"{prefix}.{key}")


def flags_of(command, words=()):
    for parameter in command.params:
        yield from (" ".join((*words, flag)) for flag in (*parameter.opts, *parameter.secondary_opts))
    yield " ".join((*words, "--help"))
    for name, inner in getattr(command, "commands", {}).items():
        yield from flags_of(inner, (*words, name))


def test_every_public_name_is_still_offered(release, tmp_path):
    surface, runtime, client = release
    runtime.links |= {station.id: Link(True, None, None) for station in runtime.config.stations}
    names = set(flags_of(typer.main.get_command(build_app())))
    for path, methods in client.get("/openapi.json").json()["paths"].items():
        for method, operation in methods.items():
            names |= {
                f"{method} {path}",
                *(f"{method} {path} {each['name']}" for each in operation.get("parameters", ())),
            }
    example = [ROOT / "docs/examples/mill-lane.csv.gz", "--config", ROOT / "docs/examples/mill-lane.yaml", "--json"]
    for verb, flags in (("commission", ["--until", "2026-04-12"]), ("analyse", [])):
        done = dutypoint(tmp_path, verb, *example, *flags, "--data-dir", "example")
        names |= set(keys_of(json.loads(done.stdout), verb))
    for path in {name.partition(".")[0] for name in set(surface["names"]) - names if " " not in name}:
        names |= set(keys_of(api(client, path), path)) if path not in ("analyse", "commission") else set()
    assert sorted(set(surface["names"]) - names) == []
