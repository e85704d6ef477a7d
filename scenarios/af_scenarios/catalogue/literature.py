"""Published designs and best-known levels. For tables and tests: no search may read them."""

import csv
from dataclasses import dataclass
from pathlib import Path

from af_scenarios.catalogue import FOLDER


@dataclass(frozen=True)
class Published:
    """A design from a paper, with its figures as recomputed by brute force."""

    path: Path
    case: str
    algorithm: str
    printed_sll_db: float | None
    sll_db: float
    fnbw_deg: float
    hpbw_deg: float
    note: str


def _rows(name: str) -> list[dict[str, str]]:
    return list(csv.DictReader((FOLDER / name).read_text(encoding="utf-8").splitlines()))


def published() -> list[Published]:
    """Every published design."""
    return [
        Published(
            FOLDER / "published" / row["design"],
            row["case"],
            row["design"].split(".")[1],
            float(row["printed_sll_db"]) if row["printed_sll_db"] else None,
            float(row["sll_db"]),
            float(row["fnbw_deg"]),
            float(row["hpbw_deg"]),
            row["note"],
        )
        for row in _rows("published.csv")
    ]


def printed_levels() -> dict[str, float]:
    """By case, the sidelobe level in dB that its paper prints."""
    rows = _rows("best-known.csv")
    return {row["case"]: float(row["printed_sll_db"]) for row in rows if row["printed_sll_db"]}


def best_known_levels() -> dict[str, float]:
    """By case, the lowest level in dB that other methods reached within its limits."""
    return {row["case"]: float(row["best_known_sll_db"]) for row in _rows("best-known.csv")}
