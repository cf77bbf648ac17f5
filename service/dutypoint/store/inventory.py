"""What the store holds, for `dutypoint store`."""

from dataclasses import asdict
from typing import Any

from dutypoint.samples import to_iso
from dutypoint.store.store import Store

_COUNTED = ("days", "hours", "points", "alerts", "spills", "benchmarks")
_SHOWN_REJECTIONS = 10


def inventory(store: Store) -> dict[str, Any]:
    disk = store.disk()
    ((unpacked,),) = store.query("SELECT total(polls) FROM journal")
    return {
        "file": str(store.path),
        "format": store.format,
        "used_bytes": disk.used,
        "free_bytes": disk.free,
        "polled": _layer(store, imported=False),
        "unpacked_polls": int(unpacked),
        "imported": _layer(store, imported=True),
        **{table: store.query(f"SELECT count(*) FROM {table}")[0][0] for table in _COUNTED},
        "outbox": asdict(store.outbox_state()),
        "rejections": [asdict(item) | {"at": to_iso(item.at)} for item in store.rejections()],
    }


def _layer(store: Store, *, imported: bool) -> dict[str, Any]:
    ((stations, rows, first, last),) = store.query(
        """SELECT count(DISTINCT station), total(rows), min(first), max(last)
           FROM chunks INDEXED BY chunks_by_station WHERE imported = ?""",
        (imported,),
    )
    span = {"first": to_iso(first), "last": to_iso(last)} if rows else {"first": None, "last": None}
    return {"stations": stations, "rows": int(rows), **span}


def inventory_lines(document: dict[str, Any]) -> list[str]:
    outbox = document["outbox"]
    sizes = f"{document['used_bytes'] / 1e6:,.1f} MB used, {document['free_bytes'] / 1e6:,.0f} MB free"
    rows = [
        ("Store", f"{document['file']}, format {document['format']}, {sizes}"),
        ("Polled", f"{_layer_text(document['polled'])}; {document['unpacked_polls']:,} more not yet packed"),
        ("Imported", _layer_text(document["imported"])),
        ("Results", ", ".join(f"{table} {document[table]:,}" for table in _COUNTED)),
        ("InfluxDB", f"{outbox['points']:,} waiting, {outbox['dropped']:,} dropped, {outbox['rejected']:,} rejected"),
    ]
    for item in document["rejections"][:_SHOWN_REJECTIONS]:
        rows += [("Rejected", f"{item['at']} {item['reason'][:300]}"), ("", item["line"][:300])]
    return [f"{label:<10}{text}" for label, text in rows if text]


def _layer_text(layer: dict[str, Any]) -> str:
    if not layer["rows"]:
        return "none"
    stations = "1 station" if layer["stations"] == 1 else f"{layer['stations']:,} stations"
    return f"{layer['rows']:,} rows of {stations}, {layer['first']} to {layer['last']}"
