"""`dutypoint out-of-service`: times in which a station or a pump is not judged."""

import sys
from typing import TYPE_CHECKING, Annotated

import typer

from dutypoint.cli.acting import ByOption, opened_store, who_acts
from dutypoint.cli.options import (
    DEFAULT_CONFIG,
    DEFAULT_DATA_DIR,
    ConfigOption,
    DataDirOption,
    JsonOption,
    SinceOption,
    UntilOption,
    UnusedConfigOption,
    parse_period,
    parse_span,
    print_json,
)
from dutypoint.errors import InputError

if TYPE_CHECKING:
    from dutypoint.monitor.results import Shutdown


def register(app: typer.Typer) -> None:
    group = typer.Typer(no_args_is_help=True, help="Take a station or a pump out of service, and put it back.")
    for name, command in (("add", add), ("list", list_shutdowns), ("end", end)):
        group.command(name)(command)
    app.add_typer(group, name="out-of-service")


def add(
    asset: Annotated[str, typer.Argument(help="STATION or STATION/PUMP.")],
    reason: Annotated[str, typer.Option(help="Why, as the pages will show it.")],
    since: SinceOption = None,
    until: UntilOption = None,
    span: Annotated[str | None, typer.Option("--for", help="In place of --until: how long, such as '8 h'.")] = None,
    by: ByOption = None,
    config: ConfigOption = DEFAULT_CONFIG,
    data_dir: DataDirOption = DEFAULT_DATA_DIR,
    as_json: JsonOption = False,
) -> None:
    """From now, or from --since, nothing about it is judged or sent."""
    from dutypoint import notify
    from dutypoint.config import load_config
    from dutypoint.notify.actions import wall_clock
    from dutypoint.store import Store

    loaded, now = load_config(config), wall_clock()
    start, stop = parse_period(since, until, loaded.zone)
    if span is not None and stop is None:
        stop = (now if start is None else start) + parse_span("--for", span)
    elif span is not None or stop is None:
        raise InputError("say when it ends, with one of --until and --for")
    with Store(data_dir) as store:
        shutdown = notify.take_out_of_service(store, loaded, asset, start, stop, reason, who_acts(by), now)
        stored = store.day_span(shutdown.station)
    _show(shutdown, as_json)
    if shutdown.since < now and stored and shutdown.since < stored[1]:
        print(f"`dutypoint recompute --station {shutdown.station}` takes it out of stored figures.", file=sys.stderr)


def list_shutdowns(
    station: Annotated[str | None, typer.Option(help="Only this station.")] = None,
    config: UnusedConfigOption = None,
    data_dir: DataDirOption = DEFAULT_DATA_DIR,
    as_json: JsonOption = False,
) -> None:
    """List the times out of service, past and planned, oldest first."""
    from dutypoint.documents import shutdown_document
    from dutypoint.store import Store

    with Store(data_dir, read_only=True) as store:
        shutdowns = store.shutdowns(station)
    if as_json:
        print_json({"out_of_service": [shutdown_document(shutdown) for shutdown in shutdowns]})
    else:
        print("\n".join(map(_described, shutdowns)) or "Nothing has been taken out of service.")


def end(
    shutdown_id: Annotated[int, typer.Argument(metavar="ID", help="Its number, as `list` shows it.")],
    by: ByOption = None,
    config: UnusedConfigOption = None,
    data_dir: DataDirOption = DEFAULT_DATA_DIR,
    as_json: JsonOption = False,
) -> None:
    """Put it back in service now, or cancel a time that has not begun."""
    from dutypoint import notify

    with opened_store(data_dir) as store:
        shutdown = notify.return_to_service(store, shutdown_id, who_acts(by))
    if shutdown:
        _show(shutdown, as_json)
    elif as_json:
        print_json({"cancelled": shutdown_id})
    else:
        print(f"Cancelled {shutdown_id}, which had not begun.")


def _show(shutdown: "Shutdown", as_json: bool) -> None:
    from dutypoint.documents import shutdown_document

    if as_json:
        print_json(shutdown_document(shutdown))
    else:
        print(_described(shutdown))


def _described(shutdown: "Shutdown") -> str:
    from dutypoint.samples import to_iso

    span = f"{to_iso(shutdown.since)} to {to_iso(shutdown.until)}"
    return f"{shutdown.id}  {shutdown.asset}  {span}  {shutdown.reason} ({shutdown.by})"
