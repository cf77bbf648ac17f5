"""What `dutypoint check` tries: the store, and a real write to InfluxDB with a real InfluxQL read of it."""

import time
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

from dutypoint.config import Config
from dutypoint.config.storage import InfluxDb
from dutypoint.errors import DutypointError
from dutypoint.store.database import now
from dutypoint.store.influx.delivery import explain, probe_line
from dutypoint.store.influx.transport import InfluxError, Transport, connect
from dutypoint.store.locks import LockHeldError
from dutypoint.store.store import Store

_LEAST_FREE_BYTES = 100e6


@dataclass(frozen=True, slots=True)
class Probe:
    name: str
    ok: bool
    detail: str


def probe(config: Config, data_dir: Path) -> list[Probe]:
    return [_probe_store(data_dir), *(_probe_influxdb(config.influxdb) if config.influxdb else [])]


def _probe_store(data_dir: Path) -> Probe:
    try:
        with Store(data_dir) as store:
            with store.transaction() as connection:
                connection.execute("INSERT OR REPLACE INTO marks VALUES ('checked', ?)", (now(),))
            disk = store.disk()
    except LockHeldError as error:
        # A check before the restart is the usual way to upgrade.
        return Probe("store", True, str(error))
    except DutypointError as error:
        return Probe("store", False, str(error))
    sizes = f"{disk.used / 1e6:,.1f} MB used, {disk.free / 1e6:,.0f} MB free"
    if disk.free < _LEAST_FREE_BYTES:
        return Probe("store", False, f"the disk of {store.path} is nearly full: {sizes}")
    return Probe("store", True, f"{store.path} can be written; {sizes}")


def _probe_influxdb(settings: InfluxDb) -> list[Probe]:
    moment = now()
    try:
        with closing(connect(settings)) as transport:
            reply = transport.write(probe_line(moment))
            if reply.status != 204:
                raise InfluxError(explain(transport, reply))
            return [Probe("InfluxDB write", True, f"{settings.url} took a point"), _read_back(transport, moment)]
    except InfluxError as error:
        return [Probe("InfluxDB write", False, str(error))]


def _read_back(transport: Transport, moment: int) -> Probe:
    """Grafana reads with InfluxQL, which can fail where writing works."""
    database = transport.settings.query_database
    try:
        for _ in range(5):
            if transport.query(f'SELECT "value" FROM "check" WHERE time = {moment}ms'):
                return Probe("InfluxDB read", True, f"InfluxQL found the point in the database '{database}'")
            time.sleep(0.4)
        problem = "the point just written was not found"
    except InfluxError as error:
        problem = str(error)
    advice = query_advice(transport.settings, problem)
    return Probe("InfluxDB read", False, f"InfluxQL on the database '{database}' failed: {problem[:300]}. {advice}")


def query_advice(settings: InfluxDb, problem: str) -> str:
    if "file limit" in problem.lower() or "query-file-limit" in problem:
        return "InfluxDB 3 Core limits the files that one query may read; start it with a higher --query-file-limit"
    if settings.api == "v2" and "not found" in problem:
        return (
            "InfluxDB 2 needs a database mapped to the bucket: "
            f"influx v1 dbrp create --db {settings.query_database} --rp autogen --bucket-id ID --default"
        )
    return "Data is stored, but the Grafana dashboards need InfluxQL and the right to read"
