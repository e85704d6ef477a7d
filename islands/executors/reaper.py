"""Run as a script beside an embedded Ray: when its input closes, it clears that Ray away.

After `kill -9` of the coordinator, Ray's own agents would live on for a minute, and its temporary
folder for ever. Ray's processes are known by that folder, which is this run's alone.
"""

import contextlib
import os
import shutil
import sys

import psutil


def reap(folder: str) -> None:
    """End the processes that Ray started with paths inside `folder`, and their children."""
    doomed = []
    for process in psutil.process_iter():
        with contextlib.suppress(psutil.Error):
            words = process.cmdline()
            if process.name().startswith("ray::"):  # it has overwritten its command line
                words = [f"={file.path}" for file in process.open_files()]
            if any(f"={folder}/session_" in word for word in words):
                doomed += [process, *process.children(recursive=True)]
    for process in doomed:
        with contextlib.suppress(psutil.Error):
            if process.uids().real == os.getuid():
                process.kill()
    psutil.wait_procs(doomed, timeout=1)
    shutil.rmtree(folder, ignore_errors=True)


if __name__ == "__main__":
    sys.stdin.read()
    reap(sys.argv[1])
