"""Results as the JSON that the tables hold. A field that a stored document lacks takes its default."""

from functools import cached_property
from typing import Generic, TypeVar

from pydantic import ConfigDict, TypeAdapter

from dutypoint.monitor.benchmark import Benchmark
from dutypoint.monitor.results import Alert, Period, Spill, Status

T = TypeVar("T")


class Form(Generic[T]):
    def __init__(self, kind: type[T], *, sparse: bool = False) -> None:
        self._kind = kind
        # Leaves out what is None, which suits only types in which None is always the default.
        self._sparse = sparse

    @cached_property
    def _adapter(self) -> TypeAdapter[list[T]]:
        # A list, so that thousands of documents take one call, and so that the settings reach plain dataclasses.
        return TypeAdapter(list[self._kind], config=ConfigDict(ser_json_inf_nan="constants"))  # type: ignore[name-defined]

    def dump(self, item: T) -> bytes:
        return self._adapter.dump_json([item], exclude_none=self._sparse, warnings=False, fallback=_from_numpy)[1:-1]

    def text(self, item: T) -> str:
        return self.dump(item).decode()

    def load(self, documents: bytes | str | None) -> list[T]:
        """Documents with commas between them."""
        if not documents:
            return []
        return self._adapter.validate_json(f"[{documents}]" if isinstance(documents, str) else b"[%b]" % documents)


def _from_numpy(value: object) -> object:
    return value.tolist()  # type: ignore[attr-defined]


PERIOD = Form(Period, sparse=True)
STATUS = Form(Status, sparse=True)
ALERT = Form(Alert)
SPILL = Form(Spill)
BENCHMARK = Form(Benchmark)
