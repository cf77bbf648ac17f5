"""`dutypoint analyse`: indicators and alerts for exports, with nothing stored and no one notified."""

import sys
from pathlib import Path
from typing import Annotated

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
from dutypoint.cli.reading import FilesArgument, ReadOptions, read_exports, with_read_options
from dutypoint.errors import InputError


def register(app: typer.Typer) -> None:
    app.command("analyse")(analyse)
    app.command("analyze", hidden=True)(analyse)


@with_read_options
def analyse(
    files: FilesArgument,
    config_path: ConfigOption = DEFAULT_CONFIG,
    data_dir: DataDirOption = DEFAULT_DATA_DIR,
    since: SinceOption = None,
    until: UntilOption = None,
    stations: Annotated[list[str] | None, typer.Option("--station", help="Only this station; may be repeated.")] = None,
    html: Annotated[Path | None, typer.Option("--html", help="Also write a page with plots to this file.")] = None,
    as_json: JsonOption = False,
    *,
    reading: ReadOptions,
) -> None:
    """Work out indicators and alerts from exports. Stores nothing and notifies no one."""
    from dutypoint.analysis import replay
    from dutypoint.analysis.traces import Traces
    from dutypoint.config import load_config
    from dutypoint.store import Store

    if config_path == DEFAULT_CONFIG and not config_path.exists():
        raise _no_configuration(files, reading)
    config = load_config(config_path)
    start, end = parse_period(since, until, config.zone)
    if html is not None:
        _check_target(html, [*files, config_path])
    with Store(data_dir, read_only=True) as store:
        benchmarks, shutdowns = store.benchmarks(), store.shutdowns()
    with read_exports(files, config, reading, since=start, until=end, stations=stations or ()) as exports:
        traces = Traces(exports.span)
        analysis = replay.analyse(config, benchmarks, exports, traces.add if html else None, shutdowns)
    if html is not None:
        from dutypoint.analysis.page import write_page

        write_page(analysis, traces, html)
        print(f"Wrote {html}", file=sys.stderr)
    if as_json:
        print_json(analysis.document())
    else:
        from dutypoint.analysis.readable import readable

        print(readable(analysis))


def _check_target(html: Path, inputs: list[Path]) -> None:
    """Before the work rather than after it."""
    if html.is_dir() or not html.parent.is_dir():
        raise InputError(f"--html: {html} must be a file in a folder that exists")
    if html.resolve() in [path.resolve() for path in inputs] or html.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"--html: give the page a name of its own that ends in .html, not {html}")


def _no_configuration(files: list[Path], reading: ReadOptions) -> InputError:
    import shlex

    from dutypoint.config.text import quoted
    from dutypoint.history.catalogue import list_series
    from dutypoint.history.summary import counted

    series = list_series(files, reading)[0]
    names = list(dict.fromkeys(item.name for item in series))
    kind = counted(len(names), "tag" if series[0].source.layout.tag else "column")
    return InputError(
        f"there is no {DEFAULT_CONFIG} here, and no --config, to say what the {kind} in {files[0]} are: "
        f"{quoted(names)}.\n"
        f"Draft one with: dutypoint init {shlex.quote(str(files[0]))} --out {DEFAULT_CONFIG}"
    )
