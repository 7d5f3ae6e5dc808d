import shutil
import sqlite3
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import replace

import pytest

from agent.store import schema
from agent.store.database import DATABASE_FILE, Store, StoreDamaged
from agent.store.seals import all_seals
from calc.events import FileRefused, Import
from calc.series import Stream
from config.errors import Refusal
from config.readings import Quality, Reading, split_exactly
from config.time import DAY
from tests.support.daemons import stored
from tests.support.needs import ROOT

STREAM = Stream("meter", "kWh", "counter", "60 s", "poll")


@pytest.fixture
def store(tmp_path):
    return Store(tmp_path / "data")


def append(writer, *readings):
    writer.append({"meter": writer.stream_number(STREAM)}, readings)


def add(store, time, value=1.0):
    with store.write() as writer:
        append(writer, Reading("meter", time, value))


def run_sql(store, statement):
    with closing(sqlite3.connect(store.path, isolation_level=None)) as connection:
        return connection.execute(statement).fetchall()


def test_reading_a_store_that_is_not_there_creates_nothing(store):
    assert stored(store) == []
    assert not store.folder.exists()


def test_readings_are_the_same_when_fresh_packed_and_sealed(store):
    value, residual = split_exactly(2**63 + 1)
    odd = [
        Reading("meter", 250, value, residual=residual),
        Reading("meter", 251, None, Quality.BAD, "timeout"),
        Reading("meter", 251, 2.5, Quality.UNCERTAIN),
    ]
    with store.write() as writer:
        append(writer, *(Reading("meter", n, n / 3) for n in range(250)), *odd)
    fresh = stored(store)
    assert [row["value"] for row in fresh] == [*(n / 3 for n in range(250)), 2**63 + 1, None, 2.5]
    assert [row["quality"] for row in fresh[-3:]] == ["good", "bad", "uncertain"]
    for _ in range(2):
        store.close_days()
        assert stored(store) == fresh
    add(store, 300)  # Late, so it gets a seal of its own.
    with store.read() as snapshot:
        first, second = all_seals(snapshot)
    assert second.fields["previous"] == first.hash


def test_a_fresh_reading_keeps_its_quality_when_rows_before_it_were_deleted(store):
    bad = Reading("meter", 3, None, Quality.BAD, "timeout")
    with store.write() as writer:
        append(writer, *(Reading("meter", n, 1.0) for n in range(3)), bad, Reading("meter", 4, 2.0))
    for row, left in ((1, 2), (3, 1)):
        run_sql(store, f"DELETE FROM fresh WHERE rowid = {row}")
        assert [r["reason"] for r in stored(store)] == [None] * left + ["timeout", None]


def test_a_failed_transaction_leaves_nothing(store):
    with store.kept_open():
        with pytest.raises(ZeroDivisionError), store.write() as writer:
            append(writer, Reading("meter", 1, 1.0))
            raise ZeroDivisionError
        add(store, 2, 2.0)
    assert [row["value"] for row in stored(store)] == [2.0]


def test_a_snapshot_does_not_see_or_hold_up_a_later_write(store):
    add(store, 1)
    with store.read() as snapshot:
        add(store, 2)
        assert snapshot.last_before("meter", DAY) == 1


def test_writers_take_turns_even_to_create_the_store(store):
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda n: add(Store(store.folder), n, float(n)), range(20)))
    assert [row["value"] for row in stored(store)] == list(range(20))


def test_a_writer_killed_in_a_transaction_leaves_no_lock_and_no_rows(store):
    add(store, 1)
    script = (
        "import os, sys, pathlib; from agent.store.database import Store\n"
        "with Store(pathlib.Path(sys.argv[1])).write() as writer:\n"
        "    writer.pack_fresh(); writer.connection.execute('DELETE FROM blocks')\n"
        "    os.kill(os.getpid(), 9)"
    )
    assert subprocess.run([sys.executable, "-c", script, store.folder]).returncode == -9
    add(store, 2)
    assert len(stored(store)) == 2


@pytest.mark.parametrize("use", [stored, lambda store: add(store, 2)])
def test_a_newer_store_is_refused(store, use):
    add(store, 1)
    run_sql(store, f"PRAGMA user_version = {schema.VERSION + 1}")
    with pytest.raises(Refusal, match="Upgrade plantmrv"):
        use(store)


@pytest.mark.parametrize("use", [stored, lambda store: add(store, 2)])
@pytest.mark.parametrize("size", [0, 50, 5000])
def test_a_cut_store_is_refused_and_left_as_it_is(store, use, size):
    add(store, 1)
    cut = store.path.read_bytes()[:size]
    store.path.write_bytes(cut)
    with pytest.raises(StoreDamaged, match="plantmrv restore"):
        use(store)
    assert store.path.read_bytes() == cut


def test_no_new_store_is_made_over_the_log_of_a_missing_one(store):
    with store.kept_open():
        add(store, 1)
        store.path.unlink()
        with pytest.raises(StoreDamaged, match="missing"):
            add(Store(store.folder), 2)


def test_a_migration_is_applied_whole_or_not_at_all(store, monkeypatch):
    def migrate_with(step):
        monkeypatch.setattr(schema, "MIGRATIONS", [*released, step])
        monkeypatch.setattr(schema, "VERSION", len(released) + 1)
        return stored(store)

    def add_table(db):
        db.execute("CREATE TABLE later (id)")

    def fail_halfway(db):
        add_table(db)
        raise ZeroDivisionError

    released = schema.MIGRATIONS
    add(store, 1)
    with pytest.raises(ZeroDivisionError):
        migrate_with(fail_halfway)
    assert len(migrate_with(add_table)) == 1
    assert run_sql(store, "PRAGMA user_version") == [(len(released) + 1,)]


@pytest.mark.parametrize("version", range(1, schema.VERSION + 1))
def test_a_store_of_every_released_version_is_read_and_added_to(store, version):
    """Each fixture is simulated: it was written once by its release, from these readings."""
    store.make_folder()
    shutil.copy(ROOT / f"tests/fixtures/store-v{version}.sqlite", store.folder / DATABASE_FILE)
    expected = [
        ("2025-01-01T00:00:00Z", 1000.5, "import", None),
        ("2025-01-01T01:00:00Z", 1010.25, "import", None),
        ("2025-01-02T00:00:00Z", 2**63 + 1, "poll", None),
        ("2025-01-02T00:00:00.001Z", None, "poll", "timeout"),
        ("2025-01-03T00:00:00Z", 1 / 3, "poll", None),
    ]
    assert [(r["time"], r["value"], r["source"], r["reason"]) for r in stored(store)] == expected
    add(store, 1)
    assert len(stored(store)) == len(expected) + 1


def test_brief_entries_lack_only_the_imports_summaries(store):
    file = 'a,"summary":{}.csv'
    with store.write() as writer:
        whole = writer.add_record(Import(file=file, sha256="0", summary={"rows": 3}))
        other = writer.add_record(FileRefused(file=file, sha256="0", message=file))
    with store.read() as snapshot:
        brief = replace(whole, body={"file": file, "sha256": "0", "summary": {}})
        assert snapshot.brief_entries() == [brief, other]
