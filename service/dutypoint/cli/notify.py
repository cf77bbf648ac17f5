"""`dutypoint notify`: try the targets, act on an alert, and read the log of both."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from dutypoint.cli.acting import ByOption, opened_store, who_acts
from dutypoint.cli.options import (
    DEFAULT_CONFIG,
    DEFAULT_DATA_DIR,
    ConfigOption,
    DataDirOption,
    JsonOption,
    UnusedConfigOption,
    parse_span,
    print_json,
)
from dutypoint.errors import InputError

if TYPE_CHECKING:
    from dutypoint.notify import Handling, LogEntry

AlertArgument = Annotated[str, typer.Argument(help="The alert's id, as at the end of a message's link.")]
NoteOption = Annotated[str, typer.Option("--note", help="A remark for the log.")]
_LATEST_ENTRIES = 50


def register(app: typer.Typer) -> None:
    group = typer.Typer(no_args_is_help=True, help="Try the alert targets, act on an alert, and read the log.")
    group.command("test")(send_test)
    for command in (acknowledge, shelve, unshelve, close, note, log):
        group.command()(command)
    app.add_typer(group, name="notify")


def send_test(
    target: Annotated[str | None, typer.Option(help="Only this target: its name, or its number in the list.")] = None,
    config: ConfigOption = DEFAULT_CONFIG,
    data_dir: Annotated[Path, typer.Option(hidden=True)] = DEFAULT_DATA_DIR,
    as_json: JsonOption = False,
) -> None:
    """Send a test message to each target now, whatever its hours. Exits 1 if one does not take it."""
    from dataclasses import asdict

    from dutypoint.config import load_config
    from dutypoint.notify import check_targets
    from dutypoint.notify.trial import send_tests

    loaded = load_config(config)
    for warning in check_targets(loaded):
        print(f"warning: {warning}", file=sys.stderr)
    trials = send_tests(loaded, target)
    if as_json:
        print_json({"targets": [asdict(trial) for trial in trials]})
    else:
        for trial in trials:
            print(f"{trial.target}: {'sent' if trial.delivered else f'FAILED: {trial.error}'}")
    if not all(trial.delivered for trial in trials):
        raise typer.Exit(1)


def acknowledge(
    alert: AlertArgument,
    by: ByOption = None,
    note: NoteOption = "",
    config: UnusedConfigOption = None,
    data_dir: DataDirOption = DEFAULT_DATA_DIR,
    as_json: JsonOption = False,
) -> None:
    """Take an alert on: its reminders and escalation stop."""
    from dutypoint import notify

    with opened_store(data_dir) as store:
        _show(notify.acknowledge(store, alert, who_acts(by), note), as_json)


def shelve(
    alert: AlertArgument,
    span: Annotated[str, typer.Option("--for", help="How long, such as '8 h' or '3 d'.")],
    by: ByOption = None,
    note: NoteOption = "",
    config: UnusedConfigOption = None,
    data_dir: DataDirOption = DEFAULT_DATA_DIR,
    as_json: JsonOption = False,
) -> None:
    """Silence an alert for a time. If it is still open then, it is announced again."""
    from dutypoint import notify
    from dutypoint.notify.actions import wall_clock

    until = wall_clock() + parse_span("--for", span)
    with opened_store(data_dir) as store:
        _show(notify.shelve(store, alert, who_acts(by), until, note), as_json)


def unshelve(
    alert: AlertArgument,
    by: ByOption = None,
    config: UnusedConfigOption = None,
    data_dir: DataDirOption = DEFAULT_DATA_DIR,
    as_json: JsonOption = False,
) -> None:
    """End an alert's shelving early."""
    from dutypoint import notify

    with opened_store(data_dir) as store:
        _show(notify.unshelve(store, alert, who_acts(by)), as_json)


