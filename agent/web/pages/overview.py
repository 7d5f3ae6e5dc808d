"""The first page: is it recording, is the data good, what needs doing, and ER so far."""

from markupsafe import Markup
from starlette.responses import Response

from agent.reporting.books import open_book
from agent.reporting.charts import Bar, Line, added_up, bar_split, line_chart
from agent.reporting.status import status_json
from agent.store.database import Store
from agent.web.visits import Visit, route
from calc.report import Report, build_report, daily_results
from config.plant import Plant

_FAULTS = ("bad", "uncertain", "rejected", "stale")


def year_by_day(plant: Plant) -> Markup | None:
    with open_book(plant, Store(plant.data_dir)) as book:
        report = build_report(book, plant.running_period(book.now), {})
        results = [day["ER"] for part in report.parts for day in daily_results(part)]
    if not results:
        return None
    lines = [Line("ER, day by day", added_up(results), area=True)]
    return line_chart("Cumulative emission reductions", "tCO2e", report.period.days, lines)


def _split(report: Report) -> Markup:
    terms = report.terms
    words = {"BE": "Baseline", "PE": "Project", "LE": "Leakage", "ER": "Reduction"}
    whole, *parts = (
        Bar(f"{text} ({symbol})", terms[symbol].value) for symbol, text in words.items()
    )
    return bar_split("Baseline emissions, and what they are split into", "tCO2e", whole, parts)


def overview(visit: Visit) -> Response:
    plant = visit.plant
    figures = visit.shows(visit.site.figures(plant)).value
    status, report = status_json(plant, visit.state, figures), figures and figures.report
    down = [device for device in status["devices"] if device["connected"] is False]
    silent = {device["device"] for device in down}
    faulty = [channel for channel in status["channels"] if channel["quality"] in _FAULTS]
    has_result = bool(report and report.parts)
    chart = (
        visit.site.results.get(year_by_day, plant, lasts=300, patience=0) if has_result else None
    )
    return visit.page(
        "overview",
        status=status,
        report=report,
        down=down,
        faulty=[channel for channel in faulty if channel["device"] not in silent],
        cumulative=chart,
        split=_split(report) if report and has_result else None,
    )


ROUTES = [route("/", overview)]
