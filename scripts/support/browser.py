"""A headless Chromium that looks up no host, and `islands watch` as a process."""

import contextlib
import re
import shutil
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

from playwright.sync_api import Browser, Page, sync_playwright

_NAMES = ("chromium", "chromium-browser", "google-chrome")
CHROMIUM = next(filter(None, map(shutil.which, _NAMES)), None)
_FLAGS = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-gpu-compositing",  # it would be done by the same slow software as WebGL
    "--disable-quic",
    "--disable-sync",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    "--use-angle=swiftshader",  # WebGL without a graphics card
    "--enable-unsafe-swiftshader",
]


@contextlib.contextmanager
def chromium() -> Iterator[Browser]:
    with sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=CHROMIUM, args=_FLAGS)


@contextlib.contextmanager
def watching(folder: Path) -> Iterator[str]:
    """The address that the command prints."""
    line = [sys.executable, "-m", "islands", "watch", str(folder), "--no-browser"]
    with subprocess.Popen(line, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield re.search(r"http://\S+", process.stdout.readline())[0]
        finally:
            process.terminate()


def drawn(page: Page) -> None:
    """Wait until every plot that is shown has been drawn."""
    page.locator(".beam:visible .plot .main-svg").first.wait_for(state="attached")
    page.locator("#search-0-0 .main-svg").first.wait_for(state="attached")
    page.locator("[aria-busy]").first.wait_for(state="detached")


def slide(page: Page, name: str, index: int) -> None:
    """Move one of the shown beam's sliders, and wait for the pattern."""
    page.locator(f".beam:not([hidden]) input[name='{name}']").fill(str(index))
    drawn(page)
