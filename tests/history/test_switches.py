"""Fault, availability, float and spill signals in exports."""

import numpy as np
import pytest

from dutypoint.errors import InputError
from tests.support.exports import HEADER, ROWS, SIGNALS, assert_clean, config, read, reasons, rows, save, text

EVENT = [int(12 <= row < 17) for row in range(ROWS)]


def configured(kind, **keys):
    switch = {kind: {"column": "X1"} | keys}
    running = {"running": {"column": "P1_RUN"}}
    if kind in ("fault", "available"):
        return config(pumps=[{"id": "p1", "signals": running | switch}])
    return config(signals=SIGNALS | switch)


def export(folder, off, on, event=EVENT):
    return save(
        folder, text([[*row, (off, on)[state]] for row, state in zip(rows(), event, strict=True)], [*HEADER, "X1"])
    )


def states(samples, kind):
    return samples.values[f"p1_{kind}" if kind in ("fault", "available") else kind]


@pytest.mark.parametrize(
    ("kind", "off", "on", "keys"),
    [
        ("fault", "0", "1", {}),
        ("fault", "OK", "Tripped", {}),
        ("fault", "ＯＫ", "Tripped.", {}),
        ("fault", "Healthy", "FAULT", {}),
        ("fault", "Running", "Tripped", {}),
        ("available", "Tripped", "Stopped", {}),
        ("available", "Not available", "Available", {}),
        ("available", "Alarm", "Normal", {}),
        ("high_float", "Normal", "High", {}),
        ("high_float", "FALSE", "TRUE", {}),
        ("spill", "Normal", "Alarm", {}),
        ("spill", "Dry", "Spilling", {}),
        # A healthy bit, or a normally closed float.
        ("fault", "1", "0", {"on_when": [0]}),
        ("fault", "-1", "0", {"on_when": [0]}),
        ("fault", "0.9", "0.2", {"on_when": [0]}),
        ("fault", "True", "False", {"on_when": ["false"]}),
        ("high_float", "1", "0", {"on_when": [0], "register": 7, "bit": 3}),
        ("high_float", "ON", "OFF", {"on_when": [0]}),
        ("high_float", "Normal", "Alarm", {"on_when": [0]}),
        ("high_float", "Closed", "OPEN", {"on_when": ["Open"]}),
        ("high_float", "TRUE", "FALSE", {"on_when": [0, "Open"]}),
        ("fault", "1", "23", {"on_when": [22, 23]}),
        ("spill", "3", "11", {"bit": 3}),
    ],
)
def test_a_switch_is_read_however_it_is_spelled(tmp_path, kind, off, on, keys):
    samples, summary = read(export(tmp_path, off, on), configured(kind, **keys))
    assert_clean(samples)
    np.testing.assert_array_equal(states(samples, kind), EVENT)
    assert not reasons(summary)


@pytest.mark.parametrize("keys", [{}, {"on_when": ["Tripped"]}])
def test_lost_contact_is_no_fault(tmp_path, keys):
    samples, _ = read(export(tmp_path, "OK", "Comm Fail"), configured("fault", **keys))
    np.testing.assert_array_equal(states(samples, "fault"), np.where(EVENT, np.nan, 0))


@pytest.mark.parametrize("on", ["Made", "7"])
def test_an_unknown_state_is_asked_about_even_if_it_is_rare(tmp_path, on):
    body = [
        [f"2026-04-13 {row // 60:02}:{row % 60:02}", 1.5, 0, 0, on if 700 <= row < 704 else 0] for row in range(1000)
    ]
    with pytest.raises(InputError, match=f"line 702: 'X1' holds '{on}'; list .* `on_when` of mill's spill"):
        read(save(tmp_path, text(body, [*HEADER, "X1"])), configured("spill"))


def test_the_options_for_run_states_leave_other_switches_alone(tmp_path):
    body = [[*row, state] for row, state in zip(rows(states=("1", "2")), EVENT, strict=True)]
    samples, _ = read(save(tmp_path, text(body, [*HEADER, "X1"])), configured("fault"), on_words="2", off_words="1")
    assert_clean(samples)
    np.testing.assert_array_equal(states(samples, "fault"), EVENT)


def test_a_status_word_without_a_trip_does_not_make_running_a_fault(tmp_path):
    word = {"column": "P1_RUN", "register": 10}
    pumps = [{"id": "p1", "signals": {"running": word | {"bit": 0}, "fault": word | {"bit": 1}}}]
    samples, _ = read(save(tmp_path, text()), config(pumps=pumps))
    assert_clean(samples)
    assert not states(samples, "fault").any()


@pytest.mark.parametrize(("kind", "cell", "noted"), [("high_float", 1, 1), ("available", 0, 1), ("available", 1, 0)])
def test_an_alarm_that_is_always_on_gets_a_note(tmp_path, kind, cell, noted):
    _, summary = read(export(tmp_path, cell, cell), configured(kind))
    assert sum("wrong way round" in note for note in summary.notes) == noted


@pytest.mark.parametrize("form", ["blanks", "long", "own file", "own long file"])
def test_a_state_logged_on_change_holds_without_limit(tmp_path, form):
    stamps = [f"2026-04-{13 + hour // 24} {hour % 24:02}:00" for hour in range(24 * 9)]
    changes = {stamps[0]: "Normal", stamps[1]: "Alarm", stamps[2]: "Normal", stamps[3]: "Alarm"}
    levels = [[stamp, 1 + row % 7 / 10] for row, stamp in enumerate(stamps)]
    tagged = [[stamp, "X1", state] for stamp, state in changes.items()]
    files = {
        "blanks": [text([[*row, changes.get(row[0], "")] for row in levels], ["time", "LT01", "X1"])],
        "long": [text(sorted([[stamp, "LT01", level] for stamp, level in levels] + tagged), ["time", "tag", "value"])],
        "own file": [text(levels, ["time", "LT01"]), text(changes.items(), ["time", "X1"])],
        "own long file": [text(levels, ["time", "LT01"]), text(tagged, ["time", "tag", "state"])],
    }[form]
    paths = [save(tmp_path, content, f"{number}.csv") for number, content in enumerate(files)]
    samples, _ = read(paths, config(signals={"level": SIGNALS["level"], "high_float": {"column": "X1"}}, pumps=[]))
    np.testing.assert_array_equal(samples.values["high_float"], [0, 1, 0] + [1] * (len(stamps) - 3))
