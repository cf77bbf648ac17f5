"""Benchmarks from a period that is known to be good."""

from collections import deque
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import tzinfo

import numpy as np

from dutypoint.config import Network
from dutypoint.errors import NotEnoughDataError
from dutypoint.monitor import fitting, operating
from dutypoint.monitor.baselines import Baselines, noted, resistance_scatter, with_baselines
from dutypoint.monitor.benchmark import Benchmark, PumpBenchmark
from dutypoint.monitor.engine import State, in_order, new_schedules, new_state
from dutypoint.monitor.fitting import column
from dutypoint.monitor.ledger import Sums, new_sums
from dutypoint.monitor.model import MainModel, NetworkModel, StationModel
from dutypoint.monitor.needs import needs
from dutypoint.monitor.numeric import falling_root
from dutypoint.monitor.observing import Observation, running_of
from dutypoint.monitor.pieces import Piece
from dutypoint.monitor.results import Shutdown
from dutypoint.monitor.shutdowns import Schedule
from dutypoint.monitor.signals import Signals
from dutypoint.monitor.station import Log
from dutypoint.samples import Batch, Samples

_MOST_PIECES = 150_000  # about three station-years; bounds the memory
_FEWEST_OBSERVATIONS = 3
_UNREPEATABLE = {"main": 6.0, "pump": 3.0}  # points between the two halves of the period


def commission(
    network: Network,
    batches: Callable[[], Iterable[Batch]],
    zone: tzinfo,
    previous: Mapping[str, Benchmark] | None = None,
    shutdowns: Sequence[Shutdown] = (),
) -> dict[str, Benchmark]:
    """A benchmark for each station and trunk with enough steady running. Meter factors and ratings carry over.

    What was out of service is left out.
    """
    blank = {
        name: Benchmark(name, meter_factor=old.meter_factor, ratings=old.ratings)
        for name, old in (previous or {}).items()
    }
    pieces, totals, habits = _read(NetworkModel(network, blank), batches(), zone, shutdowns)
    if not pieces:
        raise NotEnoughDataError(f"{network.id}: there are no samples in that period")
    benchmarks = dict(blank)
    # Trunks first and from the outlet upwards, since each is measured from the one below.
    for _ in range(max((len(network.downstream(trunk.id)) for trunk in network.trunks), default=0)):
        state = _replay(network, benchmarks, pieces, zone)
        for name, watch in state.trunks.watches.items():
            fitted = _fit_main(
                watch.main.model, watch.log or [], None, 3 * watch.main.loss.persistence, Benchmark(name)
            )
            benchmarks[name] = fitted
    state = _replay(network, benchmarks, pieces, zone)
    for name, station in state.stations.items():
        benchmarks[name] = _fit_station(station.model, station.log or Log())
    state = _replay(network, benchmarks, pieces, zone)
    period = {"since": pieces[0][1].start, "until": pieces[-1][1].end}
    found = {}
    for name, watch in state.trunks.watches.items():
        if benchmarks[name].main:
            baselines = {
                "rest": (0.0, 0.05),
                "scatter/resistance": resistance_scatter(watch.main.model, watch.log or []),
            }
            found[name] = replace(benchmarks[name], since=period["since"], until=period["until"], baselines=baselines)
    for name, station in state.stations.items():
        benchmark = benchmarks[name]
        if (
            benchmark.main
            or benchmark.duties
            or benchmark.baselines
            or any(pump.curve for pump in benchmark.pumps.values())
        ):
            sums = new_sums([totals[name], *(sums for _, _, sums in station.ledger.close(np.inf))])
            benchmark = with_baselines(station.model, station.log or Log(), sums)
            baselines = benchmark.baselines | habits[name]
            found[name] = replace(benchmark, since=period["since"], until=period["until"], baselines=baselines)
    if not found:
        raise NotEnoughDataError("; ".join(_why_not(each.model, each.log or Log()) for each in state.stations.values()))
    return found


