"""A station or trunk as it is now."""

import math
from collections.abc import Iterable

from dutypoint.monitor.figures import add_totals, indicators_of
from dutypoint.monitor.intake import StationIntake
from dutypoint.monitor.ledger import Sums, new_sums
from dutypoint.monitor.model import NetworkModel
from dutypoint.monitor.numeric import known, otherwise
from dutypoint.monitor.observing import Observation
from dutypoint.monitor.outages import duration
from dutypoint.monitor.pieces import Piece
from dutypoint.monitor.results import SEVERITY, Alert, Indicators, Phase, Status
from dutypoint.monitor.station import StationWatch
from dutypoint.monitor.sums import add_observation, add_share, trusted
from dutypoint.monitor.trunks import TrunkWatch


def _latest(observations: Iterable[Observation], seconds: float) -> list[Observation]:
    """The newest observations that together hold so much steady running."""
    found = []
    for observation in reversed(list(observations)):
        found.append(observation)
        seconds -= observation.weight
        if seconds <= 0:
            break
    return found


def _running_sums(watch: StationWatch, preview: list[Observation]) -> Sums:
    sums, diagnosis, persistence = new_sums(), watch.diagnosis, watch.model.rules.persistence
    latest = _latest([*diagnosis.latest, *preview], persistence)
    if diagnosis.main and not any(each.loss == each.loss for each in latest):
        latest += _latest(diagnosis.main.observations, persistence)
    for observation in latest:
        add_observation(sums, observation)
    for place, pump in enumerate(watch.model.pumps):
        seen = {id(each): each for found in diagnosis.pumps.sets.values() for each in found.observations}
        own = [
            each
            for each in (seen | {id(each): each for each in (*diagnosis.latest, *preview)}).values()
            if any(share.place == place for share in each.shares)
        ]
        stalled = place in watch.stalls.pumps and watch.stalls.pumps[place].active
        sums[f"{pump.id}/stalled"] = float(stalled)
        for observation in [] if stalled else _latest(sorted(own, key=lambda each: each.time), persistence):
            add_share(
                sums, pump.id, next(share for share in observation.shares if share.place == place), observation.weight
            )
    for signal in diagnosis.faulty:
        sums[f"withheld_{signal}"] = 1.0
    return sums


def _phases(judged: dict[str, bool], alerts: Iterable[Alert]) -> dict[str, Phase]:
    phases: dict[str, Phase] = {asset: "green" if is_judged else "unknown" for asset, is_judged in judged.items()}
    for alert in alerts:
        phases[alert.asset] = max(phases.get(alert.asset, "green"), alert.current_phase, key=SEVERITY.__getitem__)
    return phases


def _overall(phases: dict[str, Phase]) -> Phase:
    """An alert sets the phase. Otherwise it is green if anything could be judged: a standby pump has no say."""
    worst = max(phases.values(), key=SEVERITY.__getitem__)
    return "green" if worst == "unknown" and "green" in phases.values() else worst


def station_status(network: NetworkModel, watch: StationWatch, intake: StationIntake, silence: list[Alert]) -> Status:
    model, last, situation = watch.model, intake.screen.last_good, watch.situation
    piece = intake.cutter.open_piece()
    preview = watch.preview(piece) if piece and model.metered else None
    indicators = _indicators(network, watch, preview, last)
    blind = _why_blind(watch, intake, silence)
    judged = {f"{model.id}/main": indicators.resistance_pct is not None}
    for place, (name, pump) in enumerate(indicators.pumps.items()):
        figured = pump.head_pct is not None or (not model.has_head and indicators.capacity_pct is not None)
        judged[f"{model.id}/{name}"] = figured and not situation.unable >> place & 1
    assets = _phases({asset: each and not blind for asset, each in judged.items()}, [*watch.book.open, *silence])
    if situation.well.state == "spill" and not (situation.out.station or any(alert.well for alert in watch.book.open)):
        assets[model.id] = "red"  # its alerts are switched off, or not yet due
    newest = preview or (watch.diagnosis.latest[-1] if watch.diagnosis.latest else None)
    status = Status(model.id, _overall(assets), assets, indicators, last, newest.time if newest else None)
    status.well = situation.well.state
    if status.phase == "unknown":
        status.reason = blind or _why_unjudged(indicators)
    if not (silence or intake.screen.silent_since(watch.situation.now)):
        _add_readings(status, watch, intake)
        _add_times(status, watch, intake, piece if piece and piece.rows >= 6 else watch.previous)
    return status


