"""Instruments that have stopped: frozen while pumps switch, or without a usable value."""

import math
from dataclasses import dataclass, field
from typing import Literal

from dutypoint.monitor.confirmation import Confirmation
from dutypoint.monitor.numeric import NAN
from dutypoint.monitor.pieces import Piece

Trouble = Literal["frozen", "motionless", "lost"]
_LOST_AGAIN = 300.0  # s without a value that show a repair to have failed


@dataclass(slots=True)
class Instrument:
    """A steady value is no fault in itself: it must fail to follow the pumps."""

    tolerance: float
    lost_after: float
    motionless_after: float  # running time without the least change
    trouble: Trouble | None = None
    seen: bool = False
    value: float = NAN
    since: int = 0
    pumping: bool = False
    switches: int = 0
    rows: float = 0.0
    motionless_for: float = 0.0
    lost_for: float = 0.0
    lively: int = 0
    confirmation: Confirmation = field(default_factory=Confirmation)

    def check(self, piece: Piece, value: float, variance: float) -> bool:
        """Take a piece in which the pumps rest or move water, and say whether `trouble` changed."""
        before = self.trouble
        if value != value:
            self.lost_for += piece.seconds
            self.confirmation.add(True, piece.end, piece.seconds, _LOST_AGAIN)
            if self.seen and self.lost_for >= self.lost_after:
                self.trouble, self.lively = "lost", 0
            return self.trouble != before
        if self.lost_for:
            self.confirmation.add(False, piece.end, piece.seconds, 0.0)
        self.seen, self.lost_for = True, 0.0
        change = abs(value - self.value)
        if change < self.tolerance and variance < 0.36 * self.tolerance**2:
            self._stay(piece, change < 1e-3 * self.tolerance and variance < 1e-4 * self.tolerance**2)
        else:
            self.value, self.since, self.switches, self.rows, self.motionless_for = value, piece.start, 0, 0.0, 0.0
            self.pumping = piece.mask > 0
            self.lively += 1
            self.confirmation.add(False, piece.end, piece.seconds, 0.0)
            if before and self.lively >= 3:
                self.trouble = None
        return self.trouble != before

    def _stay(self, piece: Piece, exactly: bool) -> None:
        self.rows += piece.rows
        self.motionless_for = self.motionless_for + piece.seconds * (piece.mask > 0) if exactly else 0.0
        if piece.mask >= 0 and (piece.mask > 0) != self.pumping and piece.seconds >= 60:
            self.pumping, self.switches = piece.mask > 0, self.switches + 1
            # A sound sensor also stands still at rest, so only switches that it fails to follow count.
            self.confirmation.add(True, piece.end, piece.seconds, 0.0)
        elif self.trouble == "motionless" and piece.mask > 0:
            self.confirmation.add(exactly, piece.end, piece.seconds, self.motionless_after / 3)
        if self.switches >= 3 and self.rows >= 12 and piece.end - self.since >= 1000 * self.lost_after:
            self.trouble, self.lively = "frozen", 0
        elif self.motionless_for > self.motionless_after:
            self.trouble, self.lively = self.trouble or "motionless", 0
        elif self.trouble and self.trouble != "frozen" and not self.motionless_for:
            self.lively += 1
            self.trouble = None if self.lively >= 3 else self.trouble


def motionless_limit(baseline: tuple[float, float] | None) -> float:
    """Only a benchmark can tell that a level which holds still under speed control is unusual."""
    return max(3 * 3600.0, 3 * baseline[0]) if baseline else math.inf
