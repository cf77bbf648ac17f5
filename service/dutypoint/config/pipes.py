"""Rising mains and the trunks that they discharge into."""

from itertools import pairwise
from typing import Any, Literal, Self

from pydantic import Field, model_validator

from dutypoint.config.base import Identifier, Section
from dutypoint.config.rules import Rules, check_own_rules
from dutypoint.config.source import Signal
from dutypoint.config.units import Length
from dutypoint.hydraulics.pipeline import Pipeline


class PipeSection(Section):
    length: Length = Field(gt=0, le=200_000)
    diameter: Length = Field(ge=0.02, le=6)
    minor_loss: float = Field(0.0, ge=0)


class Pipe(Section):
    length: Length | None = Field(None, gt=0, le=200_000)
    diameter: Length | None = Field(None, ge=0.02, le=6)
    sections: tuple[PipeSection, ...] = ()
    minor_loss: float = Field(0.0, ge=0)
    roughness: Length | None = Field(None, ge=0, le=0.1)
    outlet: Length | None = None
    into: Identifier | None = None
    profile: tuple[tuple[Length, Length], ...] = ()
    material: Literal["pvc", "hdpe", "steel", "ductile_iron", "cast_iron", "concrete", "asbestos_cement"] | None = None
    wall: Length | None = Field(None, gt=0, le=0.5)
    rules: Rules | None = None  # only the keys given count; see `Station.rules_for`

    @model_validator(mode="before")
    @classmethod
    def _sections_under_diameter(cls, data: Any) -> Any:
        if isinstance(data, dict) and isinstance(data.get("diameter"), list) and "sections" not in data:
            sections = [
                {"length": item[0], "diameter": item[1]} if isinstance(item, list) and len(item) == 2 else item
                for item in data["diameter"]
            ]
            return {**data, "diameter": None, "sections": sections}
        return data

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        check_own_rules(self.rules, ("resistance_pct",), "a main or a trunk")
        if self.outlet is not None and self.into is not None:
            raise ValueError("give either `outlet` or `into`, not both")
        if self.sections and self.diameter is not None:
            raise ValueError("give either `diameter` or `sections`, not both")
        total = sum(section.length for section in self.sections)
        if self.sections and self.length is not None and abs(total - self.length) > 0.01 * total:
            raise ValueError(f"the sections add up to {total:g} m but `length` is {self.length:g} m")
        if any(later[0] < earlier[0] for earlier, later in pairwise(self.profile)):
            raise ValueError("the profile's chainages must rise from the station to the outlet")
        return self

    @property
    def pipeline(self) -> Pipeline | None:
        """The geometry, or None while length or bore is unknown. `minor_loss` counts at the first section's bore."""
        if self.sections:
            first, *rest = ((part.length, part.diameter, part.minor_loss) for part in self.sections)
            return Pipeline(((first[0], first[1], first[2] + self.minor_loss), *rest))
        if self.length is None or self.diameter is None:
            return None
        return Pipeline(((self.length, self.diameter, self.minor_loss),))


class LineGauge(Section):
    """A further pressure gauge along the main, which tells in which reach a loss sits."""

    id: Identifier
    chainage: Length = Field(gt=0)
    elevation: Length
    pressure: Signal


class Main(Pipe):
    gauges: tuple[LineGauge, ...] = ()


class Trunk(Pipe):
    id: Identifier
    name: str | None = None

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.pipeline is None:
            raise ValueError("a trunk needs `length` and `diameter`, or `sections`")
        if self.outlet is None and self.into is None:
            raise ValueError("a trunk needs `outlet` or `into`")
        return self
