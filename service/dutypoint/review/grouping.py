"""A fleet's records, sorted out by station or trunk."""

from collections import defaultdict
from collections.abc import Iterable
from typing import TypeVar

from dutypoint.monitor.results import Alert, Shutdown, Spill
from dutypoint.review.maintenance import MaintenanceEvent

_Record = TypeVar("_Record", Alert, MaintenanceEvent, Shutdown, Spill)


def by_station(records: Iterable[_Record]) -> dict[str, list[_Record]]:
    """A station that has none gives an empty list."""
    grouped = defaultdict(list)
    for record in records:
        grouped[record.station].append(record)
    return grouped
