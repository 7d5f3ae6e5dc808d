"""Writes a period's signed bundle, and records it in the ledger."""

import json
import logging
import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.metadata import version
from importlib.resources import files
from pathlib import Path
from typing import Any
from zipfile import ZipFile

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from agent.bundle import statement as layout
from agent.bundle.bag import BagWriter, identity_of, safe_name, set_aside
from agent.bundle.documents.report_page import render_report
from agent.bundle.documents.workbook import write_workbook
from agent.bundle.evidence import write_evidence
from agent.bundle.readings import write_readings
from agent.bundle.stages import Progress, stage
from agent.bundle.statement import Statement, previous_bundle, superseded, utc_days, wider_days
from agent.files import replacing, sync
from agent.reporting.books import daily_rows, open_book
from agent.reporting.tables import DAILY_COLUMNS, table
from agent.store.audit import AuditResult, Scope, audit, beside_seals, count_unsealed
from agent.store.database import Store, clock
from agent.store.keys import fingerprint, public_line
from agent.store.seals import newest_seal
from agent.store.snapshot import Snapshot
from calc.checks.events import RULES_VERSION
from calc.eligibility import assess_eligibility
from calc.events import Export
from calc.figures.book import Book
from calc.figures.memory import Memory
from calc.ledger import Entry, Ledger
from calc.periods import earlier_results
from calc.report import Report, build_report
from config.errors import Refusal
from config.load import require_complete
from config.plant import Plant
from config.time import DAY, Period, to_datetime

log = logging.getLogger(__name__)


def export_bundle(
    plant: Plant,
    store: Store,
    period: Period,
    output: Path,
    *,
    author: str,
    reason: str | None = None,
    progress: Progress | None = None,
) -> Entry:
    """Returns the ledger's record of it. The file appears whole and on record, or not at all."""
    require_complete(plant)
    _check_output(output, store)
    if not store.path.exists():
        raise Refusal(f"There is no store in {store.folder} yet, so there is nothing to export.")
    try:
        with replacing(output) as draft:
            days = Scope(utc_days(*plant.calendar.span_of(period)), {})
            _check_store(store, days, reason, stage(progress, 0, 0.07))
            with store.write() as writer:
                key = writer.signing_key()
                writer.note_config(plant, author)
            with _sealed(store) as (snapshot, now), ZipFile(draft, "w") as archive:
                earlier_years = _earlier_years(plant, store, period, now, progress)
                ledger = Ledger(snapshot.entries(), plant.calendar)
                book = Book(plant, ledger, Memory(snapshot), now)
                report = build_report(book, period, earlier_years)
                statement = _statement(snapshot, book, report, author, reason)
                bag = BagWriter(archive, safe_name(output.stem), now)
                bundle = _fill(bag, snapshot, book, report, statement, key, progress)
            sync(draft)
            record = _record(plant, report, statement, output, bundle)
            # The record comes first: a final bundle that the ledger lacks could be claimed twice.
            with store.write() as writer:
                if previous_bundle(writer.snapshot().entries(Export.KIND)) != statement.previous:
                    raise Refusal("Another export ended while this one ran. Export again.")
                if aside := _check_output(output, store):
                    output.rename(aside)
                    log.warning("The bundle that was at %s is now %s.", output, aside.name)
                return writer.add_record(record, author, reason)
    except OSError as error:
        raise Refusal(
            f"Cannot write {output}: {error.strerror}. Check that its folder exists, has free "
            "space, and may be written by this user."
        ) from error


def _check_output(output: Path, store: Store) -> Path | None:
    """Returns the name to keep it under, if an earlier bundle of ours is in the way."""
    if output.is_dir():
        raise Refusal(f"{output} is a folder. Name a file, such as {output / 'bundle.zip'}.")
    if output.parent.resolve() == store.folder.resolve() and output.suffix.lower() != ".zip":
        raise Refusal(f"{output} is in the data folder. End its name in .zip, or put it elsewhere.")
    is_placeholder = output.is_file() and not output.is_symlink() and not output.stat().st_size
    if is_placeholder or not os.path.lexists(output):
        return None
    if record := _record_of(output, store):
        aside = set_aside(output, record)
        if not os.path.lexists(aside):
            return aside
    raise Refusal(f"{output} exists already, and is never overwritten. Name another file.")


def _record_of(path: Path, store: Store) -> int | None:
    bundle = identity_of(path)
    with store.read() as snapshot:
        exports = snapshot.entries(Export.KIND)
    return next((entry.id for entry in exports if entry.body["bundle"] == bundle), None)


def _listed(problems: list[str]) -> str:
    more = [f"... and {len(problems) - 10:,} more"] * (len(problems) > 10)
    return "".join(f"\n  {line}" for line in problems[:10] + more)


def _passed(checked: AuditResult) -> AuditResult:
    if checked.altered:
        raise Refusal(
            f"Nothing was exported, as the audit fails:{_listed(checked.altered)}\nRun `plantmrv "
            "audit`, and bring back a backup with `plantmrv restore FILE`."
        )
    return checked


