"""What every request has to pass, and the headers that every reply carries."""

import socket
from email.utils import formatdate
from ipaddress import ip_address

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from config.web import Web, is_loopback, split_address

_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
        "connect-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "DENY",
    "Referrer-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cache-Control": "no-store",
}


class Guard:
    def __init__(self, app: ASGIApp, web: Web) -> None:
        self._app, self._web = app, web

    def _is_ours(self, host: str) -> bool:
        """Another site can point its own name at our address, but cannot pose as an address."""
        if is_loopback(host) or host in (self._web.host, *self._web.hosts):
            return True
        if is_loopback(self._web.host):
            return False
        try:
            return bool(ip_address(host))
        except ValueError:
            return host == socket.gethostname().lower()

    def _refusal(self, method: str, headers: Headers) -> PlainTextResponse | None:
        address = headers.get("host", "")
        if not self._is_ours(split_address(address)[0]):
            text = "This host name is not the plant's. If it should be, add it to web.hosts.\n"
            return PlainTextResponse(text, 400)
        if method not in ("GET", "HEAD") and "origin" in headers:
            origin = headers["origin"].partition("://")[2]
            if (
                origin.lower() != address.lower()
                and split_address(origin)[0] not in self._web.hosts
            ):
                return PlainTextResponse("Another site may not send forms here.\n", 403)
        return None

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                headers["Date"] = formatdate(usegmt=True)
                if scope["path"].startswith("/static/"):
                    headers["Cache-Control"] = "no-cache"
                for name, text in _HEADERS.items():
                    headers.setdefault(name, text)
            await send(message)

        refusal = self._refusal(scope["method"], Headers(scope=scope))
        await (refusal or self._app)(scope, receive, send_with_headers)
