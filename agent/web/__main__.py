"""The daemon's child that serves the pages, so that no page can delay a poll."""

import asyncio
import os
import signal
import socket
import ssl
import sys
import threading
from pathlib import Path

import uvicorn

from agent.service.parent import begin_as_child, running_config
from config.errors import Refusal
from config.plant import Plant


class _Server(uvicorn.Server):
    async def main_loop(self) -> None:
        """uvicorn wakes ten times a second to look for a signal. This sleeps until one comes."""
        stop = asyncio.Event()
        for number in (signal.SIGINT, signal.SIGTERM):
            asyncio.get_running_loop().add_signal_handler(number, stop.set)
        if not await self.on_tick(0):
            await stop.wait()


def _listener(plant: Plant) -> socket.socket:
    web = plant.web
    family = socket.AF_INET6 if ":" in web.host else socket.AF_INET
    try:
        listener = socket.create_server((web.host, web.port), family=family)
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno and error.errno > 0 else error.strerror
        raise Refusal(f"Cannot listen on {web.listen}: {cause}. Change web.listen.") from None
    # Else a reply's header and body wait 40 ms for each other on a connection that is kept.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def _tls_files(plant: Plant) -> tuple[Path, Path] | tuple[None, None]:
    if not (plant.web.tls_certificate and plant.web.tls_key):
        return None, None
    certificate, key = plant.resolve(plant.web.tls_certificate), plant.resolve(plant.web.tls_key)
    try:
        ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER).load_cert_chain(certificate, key, password="")
    except OSError as error:
        raise Refusal(
            f"Cannot use {certificate} with {key}: {error.strerror}. web.tls_certificate and "
            "web.tls_key have to be readable PEM files that belong together, with no passphrase."
        ) from None
    return certificate, key


def main() -> None:
    begin_as_child(niceness=5)
    # A page must get its turn quickly while another thread calculates.
    sys.setswitchinterval(0.0005)
    try:
        plant = running_config()
        certificate, key = _tls_files(plant)
        listener = _listener(plant)
    except Refusal as refusal:
        print(refusal, file=sys.stderr, flush=True)
        os._exit(1)
    # Slow to load, so only once the port is ours.
    from agent.web.app import build_app, keep_warm
    from agent.web.site import Site

    site = Site(plant)
    threading.Thread(target=keep_warm, args=[site], daemon=True).start()
    config = uvicorn.Config(
        build_app(site),
        log_config=None,
        log_level="error",
        access_log=False,
        lifespan="off",
        ws="none",
        proxy_headers=False,
        server_header=False,
        date_header=False,  # uvicorn keeps its own current by waking. Guard adds ours.
        timeout_keep_alive=20,
        timeout_graceful_shutdown=1,
        ssl_certfile=certificate,
        ssl_keyfile=key,
    )
    _Server(config).run([listener])
    os._exit(0)  # Else the exit would wait for a calculation that nobody can ask for any more.


if __name__ == "__main__":
    main()
