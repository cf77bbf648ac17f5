"""What the commands share with which a person acts on a store."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from dutypoint.errors import InputError

if TYPE_CHECKING:
    from dutypoint.store import Store

ByOption = Annotated[str | None, typer.Option("--by", help="Who does this; by default the login name.")]


def who_acts(given: str | None) -> str:
    import getpass

    try:
        return getpass.getuser() if given is None else given
    except (KeyError, OSError):
        raise InputError("this account has no login name; say who you are with --by") from None


@contextmanager
def opened_store(data_dir: Path) -> Iterator["Store"]:
    from dutypoint.store import Store

    if not data_dir.is_dir():
        raise InputError(f"--data-dir: there is no folder {data_dir}")
    with Store(data_dir) as store:
        yield store
