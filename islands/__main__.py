"""The `islands` program: the command line, in a process that is set up to start and end quickly."""

import atexit
import gc

from islands.cli import main

_ALLOCATIONS_A_COLLECTION = 400_000  # imports make about this many objects, and no garbage


def start() -> None:
    """Run a command. At its end, objects are left for the system to free."""
    gc.set_threshold(_ALLOCATIONS_A_COLLECTION)
    atexit.register(gc.freeze)
    main()


if __name__ == "__main__":
    start()
