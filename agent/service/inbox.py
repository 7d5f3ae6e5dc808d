"""The child process that imports from the watched folders, so that no file can delay a poll."""

import sys
import time

from agent.footprint import return_freed_memory
from agent.service.parent import begin_as_child, running_config
from agent.store.database import Store
from config.errors import Refusal

_SECONDS_A_SWEEP = 10


def main() -> None:
    begin_as_child(niceness=10)
    from agent.imports.inbox import sweep  # Lighter now that the process is set up.

    try:
        plant = running_config()
        while True:
            sweep(plant, Store(plant.data_dir))
            return_freed_memory()
            time.sleep(_SECONDS_A_SWEEP)
    except (Refusal, OSError) as error:
        sys.exit(str(error))


if __name__ == "__main__":
    main()
