"""Whatever a plant has been through, its bundle verifies. The plants are simulated."""

import json

import pytest

from agent.entry import Draft, enter
from calc.ledger import Attachment
from calc.series import Stream
from config.readings import Quality, Reading, split_exactly
from config.time import DAY, HOUR, SECOND
from tests.support.bundles import THREE_DAYS, Sealing, export, key_file, sealed_plant, verify
from tests.support.works import BAD, DAY_READINGS, ER_A_DAY, channel, urea_plant

REASONS = [
    "",
    " ",
    "'",
    '"',
    "=1+1",
    "a,b\r\nc",
    "a;=1",
    "\\u{41}",
    "\0\u2028",
    "Ölfühler 流量",
    None,
]


def verified(site, *period, name="bundle.zip"):
    verdict = verify(export(site, *period, name=name).path, key_file(site))
    assert verdict["verified"], verdict["problems"]
    return verdict["result"]


@pytest.mark.parametrize("name", ["流量計 ①", "-1;=2", "a\\u{41}'", "Z,t,poll,good,,,1,"])
def test_odd_reasons_and_wide_totals_among_usual_rows(tmp_path, name):
    site = sealed_plant(tmp_path, channel(json.dumps(name)[1:-1], "counter", "Wh"))
    start = site.instant("2025-01-04")
    # More rows than are written at once, with milliseconds only among the later ones.
    readings = [Reading(name, start + n * SECOND + (n > 2100), n / 7) for n in range(2200)]
    for n, reason in enumerate(REASONS):
        readings[9 * n] = readings[9 * n]._replace(value=None, quality=Quality.BAD, reason=reason)
        readings[2150 + n] = readings[2150 + n]._replace(quality=Quality(n % 2), reason=reason)
    value, residual = split_exactly(2**64 - 3)
    readings[-1] = readings[-1]._replace(value=value, residual=residual)
    with site.store.write() as writer:
        writer.append({name: writer.stream_number(Stream.of(site.plant, name, "poll"))}, readings)
    site.put(name, "2025-01-04", [1.0, 2.0])
    # Ten usual days, on which this channel feeds nothing.
    assert verified(site)["terms"]["ER"]["value"] == pytest.approx(10 * ER_A_DAY)


@pytest.mark.parametrize("part", ["daily.csv", "plant.toml", "README.txt"])
def test_an_attachment_that_equals_another_file_of_the_bundle(tmp_path, part):
    site = sealed_plant(tmp_path)
    earlier = export(site, *THREE_DAYS, name="earlier.zip")
    fields = {"channel": "nh3", "date": "2025-01-10", "error": 0, "certificate": "C3"}
    evidence = Attachment(part, earlier.files[earlier.name(part)])
    enter(site.plant, site.store, [Draft("calibration", fields, None, evidence)], "tester")
    verified(site, *THREE_DAYS, "--reason", "Again")


def test_a_config_edited_between_imports_with_a_void_a_backup_and_a_removed_channel(tmp_path):
    old = channel("old", "amount", "t", parameter="furnace_fuel", fuel="gas", max="1 t/h")
    site = sealed_plant(tmp_path, old, channel("twin", "amount", "t", max="25 t/h"))
    site.put("old", "2025-01-01", [1] * 10, DAY)
    site.put("twin", "2025-01-01", [300] * 10, DAY)
    site.record("void", record=site.put("feed", "2025-01-04", [1, BAD], DAY))
    site.record("exclude", "2025-01-06", channel="feed")
    site.edit(old, "")
    site.edit('[channels."feed"]', '[channels."feed"]\nbackup = "twin"')
    site.edit(
        '"amount"\nunit = "t"\nparameter = "ammonia"',
        '"amount"\nunit = "kg"\nparameter = "ammonia"',
    )
    site.put("nh3", "2025-01-08", [600_000], DAY)
    result = verified(site)
    assert "channel-removed" in {finding["code"] for finding in result["findings"]}
    # The backup and the reading in kg say what the usual days do.
    assert result["er_best_estimate"] == pytest.approx(10 * ER_A_DAY)


def test_a_meter_at_line_conditions_in_a_zone_whose_days_are_not_utcs(tmp_path):
    line = 'line = { pressure = "p", temperature = "t", compressibility = 0.95 }'
    keys = {"parameter": "furnace_fuel", "fuel": "gas", "max": "99 m3/h", "interval": "1 h"}
    site = urea_plant(
        tmp_path,
        channel("raw", "rate", "m3/h", line, **keys),
        channel("p", "value", "bara", interval="1 h"),
        channel("t", "value", "degC", interval="1 h"),
    )
    site.edit('timezone = "UTC"', 'timezone = "Asia/Kolkata"\nday_starts = "06:00"')
    site.edit('ncv = "50 GJ/t"', 'ncv = "50 GJ/t"\ndensity = "0.7 kg/Nm3"')
    for name, value in (("raw", 10.0), ("p", 20.0), ("t", 15.0)):
        site.put(name, "2025-01-01", [*[value] * 40, *[None] * 30, *[value] * 170], HOUR, "poll")
    assert verified(site, *THREE_DAYS)["terms"]["ER"]["value"]


def test_a_later_year_and_a_period_across_two(tmp_path):
    site = Sealing(urea_plant(tmp_path).folder)
    for name, value in DAY_READINGS.items():
        site.put(name, "2025-12-27", [value] * 10, DAY)
    across = verified(site, "--from", "2025-12-29", "--to", "2026-01-03", name="across.zip")
    # Six usual days, and then five.
    assert (len(across["parts"]), across["er_best_estimate"]) == (2, pytest.approx(6 * ER_A_DAY))
    later = verified(site, "--year", 2026, "--reason", "The whole year")
    assert later["er_best_estimate"] == pytest.approx(5 * ER_A_DAY)
