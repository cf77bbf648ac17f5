"""Flow and volume where there is no meter to trust and drawdown has failed."""

from dataclasses import dataclass, field
from typing import NamedTuple

from dutypoint.hydraulics.rating import rating_flow
from dutypoint.monitor import operating
from dutypoint.monitor.condition import MainCondition
from dutypoint.monitor.drawdown import Cycle, trust_in
from dutypoint.monitor.ledger import Ledger
from dutypoint.monitor.model import StationModel, duty_flow
from dutypoint.monitor.numeric import NAN, falling_root, otherwise
from dutypoint.monitor.observing import header_of, loss_of, running_of
from dutypoint.monitor.pieces import Piece
from dutypoint.monitor.results import FlowOrigin

_MOST_GAIN, _LEAST_GAIN = 0.3, 0.1
_STEP = 0.08  # a change of flow this far beyond its error is a fault or a repair, and counts in full
_CURVE_ERROR = 0.01  # of a pump's head
_MAIN_ERROR, _LOSS_ERROR = 0.005, 0.1  # of the flow that a main's loss gives, and of that loss in m
_DISAGREEMENT = 0.06  # beyond this, the pump or the main has changed, and their mean would be wrong either way


class _Run(NamedTuple):
    flow: float
    level: float
    speeds: tuple[float, ...]


@dataclass(slots=True)
class Estimator:
    model: StationModel
    flows: dict[int, float] = field(default_factory=dict)  # the last one measured, by set of pumps
    _usual: dict[int, _Run] = field(default_factory=dict)

    def flow(self, piece: Piece, running: operating.Running, gauge_trusted: bool) -> tuple[float, FlowOrigin | None]:
        """From today's pump curves, else the rating, else (with no origin) from earlier runs."""
        model = self.model
        if not running:
            return 0.0 if model.identified else NAN, None
        if model.has_curves and gauge_trusted:
            # The velocity head depends on the flow, so go round twice.
            flow = operating.total_flow(model, running, header_of(model, piece, 0.0))
            flow = operating.total_flow(model, running, header_of(model, piece, flow))
            if flow == flow:
                return flow, "pump_curve"
        rating = model.ratings.get(len(running))
        static = model.outlet - model.floor - piece.level
        speed = sum(speed for _, speed, _ in running) / len(running)
        if rating and static > 0 and speed > 0:
            return max(rating_flow(rating.a, rating.b, rating.c, static, speed), 0.0), "rating"
        if piece.mask in self._usual:
            return self._as_usual(piece, running), None
        return self._never_drawn(piece, running, speed), None

    def with_main(self, piece: Piece, running: operating.Running, flow: float, main: MainCondition) -> float:
        """A flow by the pump curves, weighed with the one that the main's loss gives.

        Pumps in parallel run where their curves are flat, so that 1% of head is several of flow; the main is steep.
        """
        model = self.model
        if model.path or not (flow > 0 and main.predictable):
            return flow
        by_main = falling_root(
            lambda trial: loss_of(model, piece, trial, model.outlet) - main.loss_today(max(trial, 0.0)), flow, flow
        )
        loss = main.loss_today(flow)
        if not (abs(by_main - flow) < _DISAGREEMENT * flow and loss > 0):
            return flow
        less = operating.total_flow(model, running, (1 + _CURVE_ERROR) * header_of(model, piece, flow))
        curve_variance = otherwise(1 - less / flow, 0.0) ** 2
        main_variance = _MAIN_ERROR**2 + (_LOSS_ERROR / (2 * loss)) ** 2
        return flow + (by_main - flow) * curve_variance / (curve_variance + main_variance)

    def learn(self, piece: Piece, running: operating.Running, flow: float, error: float) -> None:
        """Take a drawdown. The last one before a storm is the worst, so it only nudges what the earlier ones gave."""
        self.flows[piece.mask] = flow
        expected = self._as_usual(piece, running) if piece.mask in self._usual else NAN
        if abs(flow - expected) < (_STEP + 3 * error) * expected:
            flow = expected + (flow - expected) * max(_MOST_GAIN * trust_in(error), _LEAST_GAIN)
        self._usual[piece.mask] = _Run(flow, piece.level, tuple(speed for _, speed, _ in running))

    def _as_usual(self, piece: Piece, running: operating.Running) -> float:
        """From the earlier drawdowns of these pumps."""
        flow = self._by_system(piece, running, piece.mask)
        return flow if flow > 0 else self._usual[piece.mask].flow

    def _never_drawn(self, piece: Piece, running: operating.Running, speed: float) -> float:
        """From the drawdowns of other pumps, else from an earlier estimate, else from commissioning."""
        if flows := [flow for mask in self._usual if (flow := self._by_system(piece, running, mask)) > 0]:
            return sum(flows) / len(flows)
        duty = self.model.duties.get(piece.mask)
        return self.flows.get(piece.mask) or (duty_flow(duty, speed, piece.level) if duty else NAN)

    def _by_system(self, piece: Piece, running: operating.Running, mask: int) -> float:
        """The flow at this level and speed, on the system curve that the usual run of the pumps in `mask` implies."""
        model, usual = self.model, self._usual[mask]
        if not model.has_curves:
            return NAN
        # The usual run already shows any weakness, and a pump's health rests on a gauge that may have slipped.
        running = [(pump, speed, 1.0) for pump, speed, _ in running]
        lift = model.outlet - model.floor
        static = lift - otherwise(piece.level, usual.level)
        loss = operating.header_head(model, running_of(model, mask, usual.speeds), usual.flow) - lift + usual.level
        if not (loss > 0 and all(speed > 0 for _, speed, _ in running)):
            return NAN
        return operating.meeting_flow(model, running, lambda flow: static + loss * (flow / usual.flow) ** 2, usual.flow)

    def enter_volume(self, ledger: Ledger, cycle: Cycle, flows: list[float], judged: bool) -> None:
        """The well's balance gives the cycle's volume if it can; the flows then only share it out over time.

        Unless `judged`, the cycle adds to nothing but the volume.
        """
        volumes = [piece.seconds * flow for piece, flow in zip(cycle.runs, flows, strict=True)]
        whole = cycle.volume()
        if whole > 0:
            shares = volumes if sum(volumes) > 0 else [piece.seconds for piece in cycle.runs]
            volumes = [whole * share / sum(shares) for share in shares]
        for piece, volume, flow in zip(cycle.runs, volumes, flows, strict=True):
            # What a faulty meter counted is taken back.
            amounts = {"estimated_s": piece.seconds, "volume": otherwise(volume, 0.0) - piece.volume}
            if volume != volume:
                amounts["unmeasured_s"] = piece.seconds
            elif judged and piece.energy == piece.energy and not self.model.metered:
                amounts |= {"paired_volume": volume, "paired_energy": piece.energy}
            # Drawdown fails in storms, when most is pumped, so the period's mean flow needs the estimates too.
            if judged and flow > 0 and piece.weight and not self.model.metered:
                # Rows beside a switch are not used, so by rows alone a short run would count for too little.
                steady = max(piece.weight, (piece.end - piece.origin) / 1000 - self.model.settle)
                steady = min(steady, piece.seconds)
                amounts |= {"unmetered_s": steady, "unmetered_flow": steady * flow}
            ledger.spread(piece.start, piece.end, amounts)