def _read(
    model: NetworkModel, batches: Iterable[Batch], zone: tzinfo, shutdowns: Sequence[Shutdown]
) -> tuple[list[tuple[str, Piece]], dict[str, Sums], dict[str, Baselines]]:
    schedules = new_schedules(model, shutdowns)
    state = new_state(model, zone, False, schedules)
    signals = {name: station.signals for name, station in state.intake.stations.items()}
    pieces: deque[tuple[str, Piece]] = deque(maxlen=_MOST_PIECES)
    for batch in batches:
        for chunk in state.intake.chunks(batch):
            if shutdowns:
                chunk = {name: _in_service(part, signals[name], schedules[name]) for name, part in chunk.items()}
            pieces += state.intake.take(chunk).pieces
    pieces += state.intake.flush(None)
    totals = {name: new_sums(sums for _, _, sums in ledger.close(np.inf)) for name, ledger in state.ledgers.items()}
    habits = {name: station.detectors.baselines() for name, station in state.intake.stations.items()}
    return in_order(list(pieces)), totals, habits


def _in_service(samples: Samples, signals: Signals, schedule: Schedule) -> Samples:
    """Without the values of rows in which the station, or a pump that ran, was out of service."""
    values = signals.matrix(samples)
    excused = schedule.excused(samples.time, signals.mask(values, signals.running(values)))
    if excused is None:
        return samples
    return Samples(samples.time, {name: np.where(excused, np.nan, column) for name, column in samples.values.items()})


def _replay(
    network: Network, benchmarks: Mapping[str, Benchmark], pieces: Sequence[tuple[str, Piece]], zone: tzinfo
) -> State:
    model = NetworkModel(network, benchmarks)
    state = new_state(model, zone, False, new_schedules(model))
    state.trunks.fitting = True
    for watch in state.stations.values():
        watch.log = Log()
    for trunk in state.trunks.watches.values():
        trunk.log = []
    for name, piece in pieces:
        state.stations[name].take(piece)
    return state


def _enough(weights: Sequence[float], seconds: float) -> bool:
    return len(weights) >= _FEWEST_OBSERVATIONS and sum(weights) >= seconds


def _fit_main(
    main: MainModel, observations: Sequence[Observation], rest: float | None, least: float, benchmark: Benchmark
) -> Benchmark:
    usable = [each for each in observations if each.loss == each.loss]
    usable = [each for each in usable if each.origin in ("meter", "drawdown")] or usable
    if not _enough([each.weight for each in usable], least):
        return noted(benchmark, "The main was not fitted: too little steady running with both flow and pressure.")
    fitted = fitting.fit_main(main, usable, rest)
    if fitted is None or fitted.fit is None:
        return noted(
            benchmark, "The main was not fitted: its loss is below zero. Check the gauge's elevation and the outlet."
        )
    benchmark = replace(benchmark, main=fitted)
    if fitted.roughness == 0:
        benchmark = noted(
            benchmark, "The main loses less than a smooth pipe: its bore, the datum or the flow is wrong."
        )
    if rest is not None and abs(rest) > 0.5:
        benchmark = noted(
            benchmark, f"The head at rest is {rest:+.1f} m from the outlet: check the datum, or look for gas."
        )
    if (fitted.fit.repeatability_pct or 0) > _UNREPEATABLE["main"]:
        benchmark = noted(benchmark, "The main changed during the period. Choose one in which it was known to be good.")
    return benchmark


def _fit_station(model: StationModel, log: Log) -> Benchmark:
    benchmark, least = model.benchmark, 3 * model.rules.persistence
    if model.main and model.gauged and model.outlet == model.outlet:
        rest = float(np.median(log.rest_heads)) if log.rest_heads else None
        benchmark = _fit_main(model.main, log.observations, rest, least, benchmark)
    if model.has_head and model.identified:
        benchmark = _fit_pumps(model, log.observations, least, benchmark)
    by_set: dict[int, list[Observation]] = {}
    for observation in log.observations:
        by_set.setdefault(observation.mask, []).append(observation)
    duties, paces = [], {}
    for mask, seen in sorted(by_set.items()) if model.identified else ():
        timed = [each for each in seen if each.origin is None]
        if len(timed) >= 10:
            values = column(timed, lambda each: each.delivered)
            weights = column(timed, lambda each: each.weight)
            paces[f"{'+'.join(model.names(mask))}/pace"] = (
                float(np.average(values, weights=weights)),
                float(values.std()),
            )
        steady = [
            each for each in seen if each.origin in ("meter", "drawdown") and each.on_its_own and sum(each.speeds) > 0
        ]
        if _enough([each.weight for each in steady], least) and not (model.has_head and model.main):
            variable = any(model.pumps[place].variable for place in model.members(mask))
            duties.append(fitting.fit_duty(model.names(mask), steady, variable))
    return replace(benchmark, duties=tuple(duties), baselines=paces)


