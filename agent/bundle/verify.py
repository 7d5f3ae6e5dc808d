"""Checks a bundle with no config and no database. Three things are judged apart.

Integrity: every file is as the manifests say, the ledger and the seals are unbroken chains, the
config is on the ledger, and the readings of the stated days are exactly those that were sealed.
Signer: the manifests were signed by one of the given keys.
Recomputation: those readings, records and settings give the stated result, and it needs no others.
"""

import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from itertools import chain
from pathlib import Path
from typing import Any
from zipfile import BadZipFile, ZipFile

from pydantic import ValidationError

from agent.bundle import compare
from agent.bundle import statement as layout
from agent.bundle.bag import SIGNATURE, TAG_MANIFEST, BagReader, Unreadable
from agent.bundle.evidence import load_ledger, load_readings, load_seals, parse_json, scratch_store
from agent.bundle.headlines import report_er, workbook_er
from agent.bundle.signatures import signer_of
from agent.bundle.stages import Progress, stage
from agent.bundle.statement import Statement, previous_bundle, superseded, utc_days
from agent.reporting.books import daily_rows
from agent.reporting.tables import DAILY_COLUMNS
from agent.store.audit import audit
from agent.store.keys import fingerprint
from agent.store.seals import find_seal, newest_seal
from agent.store.snapshot import Snapshot
from calc.checks.events import RULES_VERSION
from calc.eligibility import assess_eligibility
from calc.events import ConfigVersion, SigningKey
from calc.figures.book import Book
from calc.figures.memory import Memory
from calc.findings import counted
from calc.ledger import Entry, Ledger
from calc.notation import figure
from calc.periods import earlier_spans
from calc.report import build_report
from config.errors import Refusal
from config.load import build_plant, parse_toml
from config.plant import Plant
from config.time import iso_utc


@dataclass
class Check:
    problems: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    was_made: bool = False
    # Its problems may come from a corrected rule.
    has_other_rules: bool = False

    @property
    def status(self) -> str:
        if self.problems:
            return "other rules" if self.has_other_rules else "failed"
        return "ok" if self.was_made else "not checked"

    @contextmanager
    def reading(self, what: str) -> Iterator[None]:
        """A bundle is anybody's file, so whatever it makes go wrong is a problem with it."""
        try:
            yield
        except (sqlite3.OperationalError, BrokenPipeError):
            raise
        except Unreadable as fault:
            self.problems.append(str(fault))
        except ValidationError as error:
            first = error.errors()[0]
            key = ".".join(map(str, first["loc"]))
            self.problems.append(f"{what} cannot be used: {key}: {first['msg']}.")
        except Exception as error:
            cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error)
            self.problems.append(f"{what} cannot be used: {' '.join(cause.split()).rstrip('.')}.")


@dataclass
class Verdict:
    integrity: Check = field(default_factory=Check)
    signer: Check = field(default_factory=Check)
    recomputation: Check = field(default_factory=Check)
    # What the bundle says of itself, by label.
    facts: dict[str, str] = field(default_factory=dict)
    # As recomputed.
    result: dict[str, Any] | None = None

    @property
    def checks(self) -> dict[str, Check]:
        return {name: getattr(self, name) for name in ("integrity", "signer", "recomputation")}

    @property
    def holds(self) -> bool:
        return all(check.status == "ok" for check in self.checks.values())


def verify_bundle(
    path: Path, keys: Sequence[str], noted: str | None = None, progress: Progress | None = None
) -> Verdict:
    """`keys` are OpenSSH lines; `noted` is the start of a seal's hash."""
    verdict = Verdict()
    with ExitStack() as stack:
        try:
            file = stack.enter_context(path.open("rb"))
        except OSError as error:
            raise Refusal(f"Cannot read {path}: {error.strerror}. Name the bundle's zip.") from None
        try:
            bag = BagReader(stack.enter_context(ZipFile(file)))
        except (BadZipFile, NotImplementedError, ValueError, OSError):
            verdict.integrity.problems.append(f"{path} is no zip file, or was cut short.")
        except Unreadable as fault:
            verdict.integrity.problems.append(str(fault))
        else:
            _Verification(bag, stack.enter_context(scratch_store()), verdict, progress).run(
                keys, noted
            )
    for check in verdict.checks.values():
        check.problems = list(dict.fromkeys(check.problems))
    return verdict


