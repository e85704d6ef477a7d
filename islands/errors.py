"""How a run can end badly, besides bad input."""

from pathlib import Path


class RunError(RuntimeError):
    """A run could not go on. Its folder, if it has one, can be resumed."""

    folder: Path | None = None


class Interrupted(KeyboardInterrupt):
    """Ctrl-C or SIGTERM ended a run, after its state was saved in `folder`."""

    def __init__(self, folder: Path | None = None) -> None:
        super().__init__()
        self.folder = folder
