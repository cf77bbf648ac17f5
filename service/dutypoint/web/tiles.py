"""The headline indicators: each with its band, or with the reason why it is missing."""

import math
from dataclasses import dataclass

from dutypoint.config.rules import Band, Rules
from dutypoint.monitor.results import Phase
from dutypoint.review.labels import band_of, value_of, weakest_pump
from dutypoint.web.standing import Standing

_SCALE_TOP = 110.0


@dataclass(frozen=True, slots=True)
class Figure:
    """A percentage of the benchmark. Its zone is where the value lies; an alert also needs it to stay there."""

    value: float | None
    band: Band
    pump: str | None = None

    @property
    def zone(self) -> Phase:
        if self.value is None:
            return "unknown"
        return "red" if self.value < self.band.red else "orange" if self.value < self.band.orange else "green"

    @property
    def text(self) -> str:
        """Rounded, but never up to a line that the value is below."""
        if self.value is None:
            return "–"
        crosses = any(self.value < line <= round(self.value) for line in (self.band.orange, self.band.red))
        return str(math.floor(self.value) if crosses else round(self.value))

    def place(self, value: float) -> float:
        """Per cent along the bar, which starts a little below the lowest threshold."""
        bottom = max((self.band.red or self.band.orange - 15) - 20, 0)
        return round(100 * min(max((value - bottom) / (_SCALE_TOP - bottom), 0), 1), 1)


def _capacity(shown: Standing, band: Band) -> Figure:
    """Red below the required capacity, which is turned into per cent to go on the same bar."""
    indicators, required = shown.status.indicators, shown.station.required_capacity if shown.station else None
    if required and indicators.capacity_m3h and indicators.capacity_pct:
        red = max(band.red, indicators.capacity_pct * required * 3600 / indicators.capacity_m3h)
        band = Band.model_construct(orange=max(band.orange, red), red=red)
    return Figure(indicators.capacity_pct, band)


def figures(shown: Standing, fleet_rules: Rules) -> dict[str, Figure]:
    def band(key: str, pump: str | None = None) -> Band:
        found = band_of(shown.member, fleet_rules, key, pump)
        assert found is not None
        return found

    indicators = shown.status.indicators
    head, weakest = weakest_pump(indicators, "head_pct")
    return {
        "resistance_pct": Figure(indicators.resistance_pct, band("resistance_pct")),
        "head_pct": Figure(head, band("head_pct", weakest), weakest),
        "specific_energy_pct": Figure(indicators.specific_energy_pct, band("specific_energy_pct")),
        "capacity_pct": _capacity(shown, band("capacity_pct")),
    }


def reason(shown: Standing, key: str, pump: str | None = None) -> str:
    """Why an indicator is missing. A pump's key without a pump gives the first pump's reason."""
    reasons = shown.status.indicators.reasons
    if pump:
        found = reasons.get(f"{pump}/{key}")
    else:
        found = reasons.get(key) or next((text for name, text in reasons.items() if name.endswith(f"/{key}")), None)
    return found or ("no data yet" if shown.status.last_sample is None else "not known yet")


def pump_gaps(shown: Standing) -> list[str]:
    """The reasons for the dashes in the table of pumps, in words: a phone has no pointer to hover with."""
    pumps = shown.station.pumps if shown.station and shown.status.last_sample else ()
    names: dict[tuple[str, str], list[str]] = {}
    for key, title in (("head_pct", "Head"), ("efficiency_pct", "Efficiency")):
        for pump in pumps:
            if value_of(shown.status.indicators, key, pump.id) is None:
                names.setdefault((title, reason(shown, key, pump.id)), []).append(pump.name or pump.id)
    return [f"{title} of {', '.join(which)}: {why}." for (title, why), which in names.items()]
