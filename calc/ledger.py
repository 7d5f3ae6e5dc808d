"""The ledger as the calculation sees it: records in order, some of them voided."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

from calc.events import Import
from calc.records import Record, TypedReading, Void
from config.time import Calendar

R = TypeVar("R", bound=Record)

READING_KINDS = (Import.KIND, TypedReading.KIND)


def canonical_json(content: Any) -> str:
    return json.dumps(content, sort_keys=True, separators=(",", ":"), allow_nan=False)


class Attachment(NamedTuple):
    name: str
    data: bytes


@dataclass(frozen=True)
class Entry:
    """One row of the ledger. `hash` covers all else, and so every row before it."""

    id: int
    time: int
    author: str
    kind: str
    body: Mapping[str, Any]
    reason: str | None
    attachment: str | None  # its SHA-256
    attachment_name: str | None
    previous: str
    hash: str = ""

    def computed_hash(self) -> str:
        content = {name: value for name, value in vars(self).items() if name != "hash"}
        return hashlib.sha256(canonical_json(content).encode()).hexdigest()


class Ledger:
    def __init__(self, entries: Sequence[Entry], calendar: Calendar) -> None:
        self.entries = entries
        self.voided = frozenset(e.body["record"] for e in entries if e.kind == Void.KIND)
        # The voided records that brought readings.
        self.voided_readings = tuple(
            e.id for e in entries if e.id in self.voided and e.kind in READING_KINDS
        )
        self._calendar = calendar
        self._parsed: dict[str, list[tuple[Entry, Any]]] = {}

    @property
    def position(self) -> int:
        return self.entries[-1].id if self.entries else 0

    def standing(self, model: type[R]) -> list[tuple[Entry, R]]:
        """The records of one kind that were not voided, oldest first."""
        if model.KIND not in self._parsed:
            self._parsed[model.KIND] = [
                (entry, model.model_validate(entry.body, context=self._calendar))
                for entry in self.entries
                if entry.kind == model.KIND and entry.id not in self.voided
            ]
        return self._parsed[model.KIND]

    def records(self, model: type[R]) -> list[R]:
        return [record for _, record in self.standing(model)]
