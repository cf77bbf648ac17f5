"""What the detectors have found, in words."""

from collections.abc import Sequence

from dutypoint.display import quantity
from dutypoint.monitor.detect.availability import Absence
from dutypoint.monitor.detect.levels import Well
from dutypoint.monitor.detect.witnesses import Reading, Witness
from dutypoint.monitor.evidence import Verdict
from dutypoint.monitor.model import StationModel
from dutypoint.monitor.outages import duration
from dutypoint.monitor.results import CAUSE_TITLES, Alert

_BY_SIGNAL = "has signalled that it cannot run"
_SWITCHES = {"high_float": "high float", "spill": "spill switch"}
_SPILLING = "Contain the spill and call tankers."
_TANKERS = "Have tankers ready."


def _pumps(names: Sequence[str]) -> str:
    return f"pump {names[0]}" if len(names) == 1 else f"pumps {', '.join(names[:-1])} and {names[-1]}"


def _sentence(text: str) -> str:
    return f"{text[0].upper()}{text[1:]}."


def high_well(model: StationModel, well: Well, unable: int, out: int, trunk: Alert | None) -> Verdict:
    """`trunk` is an open fault further down, which keeps an alert of its own."""
    reading, over = well.reading, well.state == "spill"
    why, action = _why(model, reading, unable, out)
    if well.spill and well.spill.cause == "no_pump_running" and reading and reading.running > 0:
        why, action = "It rose while no pump was running. Pumping has begun again.", "Find out why the pumps stopped."
    parts = [_how_high(model, well), *(_dissent(model, reading, over) if reading else ()), why]
    if trunk:
        parts.append(
            f"Trunk {trunk.asset} has an open fault, which holds the pumps back: {CAUSE_TITLES[trunk.cause].lower()}."
        )
    action = f"{action} {_SPILLING if over else _TANKERS}"
    # The alert goes from one cause to the other and stays there, so that its record says that the well spilled.
    spilled = over or (well.spill is not None and well.spill.kind == "spill")
    return Verdict(model.id, "spill" if spilled else "high_level", " ".join(filter(None, parts)), action)


def _how_high(model: StationModel, well: Well) -> str:
    units, limits, reading = model.network.units, model.station.well, well.reading
    level = reading.level if reading else None
    at = "" if level is None else f", at {quantity(level, 'm', units)}"
    if well.state == "spill":
        hours = well.spill.spill_hours if well.spill else None
        lasted = f" It has been over for {duration(3600 * hours)}." if hours and hours > 1 / 60 else ""
        weir = f" of {quantity(limits.overflow, 'm', units)}" if limits.overflow and level is not None else ""
        return f"The well has reached its overflow{weir}{at}.{lasted}"
    text = f"The well is high{at}."
    if level is not None and limits.high and level >= limits.high:
        text = f"The well is above its high level of {quantity(limits.high, 'm', units)}{at}."
    if well.spill and well.spill.kind == "spill":
        text += f" It was over its overflow for {duration(3600 * (well.spill.spill_hours or 0))}."
    if well.rise and (minutes := well.overflow_minutes) is not None:
        text += f" It is rising {quantity(3600 * well.rise.rate, 'm', units)} an hour,"
        text += f" and will reach its overflow in {duration(60 * minutes)}."
    return text


def _dissent(model: StationModel, reading: Reading, over: bool) -> list[str]:
    """What the other witnesses say."""
    states = (("high_float", reading.high_float), ("spill", reading.spill))
    parts = [f"The {_SWITCHES[name]} is on." for name, state in states if state]
    parts += [f"The {_SWITCHES[name]} is off, so check the level." for name, state in states if over and state is False]
    if reading.level is None and "level" in model.channels:
        parts.append("The level sensor gives no usable value.")
    return parts


def _why(model: StationModel, reading: Reading | None, unable: int, out: int) -> tuple[str, str]:
    if reading is None or reading.running < 0:
        return "It is not known whether pumps are running.", "Attend now, and see whether the pumps run."
    stopped = f" {_sentence(_pumps(names) + ' cannot run')}" if (names := model.pump_ids(unable & ~out)) else ""
    if names := model.pump_ids(out):
        stopped += f" {_sentence(_pumps(names) + (' is' if len(names) == 1 else ' are') + ' out of service')}"
    if not reading.running:
        return f"No pump is running.{stopped}", "Attend now: check the power supply and the control, and start a pump."
    running = _pumps(model.names(reading.running)) if model.identified else "the pumps"
    text = f"The inflow has been beyond the capacity of {running}.{stopped}"
    spare = model.names(((1 << len(model.pumps)) - 1) & ~(reading.running | unable | out))
    if spare and reading.running.bit_count() < (model.station.duty_pumps or len(model.pumps)):
        verb = "has" if len(spare) == 1 else "have"
        return f"{text} {_sentence(f'{_pumps(spare)} {verb} not started')}", f"Start {_pumps(spare)}."
    if reading.slowed:
        return f"{text} Not all run at full speed.", "Run the pumps at full speed."
    return text, "Keep the pumps running, and hold back stations upstream if they have room."


def doubted_witness(model: StationModel, witness: Witness) -> Verdict:
    if witness == "level":
        text = "The level sensor has not left a high reading, while the pumps have emptied the well three times."
        return Verdict(f"{model.id}/level", "level_sensor", text, "Clean the level sensor, or replace it.")
    name = _SWITCHES[witness]
    text = f"The {name} is on, while the level sensor shows the well rising and falling as usual. One of them is wrong."
    return Verdict(f"{model.id}/level", "level_sensor", text, f"Look into the well. Free the {name} if it is stuck.")


def _absence(name: str, absence: Absence, now: int) -> str:
    lasted = duration(max(now - absence.since, 0) / 1000)
    if absence.sign == "signal":
        return f"Pump {name} {_BY_SIGNAL} for {lasted}."
    missed = f", in which the others have started {absence.turns} times or more" if absence.turns > 1 else ""
    return f"Pump {name} has stopped taking its turn: it has not run for {lasted}{missed}."


def absent_pump(model: StationModel, place: int, absence: Absence, now: int) -> Verdict:
    name = model.pumps[place].id
    action = "Check the pump's breaker, overload and selector switch. If it is off on purpose, take it out of service."
    return Verdict(f"{model.id}/{name}", "pump_unavailable", _absence(name, absence, now), action)


def none_starts(model: StationModel, absent: dict[int, Absence], standstill: Absence | None, now: int) -> Verdict:
    parts = [_absence(model.pumps[place].id, absence, now) for place, absence in absent.items()]
    if standstill is None:
        parts.insert(0, "No pump starts.")
    elif standstill.sign == "level":
        parts.insert(0, "No pump has started, though the well is far above the level at which one usually does.")
    else:
        parts.insert(0, f"No pump has started for {duration((now - standstill.since) / 1000)}, far longer than usual.")
    action = "Attend now: check the power supply, the breakers and the control."
    return Verdict(model.id, "pump_unavailable", " ".join(parts), action)


def pumps_named(model: StationModel, alert: Alert) -> dict[int, bool]:
    """The places of the pumps that a stored alert calls unavailable, each with whether its own signal said so."""
    return {
        place: f"Pump {pump.id} {_BY_SIGNAL}" in alert.evidence
        for place, pump in enumerate(model.pumps)
        if alert.asset == f"{model.id}/{pump.id}" or f"Pump {pump.id} has " in alert.evidence
    }