def close(
    alert: AlertArgument,
    outcome: Annotated[str, typer.Option(help="repaired, false_alarm or other_cause.")],
    cause: Annotated[str | None, typer.Option(help="What was found; other_cause needs it.")] = None,
    work: Annotated[str | None, typer.Option(help="Also record maintenance of this kind, such as unblocked.")] = None,
    asset: Annotated[str | None, typer.Option(help="What the work was done on; by default the alert's asset.")] = None,
    by: ByOption = None,
    note: NoteOption = "",
    config: ConfigOption = DEFAULT_CONFIG,
    data_dir: DataDirOption = DEFAULT_DATA_DIR,
    as_json: JsonOption = False,
) -> None:
    """Close an alert with what was found, or record the outcome of one that has cleared."""
    from dutypoint import notify, review
    from dutypoint.config import load_config
    from dutypoint.notify.actions import wall_clock

    if asset and not work:
        raise InputError("--asset says where the maintenance was done, so it needs --work")
    who = who_acts(by)
    with opened_store(data_dir) as store:
        event = None
        if work and (known := store.alert(alert)):
            event = review.new_event(load_config(config), asset or known.asset, work, wall_clock(), note, who)
        _show(notify.close(store, alert, who, outcome, cause, note, event), as_json)


def note(
    alert: AlertArgument,
    text: Annotated[str, typer.Argument(help="The note.")],
    by: ByOption = None,
    config: UnusedConfigOption = None,
    data_dir: DataDirOption = DEFAULT_DATA_DIR,
    as_json: JsonOption = False,
) -> None:
    """Add a note to an alert's timeline, whether it is open or not."""
    from dutypoint import notify

    with opened_store(data_dir) as store:
        _show(notify.add_note(store, alert, who_acts(by), text), as_json)


def log(
    alert: Annotated[str | None, typer.Option(help="Only this alert.")] = None,
    limit: Annotated[
        int | None, typer.Option(min=1, max=1_000_000, help="How many of the latest entries: 50, or all of one alert.")
    ] = None,
    config: UnusedConfigOption = None,
    data_dir: DataDirOption = DEFAULT_DATA_DIR,
    as_json: JsonOption = False,
) -> None:
    """Show which messages went to whom, which still wait, and who acknowledged what."""
    from dataclasses import asdict

    from dutypoint.notify import alert_log, log_document, outbox_state
    from dutypoint.samples import to_iso

    with opened_store(data_dir) as store:
        entries, state = alert_log(store, alert, limit or (None if alert else _LATEST_ENTRIES)), outbox_state(store)
    if as_json:
        outbox = asdict(state) | {"oldest": state.oldest and to_iso(state.oldest)}
        print_json({"outbox": outbox, "entries": [log_document(entry) for entry in entries]})
        return
    for entry in reversed(entries):
        print(f"{to_iso(entry.at)}  {_described(entry)}")
    print(f"Messages: {state.pending} waiting, {state.delivered} delivered, {state.dropped} dropped.")


def _described(entry: "LogEntry") -> str:
    from dutypoint.samples import to_iso

    if entry.kind == "alert":
        return entry.text
    if entry.kind == "person":
        until = f" until {to_iso(entry.until)}" if entry.until else ""
        outcome = f" as {entry.outcome}" + (f" ({entry.cause})" if entry.cause else "") if entry.outcome else ""
        deed = "noted on" if entry.event == "note" else entry.event
        return f"{entry.who} {deed} {entry.alert_ids[0]}{until}{outcome}" + (f": {entry.text}" if entry.text else "")
    trouble = f" [tried {entry.attempts} times: {entry.error}]" if entry.error else ""
    return f"{entry.state}, to {entry.who}: {entry.text}{trouble}"


def _show(state: "Handling", as_json: bool) -> None:
    from dutypoint.notify import handling_document

    document: dict[str, Any] = handling_document(state) | {"outcome": state.closed and state.closed.outcome}
    acknowledged, shelved = document["acknowledged"], document["shelved"]
    if as_json:
        print_json(document)
        return
    if closed := document["closed"]:
        print(f"Closed as {document['outcome']} by {closed['by']} at {closed['at']}.")
        if closed["checking"]:
            print("The next running will show whether the fault has gone. If not, the alert reopens.")
        return
    print(f"Acknowledged by {acknowledged['by']} at {acknowledged['at']}." if acknowledged else "Not acknowledged.")
    print(f"Shelved by {shelved['by']} until {shelved['until']}." if shelved else "Not shelved.")
