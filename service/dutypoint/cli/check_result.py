"""What `dutypoint check` finds, as the document that `--json` prints."""

import asyncio
import logging
from collections.abc import Sequence
from dataclasses import asdict
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from dutypoint.collect.inspection import SignalReading, StationReading, read_once
from dutypoint.collect.mistakes import Snapshot, configuration_mistakes
from dutypoint.config import Config, Station
from dutypoint.config.station import SWITCHES
from dutypoint.documents import plain
from dutypoint.errors import InputError
from dutypoint.monitor import possible_indicators
from dutypoint.notify import check_targets
from dutypoint.store.probe import probe
from dutypoint.web.server import checked_address, tls_context

Document = dict[str, Any]


def run_checks(config: Config, data_dir: Path, only: Sequence[str], *, offline: bool, all_words: bool) -> Document:
    stations = _chosen(config, only)
    warnings = check_targets(config)
    checked_address(config.web)
    if config.web.tls is not None:
        tls_context(config.web.tls)
    # The result says all that the collector would log.
    logging.getLogger("dutypoint.collect").addHandler(logging.NullHandler())
    storage = [] if offline else [asdict(tried) for tried in probe(config, data_dir)]
    readings = {} if offline else asyncio.run(read_once(stations, data_dir, all_words=all_words))
    documents = [_station(config, station, readings.get(station.id)) for station in stations]
    return {
        "ok": all(part["ok"] for part in (*documents, *storage)),
        "stations": documents,
        "storage": storage,
        "notify": {"targets": len(config.notify), "warnings": warnings},
    }


def _chosen(config: Config, only: Sequence[str]) -> list[Station]:
    for name in only:
        if name not in config.stations_by_id:
            near = get_close_matches(name, config.stations_by_id, 1)
            raise InputError(
                f"--station: there is no station '{name}'" + (f"; did you mean '{near[0]}'?" if near else "")
            )
    return [station for station in config.stations if not only or station.id in only]


def _station(config: Config, station: Station, reading: StationReading | None) -> Document:
    network, source = config.networks_by_member[station.id], station.source
    signals = reading.signals if reading else []
    warnings = list(configuration_mistakes(network, station, config.units))
    if reading is not None:
        warnings += Snapshot(network, station, reading.believable, config.units).mistakes()
    if unpolled := [f"`{signal.channel.name}`" for signal in signals if signal.quality is None]:
        warnings.append(f"only exports hold {', '.join(unpolled)}; live indicators that need them will stay unknown")
    problem = reading.problem if reading else None
    return {
        "id": station.id,
        "name": station.title,
        "ok": not (problem or any(signal.problem for signal in signals)),
        "source": source and {"protocol": source.protocol, "endpoint": source.endpoint},
        "problem": problem,
        "signals": [_signal(signal) for signal in signals],
        "warnings": warnings,
        "indicators": possible_indicators(network, station),
    }


def _signal(reading: SignalReading) -> Document:
    channel = reading.channel
    return {
        "name": channel.name,
        "value": None if reading.value is None else plain(reading.value / channel.factor),
        "unit": channel.signal.unit if channel.kind not in SWITCHES else None,
        "quality": "not_polled" if reading.quality is None else reading.quality.name.lower(),
        "problem": reading.problem,
        "registers": reading.words,
        "decodings": plain(reading.decodings),
    }
