"""Simulated Modbus meters, and the config that polls them at 1 Hz."""

import random
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from benchmarks.bare_loop import UNITS
from tests.support.modbus_peers import libmodbus_tcp, words


@contextmanager
def each_second(change: Callable[[], None]) -> Iterator[None]:
    stop = threading.Event()

    def repeat() -> None:
        while not stop.wait(1):
            change()

    thread = threading.Thread(target=repeat)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()


@contextmanager
def noisy_server(folder: Path, floats: int) -> Iterator[int]:
    """The port of a server whose floats all change every second."""

    def change() -> None:
        server.set(0, [w for _ in range(floats) for w in words(random.gauss(100, 2), "float32")])

    folder.mkdir(exist_ok=True)
    with libmodbus_tcp(folder) as server, each_second(change):
        yield server.port


def modbus_tables(port: int, floats: int) -> str:
    tables = []
    for unit in range(1, UNITS + 1):
        tables.append(
            f'[devices.u{unit}]\nprotocol = "modbus-tcp"\nhost = "127.0.0.1"\n'
            f'port = {port}\nunit_id = {unit}\ninterval = "1 s"'
        )
        tables += [
            f'[channels.u{unit}c{n}]\nkind = "rate"\nunit = "kW"\ndevice = "u{unit}"\n'
            f'modbus = {{ address = {2 * n}, type = "float32", order = "ABCD" }}'
            for n in range(floats)
        ]
    return "\n".join(tables)
