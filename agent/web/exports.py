"""The export that runs in the background, one at a time, and the bundles that it left."""

import logging
import re
import threading
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from agent.entry import text_problems
from agent.files import DRAFTS
from agent.footprint import return_freed_memory
from agent.store.database import Store, clock
from calc.ledger import Entry
from config.errors import Refusal
from config.plant import Plant
from config.time import Period, to_datetime

log = logging.getLogger(__name__)


@dataclass
class Job:
    period: Period
    author: str
    done: float = 0.0
    entry: Entry | None = None
    problem: str | None = None

    @property
    def is_running(self) -> bool:
        return self.entry is None and self.problem is None


class Exports:
    def __init__(self, plant: Plant) -> None:
        self._folder = plant.data_dir / "bundles"
        self._starting = threading.Lock()
        self.latest: Job | None = None
        with suppress(OSError):
            for cut_off in self._folder.glob(DRAFTS):
                cut_off.unlink()

    def file_of(self, entry: Entry) -> Path | None:
        """Of an export record. Bundles that the command wrote elsewhere are not served."""
        from agent.bundle.bag import identity_of, set_aside  # Large, and seldom needed.

        named = self._folder / Path(entry.body["file"]).name
        # The name alone proves nothing, as a later bundle may have taken it.
        places = named, set_aside(named, entry.id)
        return next((path for path in places if identity_of(path) == entry.body["bundle"]), None)

    def start(self, plant: Plant, period: Period, author: str, reason: str | None) -> None:
        for _, problem in text_problems(reason=reason):
            raise Refusal(f"Reason: {problem}.")
        with self._starting:
            if self.latest and self.latest.is_running:
                raise Refusal(f"{self.latest.author} is exporting already. Wait for that to end.")
            self.latest = job = Job(period, author)
        threading.Thread(target=self._run, args=(plant, job, reason), daemon=True).start()

    def _run(self, plant: Plant, job: Job, reason: str | None) -> None:
        words = "-".join(re.findall("[a-z0-9]+", plant.site.name.lower()))[:40] or "plant"
        made = to_datetime(clock()).strftime("%Y%m%dT%H%M%S%f")[:-3]
        path = self._folder / f"{words}_{job.period.first}_{job.period.last}_{made}.zip"

        def show(done: float) -> None:
            job.done = done

        try:
            from agent.bundle.export import export_bundle  # Slow to load, and seldom needed.

            Store(self._folder).make_folder()
            store = Store(plant.data_dir)
            job.entry = export_bundle(
                plant, store, job.period, path, author=job.author, reason=reason, progress=show
            )
        except (Refusal, OSError) as error:
            job.problem = str(error).replace("with --reason", "in the Reason field")
        except Exception as error:
            log.exception("The export failed.")
            job.problem = f"The export failed ({error!r}). The daemon's log has the details."
        return_freed_memory()
