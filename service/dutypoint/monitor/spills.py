"""How fast the well fills, how long until it spills, and whether it did."""

from dutypoint.monitor.drawdown import fill_of
from dutypoint.monitor.ledger import Sums
from dutypoint.monitor.model import StationModel
from dutypoint.monitor.numeric import NAN, otherwise
from dutypoint.monitor.observing import speeds_of
from dutypoint.monitor.pieces import Layout, Piece
from dutypoint.monitor.results import Indicators

_WATCHED = 0.9  # of the time with samples; with less, a spill could have gone unseen


def overflow_minutes(model: StationModel, layout: Layout, piece: Piece, stalled: bool, unable: int) -> float | None:
    """At the present rise, if the well is rising against all that the pumps can do."""
    overflow = model.station.well.overflow
    run = fill_of(piece) if overflow and piece.mask > 0 else None
    if not (run and overflow and run.rate > 3 * run.error):
        return None
    # A pump at rest or below full speed will catch up.
    able = len(model.pumps) - (unable & ~piece.mask).bit_count()
    idle = len(model.members(piece.mask)) < min(model.station.duty_pumps or able, able)
    if not stalled and (idle or any(speed < 0.97 for speed in speeds_of(model, layout, piece))):
        return None
    return max(model.stored(overflow) - run.at(piece.end), 0.0) / run.rate / 60


def inflow(model: StationModel, piece: Piece, estimated_flow: float) -> float:
    """What is pumped plus what the well gains."""
    run = fill_of(piece) if model.has_drawdown else None
    if run is None:
        return NAN
    return max((otherwise(piece.flow, estimated_flow) if piece.mask else 0.0) + run.rate, 0.0)


def add_figures(found: Indicators, model: StationModel, sums: Sums) -> None:
    """A spill that was seen always counts. That there was none is said only if the well was watched throughout."""
    found.peak_level_m = sums.get("peak_level")
    if found.peak_level_m is None:
        found.reasons["peak_level_m"] = "no good level" if "level" in model.channels else "needs a level signal"
    why = None if sums["spill_s"] or sums["spills"] else _why_unknown(model, sums)
    if why:
        found.reasons |= dict.fromkeys(("spills", "spill_hours"), why)
    else:
        found.spills, found.spill_hours = round(sums["spills"]), sums["spill_s"] / 3600


def _why_unknown(model: StationModel, sums: Sums) -> str | None:
    well, switched = model.station.well, bool({"high_float", "spill"} & model.channels)
    if not (switched or ("level" in model.channels and (well.overflow or well.high))):
        return "needs `well.overflow`" if "level" in model.channels else "needs a level signal or a spill switch"
    if not sums["covered_s"]:
        return "no samples"
    if sums["well_doubted"] or (sums["withheld_level"] and not switched):
        return "withheld: the level sensor is at fault"
    if sums["well_blind_s"]:
        return "the well was high, and it could not be seen whether it went over"
    return "the well was not seen for part of the time" if sums["well_s"] < _WATCHED * sums["covered_s"] else None
