"""`make bench`: the figures of docs/performance.md, each beside its peer."""

import argparse
import compileall
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.collection import many_channels, thousand_channels
from benchmarks.midnight import closing_a_day
from benchmarks.pages import demo_pages
from benchmarks.year import one_year

PARTS: dict[str, Callable[[Path], None]] = {
    "year": one_year,
    "pages": demo_pages,
    "many": many_channels,
    "midnight": closing_a_day,
    "thousand": lambda folder: thousand_channels(folder, arguments.minutes),
}

parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
parser.add_argument("--only", choices=PARTS, action="append", help="run this part; may repeat")
parser.add_argument("--minutes", type=float, default=30, help="of the 1,000-channel run")
arguments = parser.parse_args()

# An installed program is compiled already, and so are the peers.
for package in ("agent", "calc", "config", "drivers"):
    compileall.compile_dir(Path(__file__).parents[1] / package, quiet=1)

print("| work | found | target | |\n|---|---|---|---|")
for name in arguments.only or PARTS:
    with TemporaryDirectory(prefix="plantmrv-bench-") as scratch:
        PARTS[name](Path(scratch))
