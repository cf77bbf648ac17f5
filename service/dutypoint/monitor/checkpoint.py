"""The engine's working state as bytes.

A checkpoint is a cache, not a record: it opens only under the very code, configuration and benchmarks that
wrote it, and otherwise the engine starts afresh from the stored samples.
"""

import hashlib
import io
import pickle
import zlib
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from dutypoint.monitor.model import NetworkModel

_ALLOWED = {
    ("builtins", "float"),
    ("collections", "defaultdict"),
    ("collections", "deque"),
    ("numpy", "dtype"),
    ("numpy", "ndarray"),
    ("numpy._core.multiarray", "_reconstruct"),
    ("numpy._core.multiarray", "scalar"),
    ("numpy._core.numeric", "_frombuffer"),
}


@cache
def _code() -> bytes:
    return b"".join(hashlib.sha256(path.read_bytes()).digest() for path in sorted(Path(__file__).parent.rglob("*.py")))


def fingerprint(model: NetworkModel, *settings: object) -> bytes:
    """Of all that the state depends on. How a PLC is reached is no part of that."""
    network = model.network
    stations = [station.model_dump_json(exclude={"source", "name", "region"}) for station in network.stations]
    benchmarks = [each.benchmark for each in model.stations.values()] + [
        each.benchmark for each in model.trunks.values()
    ]
    return hashlib.sha256(
        _code() + repr((stations, network.trunks, benchmarks, settings, np.__version__)).encode()
    ).digest()


def dump(state: object, fixed: Mapping[str, object], mark: bytes) -> bytes:
    """`fixed` names the objects that are rebuilt from the configuration, and so are not written."""
    names = {id(value): name for name, value in fixed.items()}

    class Writer(pickle.Pickler):
        def reducer_override(self, value: object) -> Any:
            name = names.get(id(value))
            return NotImplemented if name is None else (_fixed, (name,))

    buffer = io.BytesIO()
    Writer(buffer, protocol=5).dump(state)
    return mark + zlib.compress(buffer.getvalue(), 1)


def load(data: bytes, fixed: Mapping[str, object], mark: bytes) -> Any:
    """The state, or None if the checkpoint is damaged or does not fit."""

    class Reader(pickle.Unpickler):
        def find_class(self, module: str, name: str) -> Any:
            if (module, name) == (__name__, "_fixed"):
                return fixed.__getitem__
            ours = module.startswith("dutypoint.monitor.") and name.isidentifier()
            found = super().find_class(module, name) if ours or (module, name) in _ALLOWED else None
            if found is None or (ours and not (isinstance(found, type) and found.__module__ == module)):
                raise pickle.UnpicklingError(f"{module}.{name} has no place in a checkpoint")
            return found

    if not data.startswith(mark):
        return None
    try:
        return Reader(io.BytesIO(zlib.decompress(data[len(mark) :]))).load()
    except (pickle.UnpicklingError, zlib.error, EOFError):
        return None


def _fixed(name: str) -> object:
    raise LookupError(f"{name} is only known to the reader of a checkpoint")
