"""A full disk, a wrong clock, a lost key and a damaged store, under the real daemon."""

import resource
import signal
from datetime import datetime

import pytest

from agent.store.database import clock
from agent.store.seals import all_seals
from calc.series import Stream
from config.readings import Reading
from config.time import DAY
from tests.support.daemons import (
    false_clock,
    modbus_meter,
    records,
    running,
    served_site,
    stored,
    wait_for,
)
from tests.support.modbus_peers import SimulatedServer
from tests.support.needs import skip_or_fail


@pytest.fixture
def server():
    with SimulatedServer() as server:
        yield server


@pytest.fixture
def site(tmp_path, server):
    return served_site(tmp_path, modbus_meter("meter", server.port))


def poll_days_ago(site, days):
    then = clock() - days * DAY
    with site.store.write(then) as writer:
        number = writer.stream_number(Stream.of(site.plant, "meter", "poll"))
        writer.append({"meter": number}, [Reading("meter", then, 1.0)])


def seals(site):
    with site.store.read() as snapshot:
        return list(all_seals(snapshot))


def limit_files(daemon, size):
    resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, (size, resource.RLIM_INFINITY))


def test_a_full_disk_raises_an_alarm_and_recording_resumes_with_nothing_lost(site, server):
    with running(site) as daemon:
        daemon.wait_for_readings()
        limit_files(daemon, 0)
        assert "free disk space" in daemon.alarm("Recording")
        assert not daemon.wait_until(lambda state: state.queued > 10).recording
        limit_files(daemon, resource.RLIM_INFINITY)
        state = daemon.wait_until(lambda state: state.recording)
        assert daemon.stop() == 0
    assert state.lost == 0
    assert len(stored(site.store)) == len(server.asked)


def test_stopping_while_the_store_is_gone_says_how_much_was_lost(site, server):
    with running(site) as daemon:
        daemon.wait_for_readings()
        site.store.path.unlink()
        daemon.alarm("removed or replaced")
        state = daemon.wait_until(lambda state: not state.recording)
        assert daemon.stop() == 1
    assert f"Stopped with {len(server.asked) - state.stored} readings lost" in daemon.log


def test_polling_goes_on_when_the_clock_starts_in_1970_and_is_stepped_either_way(site, server):
    clock_settings = false_clock() or skip_or_fail("faketime is not installed")
    poll_days_ago(site, 0)
    offset_file = site.folder / "offset"

    def set_offset(seconds):
        offset_file.with_suffix(".new").write_text(f"{seconds:+d}\n")
        offset_file.with_suffix(".new").replace(offset_file)

    to_1970 = 60 - clock() // 1000
    set_offset(to_1970)
    with running(
        site,
        FAKETIME_TIMESTAMP_FILE=str(offset_file),
        FAKETIME_NO_CACHE="1",
        **clock_settings,
    ) as daemon:
        assert "1970" in daemon.alarm("Clock")
        for count, offset in enumerate((0, -3600, 0), 2):
            daemon.wait_for_readings()
            set_offset(offset)
            wait_for(lambda count=count: len(records(site.store, "clock-step")) == count)
        state = daemon.wait_for_readings()
        assert daemon.stop() == 0
    steps = [
        (datetime.fromisoformat(step["after"]) - datetime.fromisoformat(step["before"]))
        for step in records(site.store, "clock-step")
    ]
    expected = [to_1970, -to_1970, -3600, 3600]
    assert [step.total_seconds() for step in steps] == pytest.approx(expected, abs=120)
    assert len(stored(site.store)) == 1 + len(server.asked)
    assert not any("Clock" in alarm for alarm in state.alarms)


def test_missed_jobs_catch_up_and_a_lost_key_stops_sealing_but_not_recording(site):
    poll_days_ago(site, 3)
    site.store.close_days()
    poll_days_ago(site, 2)
    key = site.store.folder / "signing.key"
    saved = key.rename(site.folder / "saved.key")
    site.config.write_text(site.config.read_text() + '[backup]\nfolder = "copies"\n')
    with running(site) as daemon:
        assert "is missing" in daemon.alarm("Sealing")
        assert daemon.wait_for_readings().recording
        assert not key.exists() and len(seals(site)) == 1
        wait_for(lambda: list(site.folder.glob("copies/scheduled-*.sqlite")))
        saved.rename(key)
        daemon.process.send_signal(signal.SIGHUP)
        daemon.wait_until(lambda state: not any("Sealing" in alarm for alarm in state.alarms))
    assert seals(site)[1].hash in daemon.log


def test_the_log_shows_a_seal_that_another_command_made(site):
    poll_days_ago(site, 2)
    site.store.close_days()
    with running(site) as daemon:
        wait_for(lambda: seals(site)[0].hash in daemon.log)


@pytest.mark.parametrize("page", [0, 3])
def test_a_damaged_store_is_left_as_it_is(site, page):
    poll_days_ago(site, 1)
    with site.store.path.open("r+b") as file:
        file.seek(4096 * page)
        file.write(b"\xa5" * 4096)
    damaged = site.store.path.read_bytes()
    with running(site) as daemon:
        assert daemon.process.wait(120) == 1
    assert "plantmrv restore" in daemon.log and "Traceback" not in daemon.log
    assert site.store.path.read_bytes() == damaged
