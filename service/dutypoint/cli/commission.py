"""`dutypoint commission`: fit and store benchmarks."""

import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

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
from dutypoint.cli.reading import ReadOptions, read_exports, with_read_options
from dutypoint.errors import InputError, NotEnoughDataError

if TYPE_CHECKING:
    from dutypoint.config import Config, Network
    from dutypoint.monitor.benchmark import Benchmark
    from dutypoint.monitor.results import Shutdown
    from dutypoint.samples import Batch


def register(app: typer.Typer) -> None:
    app.command("commission")(commission)


@with_read_options
def commission(
    files: Annotated[list[Path] | None, typer.Argument(help="Exports. Without any, the stored samples serve.")] = None,
    config_path: ConfigOption = DEFAULT_CONFIG,
    data_dir: DataDirOption = DEFAULT_DATA_DIR,
    since: SinceOption = None,
    until: UntilOption = None,
    stations: Annotated[
        list[str] | None, typer.Option("--station", help="Only this station or trunk; may be repeated.")
    ] = None,
    acceptance: Annotated[Path | None, typer.Option("--acceptance-sheet", help="Write a PDF for hand-over.")] = None,
    as_json: JsonOption = False,
    *,
    reading: ReadOptions,
) -> None:
    """Fit benchmarks to a period that is known to be good, and store them as a new version."""
    from dutypoint.config import load_config
    from dutypoint.store import Store

    config = load_config(config_path)
    start, end = parse_period(since, until, config.zone)
    networks = _networks(config, stations or ())
    if acceptance is not None and (acceptance.suffix.lower() != ".pdf" or not acceptance.parent.is_dir()):
        raise InputError(f"--acceptance-sheet: {acceptance} must end in .pdf and be in a folder that exists")
    with Store(data_dir, read_only=True) as store:
        previous, shutdowns = store.benchmarks(), store.shutdowns()
        if files:
            with read_exports(files, config, reading, since=start, until=end) as exports:
                held = [each for each in networks if any(station.id in exports.stations for station in each.stations)]
                fitted, skipped = _fit(
                    config, held or networks, lambda _: exports.batches(), previous, stations, shutdowns
                )
        else:
            fitted, skipped = _fit(
                config,
                networks,
                lambda network: store.batches([station.id for station in network.stations], start, end),
                previous,
                stations,
                shutdowns,
            )
    saved = _save(config, data_dir, fitted, previous)
    for reason in skipped:
        print(f"Not commissioned: {reason}", file=sys.stderr)
    _show(config, saved, skipped, as_json)
    if acceptance is not None:
        from dutypoint.fieldtest.acceptance import write_acceptance_sheet

        for warning in write_acceptance_sheet(config, saved, acceptance, previous):
            print(warning, file=sys.stderr)
        print(f"Wrote {acceptance}", file=sys.stderr)


def _networks(config: "Config", wanted: Sequence[str]) -> list["Network"]:
    from difflib import get_close_matches

    for name in wanted:
        if name not in config.networks_by_member:
            near = get_close_matches(name, config.networks_by_member, n=1)
            mend = f"; did you mean '{near[0]}'?" if near else ""
            raise InputError(f"--station: '{name}' is not in the configuration{mend}")
    chosen = {config.networks_by_member[name].id for name in wanted}
    return [network for network in config.networks if not wanted or network.id in chosen]


def _fit(
    config: "Config",
    networks: Sequence["Network"],
    batches: Callable[["Network"], Iterable["Batch"]],
    previous: Mapping[str, "Benchmark"],
    wanted: Sequence[str] | None,
    shutdowns: Sequence["Shutdown"],
) -> tuple[list["Benchmark"], list[str]]:
    from dutypoint import monitor

    fitted: list[Benchmark] = []
    skipped = []
    for network in networks:
        try:
            found = monitor.commission(network, partial(batches, network), config.zone, previous, shutdowns)
        except NotEnoughDataError as error:
            skipped.append(str(error))
            continue
        trunks = {trunk.id for trunk in network.trunks}
        for name in (*(station.id for station in network.stations), *sorted(trunks)):
            # A station's main is measured against its trunks, so those get their first benchmark with it.
            if wanted and name not in wanted and (name not in trunks or name in previous):
                continue
            if name in found:
                fitted.append(found[name])
            else:
                why = "no idle station's gauge showed its head" if name in trunks else "too little steady running"
                skipped.append(f"{name}: {why}")
    if not fitted:
        raise NotEnoughDataError("nothing was commissioned.\n  " + "\n  ".join(skipped[:20]))
    return fitted, skipped


def _save(
    config: "Config", data_dir: Path, fitted: Sequence["Benchmark"], previous: Mapping[str, "Benchmark"]
) -> dict[str, "Benchmark"]:
    from dutypoint.cli.store import forward
    from dutypoint.store import Store
    from dutypoint.store.importing import recompute

    with Store(data_dir) as store:
        saved = {benchmark.station: benchmark for benchmark in store.add_benchmarks(fitted)}
        # Provisional figures are replaced. Those judged against an earlier benchmark are history, and stay.
        first = [name for name in saved if name not in previous or previous[name].since is None]
        if stored := [name for name in first if store.sample_span([name])]:
            recompute(store, config, stored)
            forward(store, config)
    return saved


def _show(config: "Config", saved: Mapping[str, "Benchmark"], skipped: Sequence[str], as_json: bool) -> None:
    from dutypoint.documents import benchmark_document
    from dutypoint.monitor import account

    if as_json:
        print_json({"benchmarks": [benchmark_document(each) for each in saved.values()], "skipped": skipped})
        return
    for name, benchmark in saved.items():
        station = config.stations_by_id.get(name)
        print(f"{station.title if station else name}")
        for heading, lines in account(config.networks_by_member[name], benchmark, config.units):
            print(f"  {heading}")
            for label, text in lines:
                print(f"    {label:<28}{text}" if label else f"    {text}")
        print()
