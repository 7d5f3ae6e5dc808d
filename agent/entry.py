"""Entering records: the one path from a command, a form or a sheet into the ledger."""

import getpass
import hashlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from pydantic import TypeAdapter, ValidationError

from agent.store.database import Store
from calc.admission import problems_with
from calc.ledger import Attachment, Entry, Ledger
from calc.records import ENTERED, Record, TypedReading
from calc.series import Series, Stream
from config.errors import Refusal
from config.fields import Problem, Text
from config.messages import explain
from config.plant import Plant
from config.units import convert, parse_unit

if TYPE_CHECKING:
    from agent.store.writer import Writer

MAX_ATTACHMENT_BYTES = 50 * 2**20
_IN_CHANNEL_UNIT = ("offset", "value", "last_old", "first_new")


class RecordRefused(Refusal):
    """`problems` are by field, for a form to show beside each."""

    def __init__(self, label: str, problems: Sequence[Problem]) -> None:
        self.problems = problems
        lines = [f"  {key}: {text}" for key, text in problems]
        super().__init__("\n".join([f"{label} was refused, and nothing was stored:", *lines]))


@dataclass(frozen=True)
class Draft:
    """A record as it was typed. `fields` has the names users know: "from", not "first"."""

    kind: str
    fields: Mapping[str, Any]
    reason: str | None = None
    attachment: Attachment | None = None
    # Says where it came from in a refusal, such as "invoices.csv, line 7".
    label: str = "The record"


@dataclass(frozen=True)
class Entered:
    entry: Entry
    # False if the same record already stood, in which case `entry` is that one.
    is_new: bool


def login_name() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):
        return "unknown"


def text_problems(**texts: str | None) -> Iterator[Problem]:
    """For an author, a reason or a file's name."""
    for key, text in texts.items():
        try:
            TypeAdapter(Text | None).validate_python(text)
        except ValidationError:
            yield key, "expected 1 to 4000 characters of plain text"


def enter(
    plant: Plant, store: Store, drafts: Sequence[Draft], author: str, now: int | None = None
) -> list[Entered]:
    """Store all of `drafts` or, with a RecordRefused, none."""
    with store.write(now) as writer:
        return enter_within(writer, plant, drafts, author)


def enter_within(
    writer: "Writer", plant: Plant, drafts: Sequence[Draft], author: str
) -> list[Entered]:
    if problems := list(text_problems(by=author)):
        raise RecordRefused("The record", problems)
    writer.note_config(plant, author)
    entries = writer.snapshot().brief_entries()
    results = []
    for draft in drafts:
        ledger = Ledger(entries, plant.calendar)
        record = _parse(plant, draft)
        if same := _already_standing(ledger, record, draft):
            results.append(Entered(same, is_new=False))
            continue
        problems = [*record.problems()] or [*problems_with(record, plant, ledger, writer.now)]
        problems += _draft_problems(draft, record)
        if isinstance(record, TypedReading) and not problems:
            problems += _contradictions(writer, plant, ledger, record, draft)
        if problems:
            raise RecordRefused(draft.label, problems)
        entry = writer.add_record(record, author, draft.reason, draft.attachment)
        if isinstance(record, TypedReading):
            series = Series.good(np.array([record.time]), np.array([_value_of(plant, record)]))
            writer.add_series(Stream.of(plant, record.channel, "typed", entry.id), series)
        entries.append(entry)
        results.append(Entered(entry, is_new=True))
    return results


def _parse(plant: Plant, draft: Draft) -> Record:
    fields = {key: value for key, value in draft.fields.items() if value not in (None, "")}
    if "channel" in fields:
        try:
            unit = plant.channel(fields["channel"]).unit
        except Refusal as error:
            raise RecordRefused(draft.label, [("channel", str(error))]) from None
        for key in _IN_CHANNEL_UNIT:
            if key in fields and _is_number(fields[key]):
                fields[key] = f"{fields[key]} {unit}"
    if "error" in fields:
        fields["error"] = str(fields["error"]).removesuffix("%").strip()
    model = ENTERED[draft.kind]
    try:
        return model.model_validate(fields, context=plant.calendar)
    except ValidationError as error:
        raise RecordRefused(draft.label, list(explain(error, model))) from None


def _is_number(given: Any) -> bool:
    try:
        float(given)
    except (ValueError, TypeError):
        return False
    return True


def _already_standing(ledger: Ledger, record: Record, draft: Draft) -> Entry | None:
    body = record.model_dump(mode="json", by_alias=True)
    sha256 = draft.attachment and hashlib.sha256(draft.attachment.data).hexdigest()
    # An attestation or a reading can be overruled by a later one, and then be made again.
    subject = [key for key in ("condition", "channel", "time") if key in body]
    for entry in reversed(ledger.entries):
        if entry.kind != record.KIND or entry.id in ledger.voided:
            continue
        if entry.body == body and sha256 in (None, entry.attachment):
            return entry
        if subject not in ([], ["channel"]) and all(entry.body[k] == body[k] for k in subject):
            return None
    return None


def _draft_problems(draft: Draft, record: Record) -> Iterator[Problem]:
    if not draft.reason and (record.NEEDS_REASON or getattr(record, "replace", False)):
        yield "reason", "missing; this record needs one"
    yield from text_problems(reason=draft.reason or None)
    if draft.attachment:
        yield from text_problems(attach=draft.attachment.name)
        if not 0 < len(draft.attachment.data) <= MAX_ATTACHMENT_BYTES:
            yield "attach", f"expected a file of 1 byte to {MAX_ATTACHMENT_BYTES // 2**20} MB"


def _value_of(plant: Plant, record: TypedReading) -> float:
    return record.value.to(plant.channels[record.channel].unit, plant.reference)


def _contradictions(
    writer: "Writer", plant: Plant, ledger: Ledger, record: TypedReading, draft: Draft
) -> Iterator[Problem]:
    unit = plant.channels[record.channel].unit
    earlier = [
        (stream.record, convert(float(series.value[-1]), stream.unit, unit, plant.reference))
        for stream, series in writer.snapshot().read(record.channel, record.time, record.time + 1)
        if stream.record
        and stream.record not in ledger.voided
        and not series.quality[-1]
        and parse_unit(stream.unit).dimension == parse_unit(unit).dimension
    ]
    if earlier and not record.replace:
        number, value = max(earlier)
        if value != _value_of(plant, record):
            yield (
                "value",
                f"record {number} gave {value:.15g} {unit} for that time. To overrule it, "
                "add --replace and --reason",
            )
