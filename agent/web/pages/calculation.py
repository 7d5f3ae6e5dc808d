"""A period's terms, each of which opens into its equation and inputs, down to a channel's day."""

from dataclasses import dataclass
from typing import Any

from starlette.exceptions import HTTPException
from starlette.responses import Response

from agent.reporting.books import open_book
from agent.store.database import Store
from agent.web.results import Result
from agent.web.visits import Visit, route
from calc.conservative import Evaluation
from calc.expressions import Named, all_names
from calc.report import HEADLINE, Report, build_report, one_day
from config.plant import Plant
from config.time import Period


@dataclass(frozen=True)
class Worked:
    """The days of one monitoring year, with their terms."""

    best: Evaluation
    result: Evaluation

    @property
    def period(self) -> Period:
        return self.result.inputs.period

    @property
    def year(self) -> int:
        return self.result.inputs.year

    @property
    def sections(self) -> list[list[Named]]:
        """BE, PE and LE, each followed by the terms that lead up to it; and ER before them."""
        sections: list[list[Named]] = []
        leading: list[Named] = []
        for symbol, named in self.result.terms.items():
            if symbol in HEADLINE:
                sections.append([named, *leading])
                leading = []
            else:
                leading.append(named)
        return [sections[-1] + leading, *sections[:-1]]

    def find(self, symbol: str | None, channel: str | None) -> Named | None:
        """A channel may have the name of a term."""
        wanted = (channel or symbol, channel)
        names = all_names(self.result.terms.values())
        return next((named for named in names if (named.symbol, named.channel) == wanted), None)


def report_for(plant: Plant, period: Period) -> Report:
    with open_book(plant, Store(plant.data_dir)) as book:
        return build_report(book, period)


def kept_report(visit: Visit, period: Period) -> Result[Report]:
    """The running year's is the overview's own, so that two pages never disagree."""
    plant = visit.plant
    if period != plant.running_period(visit.now):
        return visit.shows(visit.site.results.get(report_for, plant, period))
    found = visit.shows(visit.site.figures(plant))
    report = found.value.report if found.value else None
    return Result(report, found.value.problem if found.value and not report else None)


def _today(plant: Plant) -> Worked | None:
    with open_book(plant, Store(plant.data_dir)) as book:
        found = one_day(book, book.today)
    return Worked(*found) if found else None


def _worked(visit: Visit) -> dict[str, Any]:
    period = visit.period()
    if period == Period(visit.today, visit.today):
        today = visit.shows(visit.site.results.get(_today, visit.plant))
        parts, report, problem = [today.value] if today.value else [], None, today.problem
    else:
        found = kept_report(visit, period)
        report, problem = found.value, found.problem
        parts = [Worked(part.best, part.result) for part in report.parts] if report else []
    return {"period": period, "parts": parts, "report": report, "problem": problem}


def calculation(visit: Visit) -> Response:
    return visit.page("calculation", **_worked(visit))


def term(visit: Visit) -> Response:
    content, query = _worked(visit), visit.query
    part = next((p for p in content["parts"] if str(p.year) == query.get("part")), None)
    named = part and part.find(query.get("symbol"), query.get("channel"))
    if named is None and content["parts"]:
        raise HTTPException(404, "This period's calculation has no such term.")
    return visit.page("term", part=part, named=named, **content)


ROUTES = [route("/calculation", calculation), route("/calculation/term", term)]
