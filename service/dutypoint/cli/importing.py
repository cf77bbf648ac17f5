"""`dutypoint import`: what `analyse` does, stored."""

import sys
import time
from typing import TYPE_CHECKING

import typer

from dutypoint.cli.options import (
    DEFAULT_CONFIG,
    DEFAULT_DATA_DIR,
    ConfigOption,
    DataDirOption,
    JsonOption,
    SinceOption,
    UntilOption,
    parse_period,
    print_json,
)
from dutypoint.cli.reading import FilesArgument, ReadOptions, progress_display, read_exports, with_read_options
from dutypoint.cli.store import StationsOption, forward

if TYPE_CHECKING:
    from dutypoint.store.importing import ImportResult

_CLOCK_SLACK = 300_000


def register(app: typer.Typer) -> None:
    app.command("import")(import_exports)


@with_read_options
def import_exports(
    files: FilesArgument,
    config_path: ConfigOption = DEFAULT_CONFIG,
    data_dir: DataDirOption = DEFAULT_DATA_DIR,
    since: SinceOption = None,
    until: UntilOption = None,
    stations: StationsOption = None,
    as_json: JsonOption = False,
    *,
    reading: ReadOptions,
) -> None:
    """Store exports with their indicators and alerts. It is safe to repeat."""
    from dutypoint.analysis import replay
    from dutypoint.analysis.readable import readable
    from dutypoint.config import load_config
    from dutypoint.store import Store
    from dutypoint.store.importing import import_batches

    config = load_config(config_path)
    start, end = parse_period(since, until, config.zone)
    with Store(data_dir, read_only=True) as store:
        benchmarks, shutdowns = store.benchmarks(), store.shutdowns()
    with read_exports(files, config, reading, since=start, until=end, stations=stations or ()) as exports:
        # What is printed is of these files alone; what is stored also builds on the history before them.
        analysis = replay.analyse(config, benchmarks, exports, None, shutdowns)
        with Store(data_dir) as store, progress_display() as show:
            result = import_batches(store, config, exports.batches(), lambda share: show("Storing", share))
        _warn_of_the_future(exports.span[1])
    if as_json:
        print_json(analysis.document())
    else:
        print(readable(analysis))
    print(_stored(result), file=sys.stderr)
    with Store(data_dir) as store:
        forward(store, config)


def _warn_of_the_future(last: int) -> None:
    from dutypoint.samples import to_iso

    if last > time.time() * 1000 + _CLOCK_SLACK:
        print(
            f"Warning: the last row, {to_iso(last)}, lies in the future. If the zone or the order of day and month "
            "was wrong, undo this import with `dutypoint forget`.",
            file=sys.stderr,
        )


def _stored(result: "ImportResult") -> str:
    if not (result.new_rows or result.changed_rows or result.days):
        return "The store already holds all of this; nothing changed."
    changed = f", rows with new values {result.changed_rows:,}" if result.changed_rows else ""
    return f"Stored: new rows {result.new_rows:,}{changed}, days {result.days:,}, alerts {result.alerts:,}."
