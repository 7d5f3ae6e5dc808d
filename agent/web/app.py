"""All routes in one application."""

import math
import time
from functools import partial
from pathlib import Path

from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Mount
from starlette.staticfiles import StaticFiles
from starlette.types import ASGIApp

from agent.reporting.earlier_years import work_out_earlier_years
from agent.reporting.status import gather_figures
from agent.store.database import clock
from agent.web import api
from agent.web.guard import Guard
from agent.web.pages import (
    calculation,
    channel,
    closing,
    entry,
    ledger,
    login,
    overview,
    quality,
    sheet,
    upload,
)
from agent.web.site import Site
from agent.web.visits import Visit, error_reply

_WARM_UP_SECONDS = 600
_SECONDS_A_LOOK = 600
_MOST_SURVEYED_AHEAD = 200
# The sheet and the upload come before `entry`, whose route would take them for kinds of record.
_PAGES = (
    api,
    overview,
    channel,
    calculation,
    quality,
    closing,
    sheet,
    upload,
    entry,
    ledger,
    login,
)


def _no_such_page(request: Request, error: Exception) -> Response:
    assert isinstance(error, HTTPException)
    error.detail = "There is no such page." if error.status_code == 404 else error.detail
    as_json = request.url.path.startswith("/api/")
    return error_reply(Visit(request.app.state.site, request), error, as_json=as_json)


def warm_up(site: Site) -> None:
    """So that the first visitor need not wait. In turn, as they share the daily cache."""
    plant = site.settings()[0]
    year = plant.running_year(clock())
    keep = partial(site.results.get, patience=_WARM_UP_SECONDS)
    keep(gather_figures, plant)
    keep(overview.year_by_day, plant)
    if len(plant.channels) <= _MOST_SURVEYED_AHEAD:
        keep(quality.survey, plant, plant.year(year))
    if plant.year(year - 1) & plant.monitored:
        keep(calculation.report_for, plant, plant.year(year - 1))


def keep_warm(site: Site) -> None:
    """Never returns. A late import or record may change any year that a report builds on."""
    warm_up(site)
    while True:
        time.sleep(_SECONDS_A_LOOK)
        site.results.get(work_out_earlier_years, site.settings()[0], lasts=math.inf, patience=0)


def build_app(site: Site) -> ASGIApp:
    static = Mount("/static", StaticFiles(directory=Path(__file__).with_name("static")))
    routes = [route for module in _PAGES for route in module.ROUTES]
    app = Starlette(routes=[*routes, static], exception_handlers={HTTPException: _no_such_page})
    app.state.site = site
    return Guard(app, site.running.web)
