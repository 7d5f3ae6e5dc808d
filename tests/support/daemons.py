"""The real `plantmrv run` as a child process, and waiting for what it does."""

import os
import signal
import subprocess
import time
from contextlib import contextmanager
from pathlib import Path

from agent.service.state import read_state
from agent.store.listing import list_readings
from config.time import DAWN, DUSK
from tests.support.plants import COMMAND, Site, free_port, settings


def wait_for(condition, seconds=120):
    """The first true result of `condition`."""
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "the condition never held"
        time.sleep(0.05)
    return result


def false_clock():
    """The environment in which FAKETIME moves the wall clock alone. None without faketime."""
    library = next(Path("/usr/lib").glob("*/faketime/libfaketimeMT.so.1"), None)
    return library and {"LD_PRELOAD": str(library), "FAKETIME_DONT_FAKE_MONOTONIC": "1"}


def served_site(folder, tables=""):
    """A plant whose pages have a port of their own."""
    return Site(folder, settings(f'\n[web]\nlisten = "127.0.0.1:{free_port()}"\n{tables}'))


def modbus_meter(name, port, interval="100 ms", address=0):
    """A device, and a channel of the same name that reads a float64."""
    return f"""
[devices.{name}]
protocol = "modbus-tcp"
host = "127.0.0.1"
port = {port}
interval = "{interval}"
timeout = "20 s"

[channels.{name}]
kind = "counter"
unit = "kWh"
device = "{name}"
modbus = {{ table = "holding", address = {address}, type = "float64", order = "ABCD" }}
"""


def opcua_tag(name, server, interval="100 ms"):
    return f"""
[devices.{name}]
protocol = "opcua"
url = "{server.url}"
security = "none"
interval = "{interval}"
timeout = "20 s"

[channels.{name}]
kind = "rate"
unit = "MW"
device = "{name}"
node = "{server.node(name)}"
"""


def stored(store, *channels):
    """Every reading of any date, as `readings --json` shows it."""
    with store.read() as snapshot:
        return list(list_readings(snapshot, channels or snapshot.channels(), DAWN, DUSK))


def records(store, kind):
    with store.read() as snapshot:
        return [entry.body for entry in snapshot.entries(kind)]


class Daemon:
    def __init__(self, site, process, log_file):
        self.process, self._plant, self._log_file = process, site.plant, log_file

    @property
    def log(self):
        return self._log_file.read_text()

    def wait_until(self, condition):
        """The first state for which `condition` holds."""

        def check():
            assert self.process.poll() is None, self.log
            state = read_state(self._plant)
            return state and state.started and condition(state) and state

        return wait_for(check)

    def wait_for_readings(self, count=1):
        """Until `count` readings that are polled from now on have been committed."""
        before = self.wait_until(lambda state: True)
        return self.wait_until(lambda state: state.stored > before.stored + before.queued + count)

    def alarm(self, words):
        state = self.wait_until(lambda state: any(words in alarm for alarm in state.alarms))
        return next(alarm for alarm in state.alarms if words in alarm)

    def children(self):
        listing = Path(f"/proc/{self.process.pid}/task/{self.process.pid}/children")
        return [int(pid) for pid in listing.read_text().split()]

    def stop(self, how=signal.SIGTERM):
        self.process.send_signal(how)
        return self.process.wait(120)


@contextmanager
def running(site, **environment):
    log_file = site.folder / "daemon.log"
    command = [COMMAND, "run", "--config", site.config]
    with (
        log_file.open("w") as log,
        subprocess.Popen(command, stderr=log, env=os.environ | environment) as process,
    ):
        try:
            yield Daemon(site, process, log_file)
        finally:
            process.kill()
