"""The code that actors get: our own packages, and the modules of the user's functions."""

import inspect
import io
import sysconfig
import zipfile
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType
from typing import Any

_NAMES = ("af_input", "af_kernels", "af_scenarios", "islands")
_PACKAGES = [Path(getattr(find_spec(name), "origin", "")).parent for name in _NAMES]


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


def _is_users(module: ModuleType | None) -> bool:
    installed = (*tuple(sysconfig.get_paths().values())[:4], *map(str, _PACKAGES))
    path = getattr(module, "__file__", None)
    if not path or path.startswith(installed):
        return False
    return not {"site-packages", "dist-packages"} & set(Path(path).parts)  # the latter is Debian's


def users_modules(function: Any) -> list[ModuleType]:
    """The modules that a function comes from or uses, and that no node has installed."""
    found: list[ModuleType] = []
    waiting = [function]
    while waiting:
        if isinstance(value := waiting.pop(), partial):
            waiting += [value.func, *value.args, *value.keywords.values()]
        elif callable(value) or isinstance(value, ModuleType):
            module = inspect.getmodule(value)
            if module and module not in found and _is_users(module):
                found.append(module)
                waiting += vars(module).values()
    return found
