"""The cases that ship with the package. Their published results are in `literature`."""

from pathlib import Path

FOLDER = Path(__file__).parent


def names() -> list[str]:
    """The name of every case."""
    return sorted(path.stem for path in (FOLDER / "cases").glob("*.toml"))


def case_path(name: str) -> Path:
    """A case's scenario file."""
    return FOLDER / "cases" / f"{name}.toml"