@dataclass
class _Verification:
    bag: BagReader
    store: Snapshot
    verdict: Verdict
    progress: Progress | None
    entries: list[Entry] = field(default_factory=list)

    def run(self, keys: Sequence[str], noted: str | None) -> None:
        integrity, recomputation = self.verdict.integrity, self.verdict.recomputation
        with integrity.reading("A manifest"):
            integrity.problems += self.bag.problems(stage(self.progress, 0, 0.03))
        statement, plant = self._statement(), None
        if statement:
            self.verdict.facts |= statement.facts
            with integrity.reading(layout.LEDGER):
                self.entries = load_ledger(self.bag, self.store)
                plant = self._plant()
        if statement and plant:
            with integrity.reading("The evidence"):
                self._check_evidence(statement, plant, noted)
            if integrity.was_made:
                with recomputation.reading("What the bundle holds"):
                    self._recompute(statement, plant)
        with self.verdict.signer.reading(SIGNATURE):
            self._check_signer(keys)

    def _statement(self) -> Statement | None:
        with self.verdict.integrity.reading(layout.STATEMENT):
            content = parse_json(self.bag.read(layout.STATEMENT))
            if content["format"] == layout.FORMAT:
                return Statement.model_validate(content)
            self.verdict.integrity.notes.append(
                f"The bundle has format {content['format']}, and this release reads format "
                f"{layout.FORMAT}. Upgrade plantmrv."
            )
        return None

    def _plant(self) -> Plant | None:
        integrity = self.verdict.integrity
        with integrity.reading(layout.CONFIG):
            text, path = self.bag.read(layout.CONFIG).decode(), Path(layout.CONFIG)
            if text not in (e.body["toml"] for e in self.entries if e.kind == ConfigVersion.KIND):
                integrity.problems.append(f"{layout.CONFIG} is no config that the ledger records.")
            document = parse_toml(text, path)
            tables = chain.from_iterable(
                document.get(section, {}).values() for section in ("devices", "channels")
            )
            # It would name a file on the verifier's machine.
            if any("profile" in table for table in tables):
                raise ValueError("it names a profile, where a bundle has the profile's keys")
            plant = build_plant(document, path)
            name = f"{plant.site.name}{' (simulated)' * plant.site.simulated}"
            self.verdict.facts = {"Plant": name} | self.verdict.facts
            return plant
        return None

    def _check_evidence(self, statement: Statement, plant: Plant, noted: str | None) -> None:
        problems, notes = self.verdict.integrity.problems, self.verdict.integrity.notes
        scope, voided = statement.scope(plant), Ledger(self.entries, plant.calendar).voided
        load_seals(self.bag, self.store)
        show = stage(self.progress, 0.03, 0.78)
        problems += load_readings(self.bag, self.store, scope, voided, statement.now, show)
        checked = audit(self.store, scope, stage(self.progress, 0.78, 0.85))
        problems += checked.altered
        head, seal = self.entries[-1], newest_seal(self.store)
        if (head.id, head.hash) != (statement.ledger_position, statement.ledger_hash):
            problems.append(f"The ledger does not end where {layout.STATEMENT} says.")
        if (seal and seal.hash) != statement.newest_seal:
            problems.append(f"The seals do not end where {layout.STATEMENT} says.")
        if previous_bundle(self.entries) != statement.previous:
            problems.append("The bundle does not name the one that the ledger has before it.")
        if not problems:
            notes.append(
                f"{counted(len(self.bag.members), 'file')}, {counted(head.id, 'record')}, "
                f"{counted(seal.number if seal else 0, 'seal')} and "
                f"{counted(checked.sealed, 'sealed reading')} agree."
            )
        if unsealed := checked.unsealed.total():
            notes.append(
                f"Under the signature but under no seal: {counted(unsealed, 'reading')} of UTC "
                "days that had not ended."
            )
        if noted and (anchor := find_seal(self.store, noted)):
            notes.append(f"The noted seal is number {anchor.number} in the chain.")
        elif noted:
            problems.append(
                f"No seal has the hash {noted}. If it was noted before this export, the seals "
                "have been replaced or cut short since."
            )
        self.verdict.integrity.was_made = True

    def _check_signer(self, keys: Sequence[str]) -> None:
        check, signed = self.verdict.signer, self.bag.read(TAG_MANIFEST)
        self.verdict.facts["Bundle"] = self.bag.identity()
        signer = signer_of(signed, self.bag.read(SIGNATURE))
        if signer in keys:
            check.notes.append(f"Signed by {fingerprint(signer)}, a key that you gave.")
        else:
            check.problems.append(
                f"Signed by {fingerprint(signer)}, which is not a key that you gave "
                f"({', '.join(map(fingerprint, keys))})."
            )
        check.was_made = True
        records = [entry for entry in self.entries if entry.kind == SigningKey.KIND]
        for entry in records[1:]:
            link = "signed" if entry.body["endorsement"] else "did NOT sign"
            check.notes.append(
                f"The key changed to {fingerprint(entry.body['public_key'])} at "
                f"{iso_utc(entry.time)} (record {entry.id}); the key before it {link} the change."
            )
        if records and records[-1].body["public_key"] != signer:
            check.notes.append("That is NOT the plant's key according to the bundle's own ledger.")

    def _recompute(self, statement: Statement, plant: Plant) -> None:
        check, bag, show = self.verdict.recomputation, self.bag, stage(self.progress, 0.85, 1)
        book = Book(plant, Ledger(self.entries, plant.calendar), Memory(self.store), statement.now)
        stated = parse_json(bag.read(layout.RESULT))
        self._check_statements(book, statement, stated)
        if statement.rules != RULES_VERSION:
            check.has_other_rules = not check.problems
            check.notes.append(_other_rules(statement))
        report = build_report(book, statement.requested, statement.earlier_years)
        self.verdict.result = report.as_json()
        show(0.7)
        rows = daily_rows(book, list(plant.channels), report.period) if report.period else []
        check.problems += compare.result_differences(stated, self.verdict.result)
        check.problems += compare.eligibility_differences(
            parse_json(bag.read(layout.ELIGIBILITY)), assess_eligibility(book, report)
        )
        stated_rows = bag.table(layout.DAILY, DAILY_COLUMNS)
        check.problems += compare.daily_differences(stated_rows, rows)
        scope = statement.scope(plant)
        for name, span in book.memory.reach.spans.items():
            if not all(scope.holds(name, day) for day in utc_days(*span)):
                check.problems.append(f"{name}: the result depends on days that are not bundled.")
        check.notes.insert(
            0,
            f"{report.period or report.requested}, {report.status}: ER = {figure(report.er, 9)} "
            f"tCO2e, claimable {report.er_claimable:,} t.",
        )
        if years := statement.earlier_years:
            listed = ", ".join(f"{year}: {figure(er, 9)}" for year, er in years.items())
            check.notes.append(
                f"The ER of earlier years, for the deficit, is taken as stated ({listed}). "
                "Compare it with their own bundles."
            )
        check.was_made = True

    def _check_statements(self, book: Book, statement: Statement, stated: Any) -> None:
        """What has to agree under any version of the rules."""
        check = self.verdict.recomputation
        years = earlier_spans(book, statement.requested)
        if sorted(statement.earlier_years) != list(years):
            check.problems.append(
                f"{layout.STATEMENT} has to state the ER of each earlier monitoring year, and of "
                f"no other: {', '.join(map(str, years)) or 'none'}."
            )
        days = layout.days_of(stated)
        if statement.supersedes != superseded(self.entries, stated["status"], days):
            check.problems.append("The bundle does not name the final bundles that it supersedes.")
        er = stated["terms"]["ER"]["value"]
        for name, headline in ((layout.WORKBOOK, workbook_er), (layout.REPORT, report_er)):
            with check.reading(name):
                if not compare.same(shown := headline(self.bag.read(name)), er):
                    check.problems.append(f"{name} shows ER = {shown}, and {layout.RESULT} {er}.")


def _other_rules(statement: Statement) -> str:
    return (
        f"The bundle states rules version {statement.rules} ({statement.program}), and this "
        f"release has version {RULES_VERSION}. A difference can come from a corrected rule. "
        "To confirm the stated figures, verify with that release."
    )
