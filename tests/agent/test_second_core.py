"""Each case runs in a process of its own, as the tests' own has threads."""

import json
import os
import subprocess
import sys

import pytest

from agent.reporting.books import daily_rows
from tests.support.needs import ROOT
from tests.support.plants import COMMAND
from tests.support.works import channel, days, urea_plant

HAS_TWO_CORES = len(os.sched_getaffinity(0)) > 1


def printed(code):
    start = "import os, time\nfrom agent.second_core import on_second_core\nown = os.getpid()\n"
    done = subprocess.run(
        [sys.executable, "-c", start + code], cwd=ROOT, capture_output=True, text=True, timeout=60
    )
    assert not done.stderr
    return done.stdout


def test_the_work_is_done_elsewhere_if_there_is_a_core_for_it():
    code = "with on_second_core(os.getpid) as result: print(result() != own)\n"
    alone = "os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])\n"
    assert printed(code + alone + code).split() == [str(HAS_TWO_CORES), "False"]


@pytest.mark.parametrize("fault", ["1 / 0", "os.kill(os.getpid(), 9)"])
def test_work_that_fails_there_is_done_here(fault):
    work = f"lambda: 'here' if os.getpid() == own else {fault}"
    assert printed(f"with on_second_core({work}) as result: print(result())") == "here\n"


def test_work_that_is_not_waited_for_is_given_up():
    assert printed("with on_second_core(lambda: time.sleep(600)): print('over')") == "over\n"


def test_daily_on_two_cores_gives_the_rows_of_one(tmp_path):
    # Readings expected every 100 ms make ten days look like much work.
    site = urea_plant(tmp_path, channel("quick", "value", "K", interval="100 ms"))
    names = ["nh3", "quick", "feed", "carbon"]
    command = [COMMAND, "--config", site.config, "daily", *names, "--json", "--rebuild"]
    found = subprocess.check_output([*command, "--from", "2025-01-01", "--to", "2025-01-10"])
    with site.book(rebuild=True) as book:
        assert json.loads(found) == daily_rows(book, names, days("2025-01-01", "2025-01-10"))


def test_it_works_under_a_parent_that_ignores_its_children():
    code = "import signal; signal.signal(signal.SIGCHLD, signal.SIG_IGN)\n"
    assert printed(code + "with on_second_core(lambda: 7) as result: print(result())") == "7\n"
