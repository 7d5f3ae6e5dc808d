"""`run` as a process, against real servers."""

import csv
import os
import signal
import socket
import urllib.request
from contextlib import suppress
from pathlib import Path

import pytest

from agent.service.state import read_state
from agent.store.database import clock
from tests.support.daemons import (
    modbus_meter,
    opcua_tag,
    records,
    running,
    served_site,
    stored,
    wait_for,
)
from tests.support.modbus_peers import SimulatedServer, libmodbus_tcp, words
from tests.support.needs import need_data
from tests.support.opcua_peers import asyncua_server, node_opcua_server
from tests.support.plants import free_port


def column(relative, name, separator):
    with need_data(relative).open() as file:
        return [float(row[name]) for row in csv.DictReader(file, delimiter=separator) if row[name]]


def changes(values):
    return [value for n, value in enumerate(values) if not n or value != values[n - 1]]


def test_recordings_come_back_unchanged_and_exactly_once_after_a_kill(tmp_path):
    # Public recordings: a heat pump's kWh register and a utility boiler's gross power.
    register = column("data/heatPumpElectricity.csv", "heatPumpElectricity", ";")[:15]
    power = column("data/idaes-boiler.csv", "1JT66801S", ",")[:15]
    with (
        libmodbus_tcp(tmp_path) as meter,
        node_opcua_server(tmp_path, {"power": power[0]}) as dcs,
    ):
        meter.set(0, words(register[0], "float64"))
        site = served_site(tmp_path, modbus_meter("meter", meter.port) + opcua_tag("power", dcs))
        with running(site) as daemon:
            for total, megawatts in zip(register, power, strict=True):
                meter.set(0, words(total, "float64"))
                dcs.set("power", megawatts)
                served = {"meter": total, "power": megawatts}
                daemon.wait_until(
                    lambda state, served=served: (
                        {name: c.value for name, c in state.channels.items()} == served
                    )
                )
            daemon.wait_for_readings()
            visible = site.json("readings", "--from", "2000-01-01", "--to", "2199-01-01")
            daemon.stop(signal.SIGKILL)
        assert read_state(site.plant) is None
        with running(site) as daemon:
            daemon.wait_for_readings()
            assert daemon.stop() == 0
    for name, served in (("meter", register), ("power", power)):
        assert changes([r["value"] for r in visible if r["channel"] == name]) == changes(served)
    after = stored(site.store)
    assert len(after) > len(visible)
    assert all(after.count(reading) == 1 for reading in visible)


def test_a_dead_meter_is_stored_as_bad_and_logged_once_and_sigterm_loses_nothing(tmp_path):
    with SimulatedServer() as server:
        server.set(0, words(12.5, "float64"))
        tables = modbus_meter("live", server.port) + modbus_meter("dead", free_port())
        site = served_site(tmp_path / ("long" * 40), tables)  # Too long for a socket's path.
        with running(site) as daemon:
            state = daemon.wait_for_readings(20)
            assert "already running" in site.refused("run")
            assert daemon.stop() == 0
    assert state.recording and state.pid == daemon.process.pid
    assert state.devices["live"].connected and not state.devices["dead"].connected
    assert (state.channels["live"].value, state.channels["live"].unit) == (12.5, "kWh")
    assert [r["value"] for r in stored(site.store, "live")] == [12.5] * len(server.asked)
    assert {(r["value"], r["quality"]) for r in stored(site.store, "dead")} == {(None, "bad")}
    assert state.devices["dead"].last_error in daemon.log
    assert daemon.log.count("dead:") == 1
    assert read_state(site.plant) is None


def test_reload_keeps_unchanged_devices_and_refuses_a_bad_config(tmp_path):
    with SimulatedServer() as first, SimulatedServer() as second:
        second.set(0, words(1.0, "float64") + words(2.0, "float64"))
        site = served_site(tmp_path, modbus_meter("steady", first.port))
        base = site.config.read_text()

        def reload(text):
            site.config.write_text(text)
            daemon.process.send_signal(signal.SIGHUP)

        with running(site) as daemon:
            daemon.wait_for_readings()
            for address, value in ((0, 1.0), (4, 2.0)):
                reload(base + modbus_meter("added", second.port, address=address))
                daemon.wait_until(
                    lambda state, value=value: value in [c.value for c in state.channels.values()]
                )
            reload(base.replace("port =", "prot ="))
            assert 'Did you mean "port"' in daemon.alarm("Config not reloaded")
            reload(base.replace("[plant]", '[plant]\ndata_dir = "elsewhere"'))
            daemon.alarm("takes a restart")
            assert set(daemon.wait_for_readings().devices) == {"steady", "added"}
            reload(base)
            daemon.wait_until(lambda state: not any("Config" in a for a in state.alarms))
            assert set(daemon.wait_for_readings().devices) == {"steady"}
            assert daemon.stop() == 0
    assert len(first.connections) == 1
    assert len(stored(site.store, "steady")) == len(first.asked)
    assert changes([r["value"] for r in stored(site.store, "added")]) == [1.0, 2.0]
    assert len(records(site.store, "config")) == 4


