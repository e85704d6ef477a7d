"""The Ray actor. It is sent by value and imports only the standard library, so that it can bring
our code to a node that has none, ahead of any file of the user's with one of our names."""

import hashlib
import io
import os
import shutil
import sys
import tempfile
import zipfile
from collections.abc import Mapping
from typing import Any


def _unpacked(archive: bytes) -> str:
    """A folder with the archive's files, shared by this user's actors on this node."""
    try:
        home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
        os.makedirs(cache := os.path.join(home, "array-islands"), exist_ok=True)
        draft = tempfile.mkdtemp(dir=cache)
    except OSError:
        cache = draft = tempfile.mkdtemp(prefix="array-islands-")
    zipfile.ZipFile(io.BytesIO(archive)).extractall(draft)
    if cache == draft:
        return draft
    folder = os.path.join(cache, f"code-{hashlib.sha256(archive).hexdigest()[:16]}")
    try:
        os.rename(draft, folder)
    except OSError:  # another actor was first
        shutil.rmtree(draft)
    return folder


class Host:
    """Keeps an island's tables and latest state between epochs."""

    def __init__(self, code: bytes | list[str], environment: Mapping[str, str]) -> None:
        os.environ.update(environment)
        sys.path[:0] = [_unpacked(code)] if isinstance(code, bytes) else code

    def load(self, job: list[Any], index: int) -> Any:
        """Build and warm up the island. The job comes in a list, so that Ray leaves it unread."""
        from islands.executors.ray_actor import load_island

        self._island, failure = load_island(job[0], index)
        return failure

    def epoch(self, request: bytes) -> bytes:
        """Run one epoch. Ray passes bytes as they are, and is slow with many small arrays."""
        import pickle

        assert self._island
        return pickle.dumps(self._island.epoch(*pickle.loads(request)))

    def call(self, request: bytes) -> bytes:
        """Run one task."""
        import pickle

        return pickle.dumps(pickle.loads(request)())
