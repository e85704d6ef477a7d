"""Our own code, as actors get it. No file of the user's goes with it."""

import io
import zipfile
from pathlib import Path

import af_input
import af_kernels
import af_scenarios
import islands

_PACKAGES = [
    Path(package.__file__ or "").parent for package in (af_input, af_kernels, af_scenarios, islands)
]


def code_folders() -> list[str]:
    """Where actors on this machine find it."""
    return list(dict.fromkeys(str(package.parent) for package in _PACKAGES))


def code_archive() -> bytes:
    """For other machines. Equal code gives equal bytes."""
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for package in _PACKAGES:
            for path in sorted(package.rglob("*.py")):
                entry = zipfile.ZipInfo(path.relative_to(package.parent).as_posix())
                archive.writestr(entry, path.read_bytes(), zipfile.ZIP_DEFLATED)
    return content.getvalue()