def test_our_own_outage_is_filled_from_the_servers_history(tmp_path):
    with asyncua_server({"power": 1.0}, page=3) as server:
        site = served_site(tmp_path, opcua_tag("power", server))
        with running(site) as daemon:
            daemon.wait_for_readings()
            daemon.stop(signal.SIGKILL)
        server.record("power", [(clock() + n, 100.0 + n, "Good") for n in range(1, 11)])
        with running(site) as daemon:
            fetched = lambda: [r for r in stored(site.store) if r["source"] == "history"]  # noqa: E731
            wait_for(lambda: len(fetched()) >= 10)
            assert daemon.stop() == 0
    assert [r["value"] for r in fetched()] == [100.0 + n for n in range(1, 11)]


@pytest.mark.parametrize("is_abstract", [False, True])
def test_systemd_is_told_each_stage_and_fed_while_another_writer_holds_the_lock(
    tmp_path, monkeypatch, is_abstract
):
    monkeypatch.chdir(tmp_path)
    name = f"@plantmrv-test-{os.getpid()}" if is_abstract else "notify"
    site = served_site(tmp_path, modbus_meter("dead", free_port()))
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
        manager.bind(name.replace("@", "\0"))
        manager.settimeout(120)

        def expect(assignment):
            while assignment not in (lines := manager.recv(4096).decode().splitlines()):
                pass
            return lines

        with running(site, NOTIFY_SOCKET=name, WATCHDOG_USEC="1000000") as daemon:
            expect("READY=1")
            with site.store.write():
                for _ in range(5):
                    expect("WATCHDOG=1")
                held = daemon.wait_until(lambda state: state.queued > 5)
            daemon.process.send_signal(signal.SIGHUP)
            assert expect("RELOADING=1")[1].startswith("MONOTONIC_USEC=")
            expect("READY=1")
            daemon.process.terminate()
            expect("STOPPING=1")
            assert daemon.process.wait(120) == 0
    assert len(stored(site.store)) >= held.stored + held.queued


def test_a_hung_daemon_is_not_reported_as_recording(tmp_path):
    site = served_site(tmp_path)
    with running(site) as daemon:
        daemon.wait_until(lambda state: state.recording)
        daemon.process.send_signal(signal.SIGSTOP)
        os.waitpid(daemon.process.pid, os.WUNTRACED)
        state = read_state(site.plant, patience=0.2)
    assert (state.pid, state.recording) == (daemon.process.pid, False)
    assert "does not answer" in state.alarms[0]


def is_running(pid):
    with suppress(FileNotFoundError, ProcessLookupError):
        return "(zombie)" not in Path(f"/proc/{pid}/status").read_text()
    return False


def test_the_pages_come_back_after_a_crash_and_die_with_the_daemon(tmp_path):
    site = served_site(tmp_path, modbus_meter("dead", free_port()))
    address = f"http://{site.plant.web.listen}/healthz"
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))

    def is_served():
        with suppress(OSError), direct.open(address, timeout=60) as answer:
            return answer.status == 200 and len(answer.headers.get_all("Date")) == 1

    with running(site) as daemon:
        wait_for(is_served)
        site.config.write_text("not a config")  # The child gets the running one.
        (first,) = daemon.children()
        os.kill(first, signal.SIGKILL)
        assert "signal 9" in daemon.alarm("Pages")
        assert daemon.wait_for_readings().recording
        wait_for(is_served)
        (second,) = daemon.children()
        os.kill(second, signal.SIGTERM)
        wait_for(lambda: not is_running(second))
        wait_for(is_served)
        (third,) = daemon.children()
        daemon.stop(signal.SIGKILL)
    wait_for(lambda: not is_running(third))


def test_watched_folders_are_swept_by_a_child_that_dies_with_the_daemon(tmp_path):
    site = served_site(tmp_path, '[inbox.lab]\nfolder = "absent"\n')
    with running(site) as daemon:
        wait_for(lambda: f"Watched folders: Cannot watch {tmp_path / 'absent'}" in daemon.log)
        children = daemon.children()
        daemon.stop(signal.SIGKILL)
    assert children
    wait_for(lambda: not any(map(is_running, children)))
