"""Making and mailing the reports that are due. The schedule runs this module as a process of its own."""

import hashlib
import json
import os
import pickle
import sys
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field
from pathlib import Path

from dutypoint.config import Config
from dutypoint.errors import DutypointError
from dutypoint.notify import DeliveryError, send_apprise
from dutypoint.notify.failures import UnansweredError
from dutypoint.report.archive import FORMATS, report_file, reports_folder, stored_reports, write_whole
from dutypoint.report.due import weeks_to_do
from dutypoint.report.week import Week
from dutypoint.report.writing import write_report
from dutypoint.store import ReportRun, Store
from dutypoint.store.locks import report_lock

# Encoded for mail, this stays under the 20 MB that many servers allow.
MOST_ATTACHED_BYTES = 14_000_000

Message = tuple[str, str]  # a level of logging, and the text


@dataclass
class _Letter:
    """A report's mail and who has it, kept on disk until all have. Addresses are held only as digests."""

    title: str
    body: str
    done: list[str] = field(default_factory=list)
    reached: dict[str, list[str]] = field(default_factory=dict)
    unanswered: list[str] = field(default_factory=list)


def deliver_due(config: Config, store: Store, now: int) -> Iterator[Message]:
    """A failure leaves its week for the next call, and holds up no other week or recipient."""
    with report_lock(store.data_dir):
        for week in weeks_to_do(config, store, now):
            try:
                yield from _deliver(config, store, week, now)
            except (DutypointError, OSError) as error:
                yield "error", f"the report for {week} failed and will be tried again: {error}"
        for old in stored_reports(store.data_dir)[config.report.keep :]:
            for path in (*old.files.values(), _letter_file(store, old.week)):
                path.unlink(missing_ok=True)


def _letter_file(store: Store, week: Week | str) -> Path:
    return reports_folder(store.data_dir) / f".letter-{week}.json"


def _deliver(config: Config, store: Store, week: Week, now: int) -> Iterator[Message]:
    folder, kept = reports_folder(store.data_dir), _letter_file(store, week)
    files = [report_file(folder, week, form) for form in FORMATS]
    letter = _Letter(**json.loads(kept.read_bytes())) if kept.exists() else None
    run = store.report_run(str(week)) or ReportRun(str(week))
    if letter is None or run.made is None or not all(path.exists() for path in files):
        report = write_report(config, store, week, folder)
        letter = letter or _Letter(f"Capacity report {week}: {report.headline}", report.summary())
        _keep(kept, letter)
        store.save_report_run(run := ReportRun(run.week, now))
        yield "info", f"made the report for {week}: {report.headline}"
        yield from (("warning", warning) for warning in report.warnings)
    failures = list(_mail(config, letter, files, kept))
    for failure in failures:
        yield "error", f"the report for {week} was not mailed and will be tried again: {failure}"
    if not failures:
        store.save_report_run(ReportRun(run.week, run.made, now))
        kept.unlink()
        if config.report.mail:
            yield "info", f"mailed the report for {week}"


def _keep(path: Path, letter: _Letter) -> None:
    write_whole(path, json.dumps(asdict(letter)).encode())


def _mail(config: Config, letter: _Letter, files: list[Path], kept: Path) -> Iterator[str]:
    attached = _fitting(files)
    body = f"{letter.body}\n\nAll reports: {config.web.base_url}/reports"
    if left := [path.name for path in files if path not in attached]:
        body += f"\nToo large to attach, and kept there: {', '.join(left)}"
    for number, secret in enumerate(config.report.mail, 1):
        url = secret.get_secret_value()
        key = hashlib.pbkdf2_hmac("sha256", url.encode(), kept.name.encode(), 100_000).hex()[:16]
        if key in letter.done:
            continue
        reached = set(letter.reached.get(key, ()))
        try:
            send_apprise(url, letter.title, body, attached, reached)
            letter.done.append(key)
        except UnansweredError as error:
            # It may have arrived, and a server that is always this slow would be sent it every hour for weeks.
            (letter.done if key in letter.unanswered else letter.unanswered).append(key)
            yield f"report.mail entry {number}: {error}"
        except DeliveryError as error:
            yield f"report.mail entry {number}: {error}"
        letter.reached[key] = sorted(reached)
        _keep(kept, letter)


def _fitting(files: list[Path]) -> list[Path]:
    """As many as fit. The HTML page goes first, since it repeats the PDF."""
    chosen, room = [], MOST_ATTACHED_BYTES
    for path in sorted(files, key=lambda path: path.suffix == ".html"):
        if (size := path.stat().st_size) <= room:
            chosen.append(path)
            room -= size
    return chosen


def main() -> None:
    """Takes the job from the parent on standard input, so that no secret is on a command line."""
    if hasattr(os, "nice"):
        os.nice(10)
    config, data_dir, now = pickle.load(sys.stdin.buffer)
    try:
        with Store(data_dir) as store:
            messages = list(deliver_due(config, store, now))
    except (DutypointError, OSError) as error:
        messages = [("error", f"the weekly report failed and will be tried again: {error}")]
    print(json.dumps(messages))


if __name__ == "__main__":
    main()
