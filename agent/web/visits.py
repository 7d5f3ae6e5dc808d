"""One request as a page sees it, and the checks that come before the page."""

import hmac
import logging
import re
from base64 import b64decode
from collections.abc import Callable, Mapping
from datetime import date
from typing import Any, Literal, TypeVar
from urllib.parse import quote

from starlette.concurrency import run_in_threadpool
from starlette.datastructures import FormData, UploadFile
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request
from starlette.responses import HTMLResponse, JSONResponse, RedirectResponse, Response
from starlette.routing import Route
from starlette.types import Message

from agent.service.state import read_state
from agent.store.database import Store, clock
from agent.web.rendering import TEMPLATES, link
from agent.web.results import Result
from agent.web.site import Site
from config.errors import Refusal
from config.time import FIRST_DATE, LAST_DATE, Period

T = TypeVar("T")
log = logging.getLogger(__name__)
# "open" never needs a login, "view" and "api" only with web.login_to_view, "account" always.
Access = Literal["open", "view", "api", "account"]

_FORM_BYTES = 2**20


class Visit:
    def __init__(self, site: Site, request: Request) -> None:
        self.site, self.request, self.query = site, request, request.query_params
        self.plant, self._remark = site.settings()
        self.store, self.now = Store(self.plant.data_dir), clock()
        self.today = self.plant.calendar.day_of(self.now)
        self.state = read_state(site.running)
        # Browsers share cookies between the ports of one host.
        self.cookie = f"plantmrv-{site.running.web.port}"
        self.login = site.logins.find(request.cookies.get(self.cookie, ""))
        self.address = request.client.host if request.client else ""
        self.is_post, self.form = request.method == "POST", FormData()
        self.here = request.url.path + f"?{request.url.query}" * bool(request.url.query)
        self._shown: list[Result[Any]] = []

    @property
    def author(self) -> str:
        assert self.login
        return self.login.name

    def text(self, name: str) -> str:
        given = self.form.get(name)
        return given.strip().replace("\r\n", "\n") if isinstance(given, str) else ""

    def file(self, name: str) -> UploadFile | None:
        given = self.form.get(name)
        return given if isinstance(given, UploadFile) and given.filename else None

    def shows(self, result: Result[T]) -> Result[T]:
        """The page will say how old its results are, and if any is being recalculated."""
        self._shown.append(result)
        return result

    def period(self, default: Period | None = None) -> Period:
        """From `year`, or `from` and `to`, as the commands take them; else the running year."""
        given = {key: self.query[key] for key in ("year", "from", "to") if key in self.query}
        try:
            if list(given) == ["year"] and FIRST_DATE.year <= int(given["year"]) < LAST_DATE.year:
                return self.plant.year(int(given["year"]))
            if list(given) == ["from", "to"]:
                first, last = map(date.fromisoformat, given.values())
                if FIRST_DATE <= first <= last <= LAST_DATE:
                    return Period(first, last)
        except ValueError:
            pass
        if given:
            text = "Give year=2025, or a first and last day: from=2025-04-01&to=2025-06-30."
            raise HTTPException(400, text)
        return default or self.plant.running_period(self.now)

    def page(self, template: str, code: int = 200, /, **content: Any) -> Response:
        news = None
        if self.login and "x-refresh" not in self.request.headers:
            news, self.login.news = self.login.news, None
        may_view = bool(self.login) or not self.site.running.web.login_to_view
        text = TEMPLATES.get_template(f"{template}.html").render(
            visit=self,
            plant=self.plant,
            may_view=may_view,
            news=news,
            remark=self._remark,
            is_pending=any(result.is_pending for result in self._shown),
            calculated=min((r.calculated for r in self._shown if r.calculated), default=None),
            **content,
        )
        return HTMLResponse(text.encode(errors="replace"), code)

    def back(self, otherwise: str) -> str:
        """The page that `next` names, if that is one of ours."""
        target = self.query.get("next", "")
        return target if re.fullmatch(r"/(?![/\\])[!-~]*", target) else otherwise

    def onward(self, otherwise: str, news: str | None = None) -> Response:
        if self.login:
            self.login.news = news
        return RedirectResponse(self.back(otherwise), 303)