def _check_store(store: Store, scope: Scope, reason: str | None, progress: Progress) -> None:
    """Before anything is sealed or computed on top of what may have been altered."""
    with store.read() as snapshot:
        _passed(audit(snapshot, scope, progress, signatures=False))
        unexplained = beside_seals(snapshot, count_unsealed(snapshot), clock())
    if unexplained and not reason:
        raise Refusal(
            f"Nothing was exported, as the audit fails:{_listed(unexplained)}\nIf they were stored "
            "while the signing key was missing, say so with --reason, and they will be sealed."
        )


@contextmanager
def _sealed(store: Store) -> Iterator[tuple[Snapshot, int]]:
    """A moment, and the store with every day that had ended by then sealed."""
    # The daemon may fetch a server's history for a finished day just after it was closed.
    for _ in range(5):
        now = clock()
        store.close_days(now)
        with store.read() as snapshot:
            if all(day >= now // DAY for day, _ in count_unsealed(snapshot)):
                yield snapshot, now
                return
    raise Refusal("Readings of finished days are still arriving. Export again in a minute.")


def _earlier_years(
    plant: Plant, store: Store, period: Period, now: int, progress: Progress | None
) -> dict[int, float | None]:
    """From the cache, on a book of their own, so that their readings need not be bundled."""
    with open_book(plant, store, now=now) as book:
        return earlier_results(book, period, stage(progress, 0.07, 0.12))


def _statement(
    snapshot: Snapshot, book: Book, report: Report, author: str, reason: str | None
) -> Statement:
    entries, seal = book.ledger.entries, newest_seal(snapshot)
    span = book.plant.calendar.span_of(report.requested)
    if not report.parts and not any(
        next(snapshot.whole_blocks(name, *span), None) for name in snapshot.channels()
    ):
        raise Refusal(f"There are no readings from {report.requested}. Check the period.")
    supersedes = superseded(entries, report.status, report.period)
    if supersedes and not reason:
        names = ", ".join(f"{earlier.file} (record {earlier.record})" for earlier in supersedes)
        raise Refusal(
            f"Some of these days are in a final bundle already: {names}. To supersede it, say "
            "why with --reason."
        )
    return Statement(
        format=layout.FORMAT,
        rules=RULES_VERSION,
        program=f"plantmrv {version('plantmrv')}",
        exported_at=to_datetime(book.now),
        by=author,
        reason=reason,
        first=report.requested.first,
        last=report.requested.last,
        ledger_position=entries[-1].id,
        ledger_hash=entries[-1].hash,
        newest_seal=seal.hash if seal else None,
        previous=previous_bundle(entries),
        supersedes=supersedes,
        earlier_years=dict(report.earlier_years),
        wider_days={},
    )


def _record(
    plant: Plant, report: Report, statement: Statement, output: Path, bundle: str
) -> Export:
    days = report.period or report.requested
    return Export.model_validate(
        {
            "from": days.first,
            "to": days.last,
            "file": output.name.encode(errors="replace").decode(),
            "bundle": bundle,
            "status": report.status,
            "er": report.er,
            "config_digest": plant.digest,
            "ledger_position": statement.ledger_position,
            "rules": statement.rules,
            "supersedes": [earlier.bundle for earlier in statement.supersedes],
        }
    )


def _as_json(content: Any) -> bytes:
    return f"{json.dumps(content, indent=2, allow_nan=False)}\n".encode()


def _fill(
    bag: BagWriter,
    snapshot: Snapshot,
    book: Book,
    report: Report,
    statement: Statement,
    key: Ed25519PrivateKey,
    progress: Progress | None,
) -> str:
    plant, show = book.plant, stage(progress, 0.15, 0.3)
    eligibility = assess_eligibility(book, report)
    bag.add(layout.RESULT, _as_json(report.as_json()))
    bag.add(layout.ELIGIBILITY, _as_json(eligibility))
    rows = daily_rows(book, list(plant.channels), report.period) if report.period else []
    bag.add(layout.DAILY, table(DAILY_COLUMNS, rows))
    show(0.3)
    with tempfile.TemporaryDirectory() as folder:
        write_workbook(Path(folder, "calculation.xlsx"), book, report)
        bag.add(layout.WORKBOOK, Path(folder, "calculation.xlsx").read_bytes(), deflate=False)
    show(0.7)
    facts = statement.facts | {"Signing key": fingerprint(public_line(key))}
    bag.add(layout.REPORT, render_report(book, report, eligibility, facts).encode())
    # Only now has everything been computed, so that the reach is complete.
    wider = wider_days(plant.calendar.span_of(report.requested), book.memory.reach.spans)
    statement = statement.model_copy(update={"wider_days": wider})
    scope = statement.scope(plant)
    checked = _passed(audit(snapshot, scope, stage(progress, 0.3, 0.38)))
    bag.add(layout.STATEMENT, _as_json(statement.model_dump(mode="json", by_alias=True)))
    bag.add(layout.CONFIG, plant.toml.encode())
    write_evidence(bag, snapshot, book.ledger.entries)
    write_readings(
        bag,
        snapshot,
        scope,
        book.ledger.voided,
        checked.sealed + checked.unsealed.total(),
        stage(progress, 0.38, 1),
    )
    info = {
        "Bag-Software-Agent": statement.program,
        "Plantmrv-Format": str(statement.format),
        "Plantmrv-Rules": str(statement.rules),
    }
    return bag.finish(info, files(__package__).joinpath("README.txt").read_bytes(), key)
