"""The demo: the real service, polling real Modbus and OPC UA servers that a physical model drives."""

import shutil
import signal
import socket
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import yaml

from dutypoint.config import load_config
from dutypoint.config.web import Web, is_loopback, split_address
from dutypoint.errors import InputError
from dutypoint.service import run_service
from dutypoint.service.demo_fleet import HISTORY, MEMBER_IDS, MODBUS_IDS, STATION_IDS, Fleet
from dutypoint.simulator import DAY
from dutypoint.simulator.live import live_plcs
from dutypoint.store import Store, instance_lock
from dutypoint.store.database import FILE_NAME
from dutypoint.web import listen

CONFIG_NAME = "demo.yaml"
_HEADER = "# Written by `dutypoint demo`. Every station here is simulated.\n"


def run_demo(address: str | None, data_dir: Path | None) -> None:
    """Serve until Ctrl-C or SIGTERM."""
    _check_address(address)
    # Until the service takes the signals over, a stop must still unwind and remove the temporary folder.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(KeyboardInterrupt), _folder(data_dir) as folder:
        _say(f"Simulating {len(STATION_IDS)} pumping stations and {HISTORY // DAY // 7} weeks of their history ...")
        *modbus_ports, opcua_port = _free_ports(len(MODBUS_IDS) + 1)
        fleet = Fleet(round(time.time() * 1000), dict(zip(MODBUS_IDS, modbus_ports, strict=True)), opcua_port)
        path = folder / CONFIG_NAME
        path.write_text(_HEADER + yaml.safe_dump(fleet.mapping, sort_keys=False, default_flow_style=None, width=120))
        config = load_config(path)
        with live_plcs(config.stations) as plcs:
            with Store(folder) as store:
                fleet.store_history(store, config)
            plcs.follow(fleet.simulations)
            run_service(path, folder, address, on_ready=lambda url: _welcome(url, path, data_dir is None))


def _check_address(address: str | None) -> None:
    """Find out now, and not after the history has been made, that the port cannot be had."""
    with suppress(ValueError):
        if address is not None and not is_loopback(split_address(address)[0]):
            raise InputError(f"--listen {address}: the demo has no passwords, so it listens on 127.0.0.1 or [::1] only")
    listen(Web(), address).close()


@contextmanager
def _folder(data_dir: Path | None) -> Iterator[Path]:
    if data_dir is None:
        with TemporaryDirectory(prefix="dutypoint-demo-", ignore_cleanup_errors=True) as name:
            yield Path(name)
        return
    try:
        data_dir.mkdir(parents=True, exist_ok=True)
        if any(data_dir.iterdir()):
            _clear_earlier_demo(data_dir)
        (data_dir / CONFIG_NAME).write_text(_HEADER)
    except OSError as error:
        raise InputError(f"--data-dir {data_dir}: cannot use this folder: {error.strerror}") from None
    yield data_dir


def _clear_earlier_demo(folder: Path) -> None:
    """Remove the store of an earlier demo. Anything that may hold real data is refused untouched."""
    refusal = InputError(
        f"--data-dir {folder}: this folder holds data that are not the demo's; name a new or empty folder, "
        "or leave the option out for a temporary one"
    )
    marker = folder / CONFIG_NAME
    if not (marker.is_file() and marker.read_bytes().startswith(_HEADER.strip().encode())):
        raise refusal
    with instance_lock(folder):
        with Store(folder, read_only=True) as store:
            if not {*store.statuses(), *store.benchmarks()} <= MEMBER_IDS:
                raise refusal
        for suffix in ("", "-wal", "-shm"):
            (folder / f"{FILE_NAME}{suffix}").unlink(missing_ok=True)
        shutil.rmtree(folder / "reports", ignore_errors=True)


def _free_ports(count: int) -> list[int]:
    # All are held until the last is chosen, so that no two are the same.
    with ExitStack() as held:
        return [held.enter_context(socket.create_server(("127.0.0.1", 0))).getsockname()[1] for _ in range(count)]


def _welcome(url: str, config: Path, temporary: bool) -> None:
    _say(
        f"\nThe demo is running. Open {url}\n"
        f"  Weekly report  {url}/reports\n"
        f"  API            {url}/api/v1/stations\n"
        f"  Configuration  {config}\n"
        f"Press Ctrl-C to stop{'; its data are then removed' if temporary else ''}.\n"
    )


def _say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)
