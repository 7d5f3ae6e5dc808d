"""Find plant.toml, read it, and report everything that is wrong with it at once."""

import codecs
import os
import tomllib
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

from pydantic import ValidationError

from config import methodologies
from config.backup import Backup
from config.channels import Channel
from config.device import Device
from config.eligibility import Eligibility
from config.errors import Refusal, suggest
from config.fields import Problem, Table
from config.fuels import Fuel
from config.inbox import Inbox
from config.messages import explain
from config.modbus import ModbusDevice
from config.opcua import OpcUaDevice
from config.plant import Plant, Site, Tolerances
from config.profiles import expand_profiles
from config.references import Tables
from config.web import Web

T = TypeVar("T", bound=Table)

MAX_BYTES = 16 * 2**20
MAX_NAME = 100
SEARCH_PATH = (Path("plant.toml"), Path("/etc/plantmrv/plant.toml"))
PROTOCOLS: dict[str, type[Device]] = {
    **dict.fromkeys(["modbus-tcp", "modbus-rtu", "modbus-rtu-tcp", "modbus-ascii"], ModbusDevice),
    "opcua": OpcUaDevice,
}
_SINGLE_SECTIONS = ("plant", "methodology", "tolerances", "web", "backup", "eligibility")
_NAMED_SECTIONS = ("fuels", "devices", "channels", "inbox")


def find_config(given: Path | None = None) -> Path:
    if named := given or os.environ.get("PLANTMRV_CONFIG"):
        return Path(named).absolute()
    for path in SEARCH_PATH:
        if path.exists():
            return path.absolute()
    raise Refusal(
        "There is no plant.toml here or in /etc/plantmrv. Name one with --config or "
        "PLANTMRV_CONFIG, or write one with `plantmrv init`."
    )


def read_toml(path: Path) -> dict[str, Any]:
    """A TOML file as any editor saves it."""
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise Refusal(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    if len(raw) > MAX_BYTES:
        raise Refusal(f"{path} is larger than {MAX_BYTES // 2**20} MB, so it is no config file.")
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif b"\0" in raw[:2]:
        encoding = "utf-16-le" if raw[0] else "utf-16-be"
    else:
        encoding = "utf-8-sig"
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        # A code page cannot be guessed, but it does no harm in a comment.
        with suppress(Refusal):
            document = parse_toml(raw.decode(encoding, "replace"), path)
            if "\N{REPLACEMENT CHARACTER}" not in repr(document):
                return document
        raise Refusal(f"{path}, line {line}: this is not UTF-8. Save it as UTF-8.") from None
    return parse_toml(text, path)


def parse_toml(text: str, path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a\0"))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        hint = 'Text and quantities need straight quotes, as in max = "100 t/h".'
        raise Refusal(f"{path} is not valid TOML: {error}. {hint}") from None


def load_plant(path: Path, *, complete: bool = False) -> Plant:
    """With `complete`, also refuse a plant that lacks something its equations need."""
    return build_plant(read_toml(path), path, complete=complete)


def require_complete(plant: Plant) -> None:
    _refuse(plant.path, plant.methodology.missing(plant.channels, plant.fuels))


def _refuse(path: Path, problems: Iterable[Problem]) -> None:
    lines = [f"  {key}: {text}" for key, text in dict.fromkeys(problems)]
    if lines:
        count = "1 problem" if len(lines) == 1 else f"{len(lines)} problems"
        raise Refusal("\n".join([f"{path} has {count}:", *lines]))


class _Validator:
    """Validates table by table, so that one bad table does not hide the others' problems."""

    def __init__(self, document: dict[str, Any]) -> None:
        self.problems: list[Problem] = []
        self.sections: dict[str, dict[str, Any]] = {name: {} for name in _NAMED_SECTIONS}
        known = _SINGLE_SECTIONS + _NAMED_SECTIONS
        for name, content in document.items():
            if name not in known:
                self.problems.append((name, f"unknown key. {suggest(name, known)}"))
            elif isinstance(content, dict):
                self.sections[name] = content
            else:
                self.problems.append((name, f"expected a table, written [{name}]"))

    def table(self, key: str, model: type[T] | None, content: Any) -> T | None:
        if model is None or content is None:
            return None
        try:
            table = model.model_validate(content)
        except ValidationError as error:
            self._note(key, explain(error, model))
            return None
        self._note(key, table.problems())
        return table

    def _note(self, key: str, found: Iterable[Problem]) -> None:
        self.problems += [(f"{key}.{inner}".rstrip("."), text) for inner, text in found]

    def named(self, section: str, model_of: Callable[[str, Any], type[T] | None]) -> dict[str, T]:
        tables = {}
        for name, content in self.sections[section].items():
            key = f"{section}.{name}"
            if not name.isprintable() or name != name.strip() or not 0 < len(name) <= MAX_NAME:
                text = f"expected a name of 1 to {MAX_NAME} printable characters, without padding"
                self.problems.append((f"{section}.{name[:MAX_NAME]!r}", text))
            elif table := self.table(key, model_of(key, content), content):
                tables[name] = table
        return tables

    def choose(self, key: str, content: Any, field: str, known: Iterable[str]) -> str | None:
        given = content.get(field) if isinstance(content, Mapping) else None
        if isinstance(given, str) and given in known:
            return given
        found = "missing" if given is None else f'found "{given}"'
        self.problems.append((f"{key}.{field}", f"{found}. {suggest(str(given or ''), known)}"))
        return None


def build_plant(document: dict[str, Any], path: Path, *, complete: bool = False) -> Plant:
    unresolved = expand_profiles(document, path.parent)
    check = _Validator(document)
    check.problems += unresolved
    sections = check.sections

    def device_model(key: str, content: Any) -> type[Device] | None:
        return PROTOCOLS.get(check.choose(key, content, "protocol", PROTOCOLS) or "")

    site = check.table("plant", Site, sections.get("plant", {}))
    name = check.choose("methodology", sections.get("methodology"), "name", methodologies.NAMES)
    model = methodologies.settings_model(name) if name else None
    methodology = check.table("methodology", model, sections.get("methodology"))
    fuels = check.named("fuels", lambda *_: Fuel)
    devices = check.named("devices", device_model)
    channels = check.named("channels", lambda *_: Channel)
    inboxes = check.named("inbox", lambda *_: Inbox)
    tolerances = check.table("tolerances", Tolerances, sections.get("tolerances", {}))
    web = check.table("web", Web, sections.get("web", {}))
    backup = check.table("backup", Backup, sections.get("backup"))
    eligibility = check.table("eligibility", Eligibility, sections.get("eligibility"))
    # A channel whose profile failed lacks the registers that it would have given.
    explained = {f"{key.rpartition('.')[0]}.modbus" for key, _ in unresolved}
    between = Tables(sections, methodology, model, fuels, devices, channels, inboxes).problems()
    check.problems += [(key, text) for key, text in between if key not in explained]
    if complete and methodology and len(channels) == len(sections["channels"]):
        check.problems += methodology.missing(channels, fuels)
    _refuse(path, check.problems)
    assert site and methodology and tolerances and web
    return Plant(
        site=site,
        methodology=methodology,
        fuels=fuels,
        devices=devices,
        channels=channels,
        tolerances=tolerances,
        web=web,
        inboxes=inboxes,
        backup=backup,
        eligibility=eligibility,
        document=document,
        path=path,
    )
