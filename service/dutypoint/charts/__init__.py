"""SVG charts for the pages and the report. Each is a string, or None where there is nothing to draw."""

from dutypoint.charts.hydraulic import diagram_chart, profile_chart, roughness_chart
from dutypoint.charts.timelines import Mark, Series, Spell, indicator_chart, time_chart

__all__ = [
    "Mark",
    "Series",
    "Spell",
    "diagram_chart",
    "indicator_chart",
    "profile_chart",
    "roughness_chart",
    "time_chart",
]
