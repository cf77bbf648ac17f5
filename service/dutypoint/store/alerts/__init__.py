"""The one owner of an alert's state.

The monitor's findings and people's actions both come here, in `keeping`, and each change goes on the alert's
`timeline`. Pages, reports and the notifier only read. `life` holds the rules, and touches no table.
"""

from dutypoint.store.alerts.life import as_shown
from dutypoint.store.alerts.tables import AlertTables, Summary
from dutypoint.store.alerts.timeline import Entry, Handling

__all__ = ["AlertTables", "Entry", "Handling", "Summary", "as_shown"]
