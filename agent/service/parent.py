"""A child's side of its pipe from the daemon."""

import logging
import os
import sys
import threading
from pathlib import Path

from agent.footprint import start_lean
from config.load import build_plant, parse_toml
from config.plant import Plant


def begin_as_child(niceness: int) -> None:
    """Give way to the polls, and log bare lines, which the daemon passes on."""
    start_lean()
    logging.basicConfig(format="%(message)s")
    logging.getLogger("agent").setLevel(logging.INFO)
    os.nice(niceness)


def running_config() -> Plant:
    """The config that the daemon runs. From now on this process ends when the daemon does."""
    path, received = Path(sys.argv[1]), bytearray()
    while not received.endswith(b"\0"):
        received += os.read(0, 2**16) or sys.exit()
    threading.Thread(target=_exit_with_daemon, daemon=True).start()
    return build_plant(parse_toml(received.decode(), path), path)


def _exit_with_daemon() -> None:
    while os.read(0, 1):
        pass
    os._exit(0)  # Every write is one transaction or one rename, so it may be cut off.
