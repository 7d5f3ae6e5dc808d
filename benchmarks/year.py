"""A simulated year of 30 channels a minute, beside pandas."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.measure import COMMAND, Cost, run, show
from calc.series import Floats, Instants
from config.time import DAY, MINUTE
from tests.support.plants import settings

YEAR, EARLIER_YEARS = 2025, 9
PANDAS = (
    "import sys, pandas; table = pandas.read_csv(sys.argv[1], parse_dates=['time'], "
    "index_col='time'); print(table.resample('D').sum())"
)
# Parameter, unit of a day's figure or of the value, and the usual level (an hour's, for a flow).
_FLOWS = [
    *[("feed", "Sm3", 8000.0)] * 4,
    *[("furnace_fuel", "Sm3", 3000.0)] * 4,
    *[("ammonia", "t", 12.0)] * 4,
    *[("cdr_electricity", "kWh", 150.0), ("cdr_steam", "t", 3.0)] * 2,
    *[("boiler_steam", "t", 60.0), ("boiler_fuel", "Sm3", 4500.0)] * 3,
]
_VALUES = [
    *[("ncv", "kcal/Sm3", 8600.0), ("density", "kg/Sm3", 0.745)],
    *[("carbon", "%", 73.8), ("co2_factor", "t/TJ", 56.1)],
    *[("steam_pressure", "barg", 40.0), ("steam_temperature", "degC", 390.0)],
    *[("feedwater_pressure", "barg", 54.0), ("feedwater_temperature", "degC", 126.0)],
]
_KINDS = ["counter", "rate"] * (len(_FLOWS) // 2) + ["value"] * len(_VALUES)
CHANNELS = {
    f"T{n:02}": (kind, *rest)
    for n, (kind, rest) in enumerate(zip(_KINDS, _FLOWS + _VALUES, strict=True))
}


def _config(first_year: int) -> str:
    tables = ['[fuels.gas]\ntype = "natural_gas"\nupstream_ch4 = "160 t/PJ"\nlng_share = 0']
    for name, (kind, parameter, unit, level) in CHANNELS.items():
        lines = [f"[channels.{name}]", f'kind = "{kind}"', f'parameter = "{parameter}"']
        lines += [f'unit = "{unit}{"/h" * (kind == "rate")}"', 'interval = "1 min"']
        lines += ['calibration = { every = "12 months", max_error = "0.5 %" }']
        lines += [f'max = "{level * 2} {unit}/h"'] * (kind != "value")
        lines += ['fuel = "gas"'] * ("Sm3" in unit or parameter in ("carbon", "co2_factor"))
        tables.append("\n".join(lines))
    return settings("\n".join(tables)).replace("2025-01-01", f"{first_year}-01-01")


def _readings(name: str, year: int) -> tuple[Instants, Floats]:
    """A daily swing and 1 % of noise, to three decimals."""
    kind, _, _, level = CHANNELS[name]
    start, end = (np.datetime64(f"{y}-01-01", "ms").astype(np.int64) for y in (year, year + 1))
    time = np.arange(start, end, MINUTE)
    noise = np.random.default_rng([year, int(name[1:])]).normal(0, 0.01, len(time))
    values = level * (1 + 0.02 * np.sin(2 * np.pi * time / DAY) + noise)
    if kind == "counter":
        values = (
            level * (start / MINUTE - 2.3e7) / 60 + np.cumsum(values - noise.mean() * level) / 60
        )
    return time, values.round(3)


def _write_csv(path: Path, year: int) -> int:
    columns = {name: _readings(name, year)[1] for name in CHANNELS}
    table = pd.DataFrame(columns, pd.to_datetime(_readings("T00", year)[0], unit="ms"))
    table.to_csv(path, index_label="time")
    return int(table.size)


def _measure(folder: Path, earlier_years: int) -> Cost:
    """Imports the years one by one, and times the work on the last. Returns the audit's cost."""
    folder.mkdir()
    config, table, key, bundle = (folder / n for n in ("plant.toml", "y.csv", "key.pub", "y.zip"))
    config.write_text(_config(YEAR - earlier_years))
    plantmrv, year = (COMMAND, "--config", config), ("--year", YEAR)
    label = f", {earlier_years + 1} years stored" * bool(earlier_years)

    def against_pandas(work: str, most: float, *command: object, repeats: int = 1) -> None:
        # Taking turns, as a shared machine's speed drifts.
        peer = sys.executable, "-c", PANDAS, table
        peers, costs = [run(*peer)], []
        for _ in range(repeats):
            costs.append(run(*command))
            peers.append(run(*peer))
        cost, pandas = min(costs), min(peers).seconds
        times = cost.seconds / pandas
        found = (
            f"{cost.seconds:.2f} s, {times:.2f}× pandas' {pandas:.2f} s, {cost.megabytes:.0f} MB"
        )
        show(work + label, found, f"≤ {most:g}×, ≤ 500 MB", times <= most and cost.megabytes <= 500)

    def timed(work: str, *arguments: object) -> Cost:
        cost = run(*plantmrv, *arguments)
        show(work + label, f"{cost.seconds:.2f} s, {cost.megabytes:.0f} MB")
        return cost

    count = 0
    for each in range(YEAR - earlier_years, YEAR):
        count += _write_csv(table, each)
        run(*plantmrv, "import", table)
    count += _write_csv(table, YEAR)
    against_pandas("`import`", 8, *plantmrv, "import", table)
    size = sum(path.stat().st_size for path in (folder / "data").glob("plantmrv.sqlite*")) / count
    show(f"the store{label}", f"{size:.2f} bytes a reading", "≤ 6", size <= 6)
    timed("the first `report`", "report", *year)
    against_pandas("`report`, cache warm", 0.5, *plantmrv, "report", *year, repeats=5)
    against_pandas(
        "`daily --rebuild`", 2, *plantmrv, "daily", *year, "--rebuild", "--json", repeats=5
    )
    stop = ("--from", f"{YEAR}-06-01", "--to", f"{YEAR}-06-02")
    run(*plantmrv, "record", "shutdown", *list(CHANNELS)[: len(_FLOWS)], *stop)
    timed("`report` after a shutdown record for every flow", "report", *year)
    against_pandas("`export`", 25, *plantmrv, "export", *year, "--output", bundle)
    key.write_bytes(subprocess.check_output([*map(str, plantmrv), "key"]))
    against_pandas("`verify`", 25, COMMAND, "verify", bundle, "--key", key)
    timed("`report --rebuild`", "report", *year, "--rebuild")
    return timed("`audit`", "audit")


def one_year(folder: Path) -> None:
    one, ten = _measure(folder / "one", 0), _measure(folder / "ten", EARLIER_YEARS)
    growth = ten.seconds / one.seconds
    show("`audit`, ten years against one", f"{growth:.1f}×", "linear", growth <= 11)
