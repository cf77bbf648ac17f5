"""What `init` makes of columns that are on or off."""

import pytest

from dutypoint.analysis.draft import draft
from dutypoint.config import load_config
from dutypoint.history import ReadOptions
from dutypoint.history.catalogue import list_series
from tests.support.exports import rows, save, text


def drafted(folder, name, usual, rare):
    """The channel that the column becomes beside a level, if any. The draft must load."""
    body = [[row[0], row[1], rare if 20 <= number < 25 else usual] for number, row in enumerate(rows())]
    path = save(folder, text(body, ["time", "LT01 (m)", name]))
    found = draft(list_series([path], ReadOptions())[0], path, None)
    channels = load_config(save(folder, found.text, "draft.yaml")).stations[0].channels
    assert not found.unitless
    assert [item.kind for item in found.unused] in ([], [None])
    assert channels[0].column == "LT01 (m)"
    return next((channel.name for channel in channels if channel.column == name), None)


@pytest.mark.parametrize(
    ("name", "usual", "rare", "channel"),
    [
        ("P1_FAULT", 0, 1, "p1_fault"),
        ("Pump 2 Tripped", "OK", "Tripped", "p2_fault"),
        ("Pump fault", "FALSE", "FALSE", "p1_fault"),
        ("Störung Pumpe 2", 0, 0, "p2_fault"),
        ("Pump 1 Available Status", 1, 0, "p1_available"),
        ("High Level Float", "Normal", "High", "high_float"),
        ("LSH01", 0, 1, "high_float"),
        ("Overflow Switch", "Normal", "Alarm", "spill"),
        ("Weir Lane P1 Run", 0, 1, "p1_running"),
        ("P2", 0, 1, "p2_running"),
        ("P1 Status", "Stopped", "Tripped", "p1_running"),
        ("P1 FB", "STOP", "RUN", "p1_running"),
    ],
)
def test_a_plain_name_is_placed(tmp_path, name, usual, rare, channel):
    assert drafted(tmp_path, name, usual, rare) == channel


@pytest.mark.parametrize(
    ("name", "usual", "rare"),
    [
        ("P1_FAULT", 1, 0),
        ("High Float", "TRUE", "TRUE"),
        ("P1 Fault", 0, 23),
        ("P1 Healthy", 1, 0),
        ("P1 Auto Status", 1, 0),
        ("P1 Not Available", 1, 0),
        ("P1 Seal Fault", 0, 1),
        ("Seal Leak P1", 0, 1),
        ("P1 Fault Reset", 0, 1),
        ("P1 Run Fail", 0, 1),
        ("P1 Status", "OK", "Tripped"),
        ("P1 Xyz", 0, 1),
        ("Level Float", 0, 1),
        ("Level Switch Status", "ON", "OFF"),
        ("Level_HH", 0, 0),
        ("Level 2", "Normal", "High"),
        ("Low Level Float", 0, 1),
        ("Overflow", 0, 0),
    ],
)
def test_a_contact_that_is_in_doubt_is_left_unplaced(tmp_path, name, usual, rare):
    assert drafted(tmp_path, name, usual, rare) is None
