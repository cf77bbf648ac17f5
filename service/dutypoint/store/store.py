"""The store as the rest of the program sees it."""

from dutypoint.store.alerts import AlertTables
from dutypoint.store.chunks import SampleTables
from dutypoint.store.locks import LockHeldError, is_served_elsewhere
from dutypoint.store.outbox import OutboxTables
from dutypoint.store.records import RecordTables
from dutypoint.store.results import ResultTables
from dutypoint.store.shutdowns import ShutdownTables


class Store(SampleTables, ResultTables, AlertTables, ShutdownTables, RecordTables, OutboxTables):
    """`Store(data_dir)` makes or upgrades the store; with `read_only` it creates nothing, and a missing one is empty.

    Several processes may open one folder, and any thread may call any method. Spans of time include `since` and
    exclude `until`.
    """

    def _before_upgrade(self) -> None:
        # It could store no more polls once the tables had changed under it.
        if is_served_elsewhere(self.data_dir):
            raise LockHeldError(
                f"an earlier release runs on {self.data_dir}; restart the service, which upgrades the store"
            )