def _fit_pumps(
    model: StationModel, observations: Sequence[Observation], least: float, benchmark: Benchmark
) -> Benchmark:
    fitted: dict[str, PumpBenchmark] = {}
    for place, pump in enumerate(model.pumps):
        shares = [
            (share, each.weight)
            for each in observations
            for share in each.shares
            if share.place == place and share.head == share.head and share.speed > 0
        ]
        found = fitting.fit_pump(pump, shares) if _enough([weight for _, weight in shares], least) else None
        if found and found.fit:
            fitted[pump.id] = found
            if (found.fit.repeatability_pct or 0) > _UNREPEATABLE["pump"]:
                benchmark = noted(
                    benchmark, f"Pump {pump.id} changed during the period. Choose one in which it was sound."
                )
            if abs(found.fit.design_deviation_pct or 0) > 10:
                benchmark = noted(
                    benchmark, f"Pump {pump.id} is over 10% off its catalogue: check it, the datum and the meter."
                )
    benchmark = replace(benchmark, pumps=fitted)
    together = _fit_together(StationModel(model.network, model.station, benchmark), observations, least)
    missing = [pump.id for pump in model.pumps if pump.id not in fitted | together]
    notes = [f"Pump {name} ran only with others, so its share of their flow is inferred." for name in together]
    notes += [f"Pump {name} was not fitted: too little steady running on its own." for name in missing]
    return noted(replace(benchmark, pumps=fitted | together), *notes)


def _fit_together(model: StationModel, observations: Sequence[Observation], least: float) -> dict[str, PumpBenchmark]:
    """One scale for the pumps that never ran alone: that at which their sets give the flow that was measured."""
    unfitted = {place for place, pump in enumerate(model.pumps) if pump.provisional}
    seen = [each for each in observations if each.benchmark_head > 0 and unfitted & set(model.members(each.mask))]
    if not (model.has_curves and _enough([each.weight for each in seen], least)):
        return {}
    seen = seen[:: 1 + len(seen) // 500]

    def sets(scale: float) -> Iterable[tuple[Observation, operating.Running]]:
        for each in seen:
            running = running_of(model, each.mask, each.speeds)
            yield each, [(pump, speed, max(scale, 0.1) if pump.provisional else 1.0) for pump, speed, _ in running]

    scale = falling_root(
        lambda scale: sum(
            each.weight * (each.flow - operating.total_flow(model, running, each.header))
            for each, running in sets(scale)
        ),
        1.0,
        0.2,
    )
    if not 0.5 < scale < 1.5:
        return {}
    places = unfitted & {place for each in seen for place in model.members(each.mask)}
    return {
        model.pumps[place].id: PumpBenchmark(
            tuple((flow, head * scale, power) for flow, head, power in model.pumps[place].points)
        )
        for place in sorted(places)
    }


def _why_not(model: StationModel, log: Log) -> str:
    lacking = needs(model)
    if lacking["k_mm"] and not model.identified:
        return f"{model.id}: nothing can be fitted; the main {lacking['k_mm']}, and the pumps need a run signal each"
    minutes = sum(each.weight for each in log.observations) / 60
    least = 3 * model.rules.persistence / 60
    problems = " ".join(note for note in model.benchmark.notes if "too little" not in note)
    return f"{model.id}: " + (
        problems
        or f"too little steady running to fit ({minutes:.0f} min in {len(log.observations)} stretches; the main or "
        f"a pump needs {least:g} min in {_FEWEST_OBSERVATIONS} or more). Give a longer period"
    )
