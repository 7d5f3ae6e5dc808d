"""report.html: one file, fit to print, in the order of a CDM monitoring report."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from agent.bundle.documents import tables
from agent.bundle.documents.diagram import metering_diagram
from agent.bundle.documents.parameters import monitored_parameters
from agent.reporting.charts import Bar, Line, added_up, bar_split, line_chart
from agent.reporting.records import entry_summary
from agent.reporting.wording import HEADLINE_WORDS, advice, names_of, steps, tonnes
from calc import records
from calc.checks.channels import duration
from calc.figures.book import Book
from calc.figures.spans import Spans
from calc.ledger import Entry
from calc.notation import figure, in_symbols
from calc.report import Part, Report, daily_results
from calc.series import finite
from config.time import Period

_DEVIATIONS = (records.Shutdown, records.Meter, records.Exclude, records.Substitute, records.Accept)
_EVIDENCE = (records.Stock, records.Laboratory, records.Capacity, records.Invoice)
_DATES = ("from", "to", "time", "date")


class Comparison(NamedTuple):
    """ER against the design document's estimate, scaled to the part's days."""

    part: Part
    yearly: float
    expected: float
    actual: float | None


def render_report(
    book: Book, report: Report, eligibility: dict[str, Any], facts: Mapping[str, str]
) -> str:
    """`eligibility` is from `assess_eligibility`; `facts` are printed as label and value."""
    environment = Environment(
        loader=PackageLoader(__package__, "templates"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "figure": figure,
        "tonnes": tonnes,
        "in_symbols": in_symbols,
        "steps": steps,
        "advice": advice,
        "names": names_of,
    }
    plant, monitored = book.plant, monitored_parameters(book, report)
    return environment.get_template("report.html").render(
        plant=plant,
        report=report,
        period=report.period or report.requested,
        facts=facts,
        eligibility=eligibility,
        headline=HEADLINE_WORDS,
        exact_er="" if report.er is None else repr(report.er),
        cautions=list(tables.cautions(report)),
        deviations=list(_records_in(book, report, _DEVIATIONS)),
        evidence=list(_records_in(book, report, _EVIDENCE)),
        gaps=_gap_totals(book, report),
        diagram=metering_diagram(plant, [each.name for each in monitored]),
        monitored=monitored,
        comparisons=[found for part in report.parts if (found := _comparison(book, part))],
        charts=_charts(report),
        interpretations=tables.interpretations(report),
    )


def _records_in(
    book: Book, report: Report, kinds: tuple[type[records.Record], ...]
) -> Iterator[tuple[Entry, str, str]]:
    """Those that bear on the period, each with its dates in plant time and its content."""
    period, calendar = report.period or report.requested, book.plant.calendar

    def local(instant: int) -> str:
        return f"{calendar.local(instant):%Y-%m-%d %H:%M}"

    for entry, record in (pair for kind in kinds for pair in book.ledger.standing(kind)):
        if isinstance(record, records.OverTime):
            days = Period(calendar.day_of(record.start), calendar.day_of(record.end - 1))
            when = f"{local(record.start)} to\n{local(record.end)}"
        elif isinstance(record, records.OverDays):
            days, when = record.period, str(record.period)
        elif isinstance(record, records.Meter):
            day = calendar.day_of(record.time)
            days, when = Period(day, day), local(record.time)
        else:
            days, when = period, entry.body["date"]
        if days & period:
            undated = {key: value for key, value in entry.body.items() if key not in _DATES}
            yield entry, when, entry_summary(replace(entry, body=undated))


def _gap_totals(book: Book, report: Report) -> list[tuple[str, int, str, str]]:
    """By channel and method: how many gaps, and how long in all."""
    rows = []
    for name, gaps in tables.gaps_of(book, report).items():
        period = Spans.of([book.plant.calendar.span_of(report.period)])
        for method, words in tables.FILLED_BY.items():
            if spans := Spans.of((g.start, g.end) for g in gaps if g.method == method) & period:
                rows.append((name, len(spans), duration(spans.length.sum()), words))
    return rows


def _comparison(book: Book, part: Part) -> Comparison | None:
    given = book.plant.methodology.expected_er
    estimate = given.get(part.year) if isinstance(given, dict) else given
    if estimate is None:
        return None
    yearly = estimate.to("t")
    share = len(part.period) / len(book.plant.year(part.year))
    return Comparison(part, yearly, yearly * share, finite(part.result.er))


def _charts(report: Report) -> dict[str, Markup]:
    """By caption."""
    if not report.parts:
        return {}
    words, unit, days = HEADLINE_WORDS, "tCO2e", report.period.days
    results = [day for part in report.parts for day in daily_results(part)]
    by_day = {symbol: [day[symbol] for day in results] for symbol in words}
    so_far = added_up(by_day["ER"])
    whole, *parts = (Bar(text, report.terms[symbol].value) for symbol, text in words.items())
    split = "How the baseline divides into project emissions, leakage and reductions"
    daily = "Emissions by day"
    added = "Emission reductions, added up day by day"
    lines = [Line(words[symbol], by_day[symbol]) for symbol in ("BE", "PE", "LE")]
    return {
        split: bar_split(split, unit, whole, parts),
        daily: line_chart(daily, unit, days, lines),
        added: line_chart(added, unit, days, [Line(words["ER"], so_far, area=True)]),
    }
