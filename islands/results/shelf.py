"""The design files that a run's folder holds when the run is resumed.

A run's last epoch is cut to its budget and left out of the checkpoint, so the folder may hold
better designs than the checkpoint does. Those are copied aside until the run has matched them.
"""

import contextlib
import logging
from collections.abc import Iterable, Mapping
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

from af_input.errors import InputError
from af_scenarios.files.designs import BEAMS
from islands.engine.messages import NO_RANK, Rank
from islands.results import fronts
from islands.results.storage import explained, write_atomically
from islands.results.wording import level

BEST, ALTERNATIVES = "design.csv", "alternatives"
_SAME = 1e-9  # of two objectives
log = logging.getLogger("islands")


class Listed(NamedTuple):
    """A design's file within the folder, with the rank and the level that the folder gives it."""

    file: str
    rank: Rank
    sll_db: float | None


def _beats(rank: Iterable[float], other: Rank) -> bool:
    shortfall, objective = rank
    return (shortfall, objective + _SAME) < other


def _beams_folder(design: str) -> PurePosixPath:
    """Where a design's beams lie, as `with_beams` looks for them."""
    path = PurePosixPath(design)
    return path.with_name(BEAMS if path.name == BEST else f"{path.stem}-{BEAMS}")


def alternative_files(folder: Path) -> list[str]:
    """The designs that `--keep` has written."""
    paths = (folder / ALTERNATIVES).glob("*.csv")
    return sorted(f"{ALTERNATIVES}/{path.name}" for path in paths if path.stem.isdecimal())


def _point_files(folder: Path) -> list[str]:
    paths = folder.glob(f"front/*/{BEST}")
    return sorted(path.relative_to(folder).as_posix() for path in paths)


class Shelf:
    """What lay in a folder when it was opened. `kept` is the summary's `kept_designs`."""

    def __init__(self, folder: Path, summary: Mapping[str, Any]) -> None:
        self._folder, self._summary = folder, summary
        self._beam_names = [Path(beam["name"]).name for beam in summary.get("beams") or ()]
        self.kept: list[dict[str, Any]] = [
            entry for entry in summary.get("kept_designs", ()) if self._is_kept_here(entry["file"])
        ]
        listed = [BEST, *alternative_files(folder), *_point_files(folder)]
        self._designs = [name for name in listed if (folder / name).is_file()]
        self._unclaimed = {name for design in self._designs for name in self.files_of(design)}
        self._unclaimed.add(f"{ALTERNATIVES}.csv")

    def _is_kept_here(self, name: str) -> bool:
        """A stranger's summary must name no file but one of ours for removal."""
        path = self._folder / name
        inside = path.resolve().is_relative_to(self._folder.resolve())
        return inside and path.match("design-at-*.csv") and path.is_file()

    def files_of(self, design: str) -> list[str]:
        """A design's file, and those that went with it when the folder was opened."""
        beams = [f"{_beams_folder(design)}/{name}.csv" for name in self._beam_names]
        point = PurePosixPath(design).with_name(fronts.POINT_FILE)
        return [design, *beams, *([str(point)] if design.endswith(BEST) else [])]

    def designs(self) -> list[str]:
        """The files of all the designs, those that are kept aside among them."""
        return [*self._designs, *(entry["file"] for entry in self.kept)]

    def _listed(self) -> list[Listed]:
        """A front's points that meet their limits; or else the run's best design."""
        with contextlib.suppress(InputError):
            if rows := fronts.read_points(self._folder):
                met = (row for row in rows if row["feasible"])
                return [
                    Listed(row["design"], (0.0, row["objective"]), row["sll_db"]) for row in met
                ]
        rank = self._summary.get("rank") or []
        if len(rank) < 2 or None in rank:
            return []
        return [Listed(BEST, (rank[0], rank[1]), self._summary.get("sll_db"))]

    def _copy_aside(self, design: Listed) -> None:
        name = PurePosixPath(design.file).with_stem(f"design-at-{self._summary['evaluations']}")
        copies = self.files_of(str(name))  # a point's own file serves its copy too
        for source, copy in zip(self.files_of(design.file), copies, strict=False):
            with explained(self._folder / copy):
                if (self._folder / source).is_file():
                    (self._folder / copy).parent.mkdir(exist_ok=True)
                    write_atomically(self._folder / copy, (self._folder / source).read_bytes())
        entry = {"file": str(name), "sll_db": design.sll_db, "feasible": design.rank[0] == 0}
        others = [own for own in self.kept if own["file"] != str(name)]
        self.kept = [*others, entry | {"rank": list(design.rank), "in_place_of": design.file}]

    def keep_better_than(self, ranks: Mapping[str, Rank]) -> None:
        """Copy aside each design that beats the one which is to take its file."""
        best = dict(ranks)
        for entry in self.kept:
            if place := entry.get("in_place_of"):
                best[place] = min(best.get(place, NO_RANK), tuple(entry["rank"]))
        for design in self._listed():
            if design.file in self._designs and _beats(design.rank, best.get(design.file, NO_RANK)):
                self._copy_aside(design)

    def _remove(self, names: Iterable[str]) -> None:
        """Remove files, and the folders that they leave empty."""
        for name in names:
            if not (self._folder / name).resolve().is_relative_to(self._folder.resolve()):
                continue
            with contextlib.suppress(OSError):  # a file that is held open stays
                (self._folder / name).unlink(missing_ok=True)
                for parent in PurePosixPath(name).parents[:-1]:
                    (self._folder / parent).rmdir()

    def drop_matched(self, ranks: Mapping[str, Rank]) -> None:
        """Remove the copies that a design with one of these ranks has matched."""
        for entry in list(self.kept):
            place = entry.get("in_place_of", "")
            if place in ranks and not _beats(entry["rank"], ranks[place]):
                self._remove(self.files_of(entry["file"]))
                self.kept.remove(entry)

    def drop_kept(self) -> None:
        """Remove every copy, once the run has taken them all up under another objective."""
        self._remove(name for entry in self.kept for name in self.files_of(entry["file"]))
        self.kept = []

    def sweep(self, current: Iterable[str]) -> None:
        """Remove the files of earlier designs that are not among the run's `current` files."""
        current = set(current)
        self._remove(sorted(self._unclaimed - current))
        self._unclaimed = current

    def warn_of_kept(self) -> None:
        """Tell of each copy that is still better than the run's own design."""
        for entry in self.kept:
            log.warning(
                "the design found earlier (%s) was better, and is kept as %s",
                level(entry["sll_db"]),
                entry["file"],
            )