def as_download(name: str) -> Mapping[str, str]:
    plain = re.sub(r"[^A-Za-z0-9._-]", "_", name)[-150:]
    whole = quote(re.sub(r"[/\\\x00-\x1f]", "_", name)[-150:], safe="")
    return {"Content-Disposition": f"attachment; filename=\"{plain}\"; filename*=UTF-8''{whole}"}


def _has_basic_login(visit: Visit) -> bool:
    scheme, _, encoded = visit.request.headers.get("authorization", "").partition(" ")
    try:
        name, _, password = b64decode(encoded).decode().partition(":")
    except ValueError:
        return False
    return scheme.lower() == "basic" and bool(
        visit.site.logins.check(name, password, visit.address)
    )


def _admit(visit: Visit, access: Access) -> None:
    if visit.login or access == "open":
        return
    if visit.is_post:
        raise HTTPException(403, "You are not logged in, so nothing was changed.")
    if access != "account" and not visit.site.running.web.login_to_view:
        return
    if access != "api":
        raise HTTPException(303, headers={"Location": link("/login", next=visit.here)})
    if not _has_basic_login(visit):
        challenge = {"WWW-Authenticate": 'Basic realm="plantmrv", charset="UTF-8"'}
        raise HTTPException(401, "This needs an account's name and password.", challenge)


async def _read_form(request: Request, most: int) -> FormData:
    too_large = HTTPException(413, f"That is more than {most // 2**20} MB, so nothing was stored.")
    limit, received = most + _FORM_BYTES // 4, 0
    if int(request.headers.get("content-length", 0)) > limit:
        raise too_large

    async def receive() -> Message:
        nonlocal received
        message = await request.receive()
        received += len(message.get("body", b""))
        if received > limit:
            raise too_large
        return message

    try:
        return await Request(request.scope, receive).form(max_files=1, max_fields=5000)
    except (ClientDisconnect, ValueError):
        raise HTTPException(400, "The form did not arrive whole, so nothing was stored.") from None


def error_reply(visit: Visit, error: HTTPException, *, as_json: bool = False) -> Response:
    if as_json:
        return JSONResponse({"error": error.detail}, error.status_code, error.headers)
    reply = visit.page("error", error.status_code, text=error.detail)
    reply.headers.update(error.headers or {})
    return reply


def route(
    path: str,
    handler: Callable[[Visit], Response],
    access: Access = "view",
    methods: tuple[str, ...] = ("GET",),
    most_bytes: int = _FORM_BYTES,
) -> Route:
    """A POST needs a login and its CSRF token, unless the route is open."""

    async def endpoint(request: Request) -> Response:
        visit = await run_in_threadpool(Visit, request.app.state.site, request)
        try:
            await run_in_threadpool(_admit, visit, access)
            if visit.is_post:
                visit.form = await _read_form(request, most_bytes)
                token = visit.text("csrf").encode(errors="replace")
                is_ours = visit.login and hmac.compare_digest(token, visit.login.csrf.encode())
                if access != "open" and not is_ours:
                    raise HTTPException(403, "That form is out of date. Open it and send it again.")
            return await run_in_threadpool(handler, visit)
        except HTTPException as error:
            return error_reply(visit, error, as_json=access == "api")
        except Refusal as refusal:
            return error_reply(visit, HTTPException(409, str(refusal)), as_json=access == "api")
        except Exception:
            log.exception("%s failed.", path)
            failure = HTTPException(500, "This is a fault in plantmrv. The daemon's log has more.")
            return error_reply(visit, failure, as_json=access == "api")
        finally:
            await visit.form.close()

    return Route(path, endpoint, methods=list(methods))