def _indicators(
    network: NetworkModel, watch: StationWatch, preview: Observation | None, last: int | None
) -> Indicators:
    model = watch.model
    sums = _running_sums(watch, [preview] if preview else [])
    today = watch.ledger.so_far(last)[1] if last is not None else new_sums()
    for key in ("covered_s", "rest_s", "rest_head"):
        sums[key] = today[key]
    if not watch.situation.out.station:
        sums.update({f"{name}/unable_s": math.inf for name in model.pump_ids(watch.situation.unable)})
    indicators = indicators_of(network, model.id, sums)
    origin = indicators.flow_origin
    add_totals(indicators, model, trusted(today | {key: sums[key] for key in ("main_excess", "main_excess_base")}))
    indicators.flow_origin = origin or indicators.flow_origin
    indicators.reasons = {key: why for key, why in indicators.reasons.items() if _value(indicators, key) is None}
    return indicators


def _why_blind(watch: StationWatch, intake: StationIntake, silence: list[Alert]) -> str | None:
    """Why what was last found of the station no longer says how it is."""
    if watch.situation.out.station:
        return "It is out of service."
    if intake.screen.last_good is None:
        return "No usable value has come yet."
    if silence or intake.screen.silent_since(watch.situation.now):
        return "No usable value is coming."
    if (since := intake.detectors.invalid_since) is not None and intake.screen.last_time is not None:
        return f"All its measurements have been invalid for {duration((intake.screen.last_time - since) / 1000)}."
    return None


def _why_unjudged(indicators: Indicators) -> str:
    keys = ("resistance_pct", *(f"{name}/head_pct" for name in indicators.pumps), "capacity_pct")
    reasons = [why for key in keys if (why := indicators.reasons.get(key))]
    # What will mend itself is the better news.
    why = min(reasons, key=lambda each: each.startswith("needs") + each.startswith("needs a"), default="no samples")
    return f"Neither its main nor a pump can be judged: {why.replace('`', '')}."


def _add_times(status: Status, watch: StationWatch, intake: StationIntake, current: Piece | None) -> None:
    model, indicators = watch.model, status.indicators
    well = intake.detectors.levels.now(watch.situation.unable, bool(watch.stalls.pumps))
    status.overflow_minutes = well.overflow_minutes if well.state or "level" not in watch.diagnosis.faulty else None
    inflow = otherwise(watch.inflow(current), watch.inflow(watch.previous))
    inflow = inflow if inflow > 0 else (indicators.inflow_m3h or 0.0) / 3600
    overflow = model.station.well.overflow
    indicators.inflow_m3h = known(3600 * inflow) or indicators.inflow_m3h
    if overflow and status.level_m is not None and inflow > 0 and model.has_drawdown:
        status.storage_minutes = max(model.stored(overflow) - model.stored(status.level_m), 0.0) / inflow / 60


def _value(indicators: Indicators, key: str) -> object:
    pump_id, _, name = key.rpartition("/")
    return getattr(indicators.pumps[pump_id] if pump_id else indicators, name)


def _add_readings(status: Status, watch: StationWatch, intake: StationIntake) -> None:
    signals, values = intake.signals, intake.screen.last_values
    status.level_m = known(float(signals.column(values, "level")[0]))
    status.pressure_kpa = known(float(signals.column(values, "pressure")[0]) / 1000)
    status.flow_m3h = known(3600 * float(signals.flow(values)[0]))
    states = signals.running(values)[:, 0].tolist()
    status.running = {
        pump.id: bool(state) if state == state else None for pump, state in zip(watch.model.pumps, states, strict=True)
    }


def trunk_status(network: NetworkModel, watch: TrunkWatch, last: int | None) -> Status:
    sums = new_sums()
    for observation in _latest(watch.main.observations, watch.main.loss.persistence):
        add_observation(sums, observation)
    indicators = indicators_of(network, watch.id, sums)
    assets = _phases({watch.id: indicators.resistance_pct is not None}, watch.book.open)
    steady = watch.main.observations[-1].time if watch.main.observations else None
    status = Status(watch.id, assets[watch.id], assets, indicators, last, steady)
    if status.phase == "unknown":
        status.reason = f"Its loss cannot be judged: it {indicators.reasons['resistance_pct'].replace('`', '')}."
    return status
