"""Results as the JSON interfaces give them, the same for commands and routes."""

import math
from dataclasses import fields, is_dataclass
from typing import Any

from dutypoint.monitor.benchmark import Benchmark, Fit
from dutypoint.monitor.results import Alert, Period, Shutdown, Spill
from dutypoint.samples import to_iso


def plain(value: Any) -> Any:
    """Dataclasses as mappings, and numbers without the digits that are only arithmetic noise."""
    if isinstance(value, float):
        return float(f"{value:.8g}") if math.isfinite(value) else None
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if is_dataclass(value):
        return {field.name: plain(getattr(value, field.name)) for field in fields(value) if field.repr}
    return value


def day_document(day: Period) -> dict[str, Any]:
    return {"date": day.date, **plain(day.indicators)}


def alert_document(alert: Alert) -> dict[str, Any]:
    return with_times(alert, "raised", "updated", "cleared")


def spill_document(spill: Spill) -> dict[str, Any]:
    return with_times(spill, "start", "end", "spill_start")


def shutdown_document(shutdown: Shutdown) -> dict[str, Any]:
    return with_times(shutdown, "since", "until")


def with_times(record: object, *keys: str) -> dict[str, Any]:
    document: dict[str, Any] = plain(record)
    return document | {key: to_iso(document[key]) for key in keys if document[key] is not None}


def benchmark_document(benchmark: Benchmark) -> dict[str, Any]:
    """What a user may rely on; the diagnosis's own baselines stay private."""
    main, energy = benchmark.main, benchmark.specific_energy
    pumps = {
        name: {
            "curve": [
                {"flow_m3h": 3600 * flow, "head_m": head, "power_kw": power and power / 1000}
                for flow, head, power in pump.curve
            ],
            "fit": _fit_document(pump.fit),
        }
        for name, pump in benchmark.pumps.items()
    }
    document: dict[str, Any] = plain(
        {
            "id": benchmark.station,
            "version": benchmark.version,
            "since": None if benchmark.since is None else to_iso(benchmark.since),
            "until": None if benchmark.until is None else to_iso(benchmark.until),
            "main": main and {"k_mm": 1000 * main.roughness, "fit": _fit_document(main.fit)},
            "pumps": pumps,
            "specific_energy_kwh_m3": energy and energy / 3.6e6,
            "notes": benchmark.notes,
        }
    )
    return document


def _fit_document(fit: Fit | None) -> dict[str, Any] | None:
    if fit is None:
        return None
    document: dict[str, Any] = plain(fit)
    return {"flow_range_m3h": [3600 * flow for flow in document.pop("flow_range")]} | document
