"""The `dutypoint` command. Each command's module imports its heavy parts only when it runs."""

import sys
from importlib import import_module

import typer

from dutypoint.errors import DutypointError, InputError

# Each has `register(app)`. The order is that of `--help`.
_MODULES = (
    "demo",
    "init",
    "analyse",
    "commission",
    "importing",
    "check",
    "run",
    "report",
    "maintenance",
    "fieldtest",
    "notify",
    "out_of_service",
    "store",
    "access",
    "dashboards",
)


def build_app() -> typer.Typer:
    app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
    app.callback()(_options)
    for name in _MODULES:
        import_module(f"dutypoint.cli.{name}").register(app)
    return app


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"dutypoint {version('dutypoint')}")
        raise typer.Exit


def _options(
    version: bool = typer.Option(False, "--version", callback=_print_version, is_eager=True, help="Print the version."),
) -> None:
    """Find the wastewater pumps and rising mains that are losing capacity, and why."""


def main(arguments: list[str] | None = None) -> None:
    try:
        build_app()(arguments, prog_name="dutypoint")
    except DutypointError as error:
        print(f"dutypoint: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
