"""Entering one record, by the same path as `plantmrv record`."""

from typing import Any

from starlette.exceptions import HTTPException
from starlette.responses import Response

from agent.entry import MAX_ATTACHMENT_BYTES, Draft, RecordRefused, enter
from agent.web.forms import Field, fields_of
from agent.web.rendering import summary_of
from agent.web.visits import Visit, route
from calc.ledger import Attachment, Ledger
from calc.methodologies import methodology_of
from calc.records import ENTERED, Record
from config.plant import Plant


def kinds_for(plant: Plant) -> dict[str, type[Record]]:
    unused = methodology_of(plant).UNUSED_RECORDS
    return {kind: model for kind, model in ENTERED.items() if kind not in unused}


def chosen_attachment(visit: Visit) -> Attachment | None:
    if (upload := visit.file("attach")) is None:
        return None
    return Attachment(upload.filename or "", upload.file.read(MAX_ATTACHMENT_BYTES + 1))


def in_form_words(problem: str) -> str:
    return problem.replace("add --replace and --reason", "tick Replace and give a reason")


def moment(visit: Visit, name: str) -> str:
    """A date's control and its optional time's, as one text."""
    return f"{visit.text(name)} {visit.text(f'{name}-time')}".strip()


def _typed(visit: Visit, field: Field) -> Any:
    if field.control == "many":
        return [name for name in visit.form.getlist(field.name) if isinstance(name, str)]
    return moment(visit, field.name) if field.control == "moment" else visit.text(field.name)


def _store(visit: Visit, kind: str, fields: list[Field]) -> Response:
    typed = {field.name: _typed(visit, field) for field in fields}
    draft = Draft(kind, typed, visit.text("reason") or None, chosen_attachment(visit))
    (entered,) = enter(visit.plant, visit.store, [draft], visit.author)
    number = entered.entry.id
    news = f"Stored as record {number}: {kind}; {summary_of(visit.plant, entered.entry)}."
    if not entered.is_new:
        news = f"Record {number} says this already; nothing was changed."
    return visit.onward("/ledger", news)


def record(visit: Visit) -> Response:
    kind = visit.request.path_params["kind"]
    if not (model := kinds_for(visit.plant).get(kind)):
        raise HTTPException(404, "This plant has no such kind of record.")
    fields, problems = list(fields_of(visit.plant, model)), {}
    if visit.is_post:
        try:
            return _store(visit, kind, fields)
        except RecordRefused as refusal:
            problems = {key: in_form_words(text) for key, text in refusal.problems}
    with visit.store.read() as snapshot:
        entries = snapshot.entries()
    subject = [entry for entry in entries if str(entry.id) == visit.query.get("record")]
    earlier = subject or [entry for entry in entries if entry.kind == kind][-5:]
    return visit.page(
        "record",
        422 if problems else 200,
        kind=kind,
        model=model,
        fields=fields,
        given=visit.form if visit.is_post else visit.query,
        problems=problems,
        earlier=[(entry, summary_of(visit.plant, entry)) for entry in reversed(earlier)],
        voided=Ledger(entries, visit.plant.calendar).voided,
        is_subject=bool(subject),
        conditions=methodology_of(visit.plant).CONDITIONS,
    )


def index(visit: Visit) -> Response:
    return visit.page("entry", kinds=kinds_for(visit.plant))


ROUTES = [
    route("/entry", index),
    route("/entry/{kind}", record, "account", ("GET", "POST"), MAX_ATTACHMENT_BYTES),
]
