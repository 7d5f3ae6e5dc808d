"""A period's result: terms, findings and claimable tonnes. Everything that shows ER calls this."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import date
from typing import Any, Literal, NamedTuple

from calc.catalogue import CATALOGUE
from calc.checks.applicability import assess, note_conditions
from calc.checks.channels import calibrations_due, check_channels
from calc.checks.crosschecks import cross_check
from calc.checks.events import changes_since_export, check_events
from calc.conservative import (
    Contribution,
    Evaluation,
    evaluate,
    lowest_result,
    uncertainty_budget,
    with_stake,
)
from calc.expressions import first_null
from calc.figures.book import Book
from calc.figures.spans import days_within
from calc.findings import Finding, costliest_first, counted
from calc.inputs import Scenario
from calc.methodologies import Condition, Outcome, methodology_of
from calc.notation import in_symbols
from calc.periods import days_that_count, earlier_results
from calc.records import Accept
from calc.series import finite
from config.load import require_complete
from config.time import ONE_DAY, Period

HEADLINE = ("BE", "PE", "LE", "ER")


class Term(NamedTuple):
    value: float | None
    unit: str
    equation: str | None


@dataclass(frozen=True)
class Part:
    """The days of a period that lie in one monitoring year."""

    year: int
    period: Period
    best: Evaluation
    # The conservative one. Its terms carry their derivations.
    result: Evaluation
    findings: list[Finding]
    uncertainty: list[Contribution]
    conditions: list[tuple[Condition, Outcome]]

    @property
    def combined_uncertainty(self) -> float:
        """In tonnes, if the meters err independently. It is shown and not deducted."""
        return math.hypot(*(contribution.tonnes for contribution in self.uncertainty))


@dataclass(frozen=True)
class Report:
    methodology: str
    simulated: bool
    requested: Period
    # The days that count. Empty if there are none.
    period: Period
    has_ended: bool
    parts: list[Part]
    findings: list[Finding]
    # ER of each of `earlier_spans`; None where it cannot be computed.
    earlier_years: Mapping[int, float | None]

    @property
    def status(self) -> Literal["provisional", "final"]:
        return "provisional" if self.obstacles or not self.parts else "final"

    @property
    def obstacles(self) -> list[Finding]:
        """What stands between this result and a final one."""
        return [f for f in self.findings if f.blocks or f.code == "period-open"]

    @property
    def terms(self) -> dict[str, Term]:
        if len(self.parts) == 1:
            named = self.parts[0].result.terms
            return {s: Term(finite(t.value), t.unit, t.equation) for s, t in named.items()}
        summed = {}
        for symbol in HEADLINE:
            terms = [part.result.terms[symbol] for part in self.parts]
            equations = ", ".join(dict.fromkeys(term.equation or "" for term in terms))
            value = sum(term.value for term in terms) if terms else math.nan
            summed[symbol] = Term(
                finite(value), terms[0].unit if terms else "tCO2e", equations or None
            )
        return summed

    @property
    def er(self) -> float | None:
        return self.terms["ER"].value

    @property
    def er_best_estimate(self) -> float | None:
        return finite(sum(part.best.er for part in self.parts)) if self.parts else None

    @property
    def deficit_carried(self) -> float:
        deficit = 0.0
        for year in sorted(self.earlier_years):
            deficit = max(0.0, deficit - (self.earlier_years[year] or 0.0))
        return deficit

    @property
    def er_claimable(self) -> int:
        return max(0, math.floor((self.er or 0.0) - self.deficit_carried))

    def for_part(self, part: Part) -> "Report":
        earlier = dict(self.earlier_years)
        for other in (other for other in self.parts if other.year < part.year):
            earlier[other.year] = finite((earlier.get(other.year) or 0.0) + other.result.er)
        own = [f for f in self.findings if f in part.findings or f.period & part.period]
        return replace(
            self,
            requested=part.period,
            period=part.period,
            parts=[part],
            findings=[f for f in own if f.code != "period-open" or part is self.parts[-1]],
            earlier_years=earlier,
        )

    def as_json(self) -> dict[str, Any]:
        shown = self.period or self.requested
        content = {
            "methodology": self.methodology,
            "simulated": self.simulated,
            "from": str(shown.first),
            "to": str(shown.last),
            "status": self.status,
            "terms": {symbol: term._asdict() for symbol, term in self.terms.items()},
            "er_best_estimate": self.er_best_estimate,
            "deficit_carried": self.deficit_carried,
            "er_claimable": self.er_claimable,
            "findings": [finding.as_json() for finding in self.findings],
        }
        if len(self.parts) > 1:
            return content | {"parts": [self.for_part(part).as_json() for part in self.parts]}
        budget = [entry._asdict() for part in self.parts for entry in part.uncertainty]
        return content | {"uncertainty": budget}


def build_report(
    book: Book, requested: Period, earlier_years: Mapping[int, float | None] | None = None
) -> Report:
    """Without `earlier_years`, they are computed too."""
    plant = book.plant
    require_complete(plant)
    finished = requested & Period(date.min, book.today - ONE_DAY)
    period = days_that_count(book, finished)
    years = range(plant.year_of(period.first), plant.year_of(period.last) + 1) if period else []
    parts = [_part(book, year, period & plant.year(year)) for year in years]
    if earlier_years is None:
        earlier_years = earlier_results(book, requested)
    report = Report(
        plant.methodology.name,
        plant.site.simulated,
        requested,
        period,
        finished == requested,
        parts,
        [],
        earlier_years,
    )
    overall = [*_period_findings(report, finished), *changes_since_export(book, period, report.er)]
    findings = [_answered(book, f) for f in overall] + [f for part in parts for f in part.findings]
    return replace(report, findings=costliest_first(findings))


def _part(book: Book, year: int, period: Period) -> Part:
    best = evaluate(book, period, Scenario())
    result = lowest_result(best)
    inputs = result.inputs
    budget, conditions = uncertainty_budget(best), assess(inputs, result.terms)
    check_channels(inputs)
    calibrations_due(inputs, {entry.channel: entry.tonnes / len(period) for entry in budget})
    cross_check(inputs)
    check_events(inputs)
    methodology_of(book.plant).checks(inputs, result.terms)
    note_conditions(inputs, conditions)
    if math.isnan(result.er):
        null = first_null(result.terms["ER"])
        side = "" if math.isnan(best.er) else " at the low end of a gap"
        text = (
            f"ER has no value: {null.symbol} = "
            f"{in_symbols(null if null.definition is None else null.definition)} divides by "
            f"zero{side}."
        )
        inputs.note("zero-denominator", text)
    findings = [_answered(book, with_stake(finding, result)) for finding in inputs.findings]
    return Part(year, period, best, result, findings, budget, conditions)


def _period_findings(report: Report, finished: Period) -> Iterator[Finding]:
    requested, period = report.requested, report.period
    if not report.has_ended:
        yield Finding("period-open", f"The period runs until {requested.last}.", requested)
    before = Period(finished.first, period.first - ONE_DAY) if period else finished
    after = Period(period.last + ONE_DAY, finished.last) if period else period
    for days in filter(None, (before, after)):
        text = (
            f"{counted(len(days), 'day')} ({days}) left out: outside the monitored part of the "
            "crediting period, or without data from any meter."
        )
        yield Finding("period-incomplete", text, days)
    if unknown := [str(year) for year, er in report.earlier_years.items() if er is None]:
        text = (
            f"ER of {', '.join(unknown)} cannot be computed, so a deficit may be carried over "
            "unseen."
        )
        yield Finding("deficit-unknown", text, period or requested)


def _answered(book: Book, finding: Finding) -> Finding:
    """With the accept record that answers it, if the records cover all of its days."""
    if finding.severity != "blocker" or not CATALOGUE[finding.code].can_be_accepted:
        return finding
    answers = [
        (entry, record.period)
        for entry, record in book.ledger.standing(Accept)
        if (record.code, record.channel) == (finding.code, finding.channel)
        and record.period & finding.period
    ]
    if answers and days_within([period for _, period in answers], finding.period).all():
        return replace(finding, accepted=answers[-1][0])
    return finding


def daily_results(part: Part) -> list[dict[str, float | None]]:
    """BE, PE, LE and ER of each day alone, on the sides that the whole part chose.

    They are indicative: the part uses its own averages, and need not equal their sum.
    """
    inputs = part.result.inputs
    days = (
        evaluate(inputs.book, Period(d, d), inputs.scenario, part.period) for d in part.period.days
    )
    return [{symbol: finite(day.terms[symbol].value) for symbol in HEADLINE} for day in days]


def one_day(book: Book, day: date) -> tuple[Evaluation, Evaluation] | None:
    """A day's best and conservative result; today's as far as it has gone. None without data."""
    require_complete(book.plant)
    period = days_that_count(book, Period(day, min(day, book.today)))
    if not period:
        return None
    best = evaluate(book, period, Scenario())
    return best, lowest_result(best)
