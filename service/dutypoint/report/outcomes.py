"""What people found when they followed up the alerts: the utility's own measure of how often Dutypoint is right."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import astuple, dataclass

from dutypoint.display import quantity
from dutypoint.monitor.results import CAUSE_TITLES, OUTCOME_TITLES, Alert, Cause, Outcome
from dutypoint.report.document import Block, Cell, Column, Heading, Paragraph, Table

Tally = Counter[tuple[Cause, Outcome | None]]

COUNT_TITLES = (*OUTCOME_TITLES.values(), "None recorded")


@dataclass(frozen=True, slots=True)
class Counts:
    repaired: int
    false_alarm: int
    other_cause: int
    none_recorded: int

    @property
    def right_pct(self) -> float | None:
        """Of those with an outcome: an alert that no one followed up says nothing either way."""
        judged = self.repaired + self.false_alarm + self.other_cause
        return 100 * self.repaired / judged if judged else None


@dataclass(frozen=True, slots=True)
class CauseOutcomes:
    cause: Cause | None  # None for all together
    week: Counts
    to_date: Counts

    @property
    def title(self) -> str:
        return CAUSE_TITLES[self.cause] if self.cause else "All causes"


def tally(alerts: Iterable[Alert], present: Iterable[Alert]) -> Tally:
    """`alerts` are as they stood at some time, and `present` as they are now.

    Crews report days later, so a later outcome counts, unless it was given to a cause that came later too.
    """
    found = {(alert.id, alert.cause): alert.outcome for alert in present}
    return Counter((alert.cause, found.get((alert.id, alert.cause), alert.outcome)) for alert in alerts)


def by_cause(week: Tally, to_date: Tally) -> list[CauseOutcomes]:
    """Each cause that has had an alert, and all of them together last."""
    causes = [cause for cause in CAUSE_TITLES if any(seen == cause for seen, _ in to_date)]
    rows = [CauseOutcomes(cause, _counts(week, [cause]), _counts(to_date, [cause])) for cause in causes]
    return [*rows, CauseOutcomes(None, _counts(week, causes), _counts(to_date, causes))] if rows else []


def _counts(counted: Tally, causes: Sequence[Cause]) -> Counts:
    return Counts(*(sum(counted[cause, outcome] for cause in causes) for outcome in (*OUTCOME_TITLES, None)))


def outcome_section(rows: Sequence[CauseOutcomes], *, new_page: bool) -> list[Block]:
    if not rows:
        return []
    columns = [Column("Cause", 2.4), *(Column(title, 1.3, True) for title in (*COUNT_TITLES, "Right"))]
    note = (
        "All alerts up to the end of this week; in brackets, those that were open in it. Outcomes are as recorded when "
        "this report was made. Right is the share repaired as diagnosed, of those with an outcome."
    )
    table = Table(columns, [_row(row) for row in rows])
    return [Heading("Outcomes by cause", new_page=new_page), table, Paragraph(note, "small")]


def _row(row: CauseOutcomes) -> list[Cell]:
    counts = (f"{whole:,} ({week:,})" for whole, week in zip(astuple(row.to_date), astuple(row.week), strict=True))
    return [Cell(text, strong=row.cause is None) for text in (row.title, *counts, quantity(row.to_date.right_pct, "%"))]
