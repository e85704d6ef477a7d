"""Reads what a run folder says about its job."""

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

from af_input.errors import InputError, refuse_if, validated
from af_scenarios.design import Design
from af_scenarios.files.designs import read_design, with_beams
from af_scenarios.loading import at_point, load
from af_scenarios.stated.scenario import Scenario
from islands.engine.job import IslandSpec
from islands.engine.settings import Settings
from islands.results.fronts import point_beside
from islands.results.summary import read_manifest

_DEEPEST_DESIGN = 3  # folders, as in front/003/design.csv


@dataclass(frozen=True, eq=False)
class StoredRun:
    """A folder's `run.json` and scenario. Code is never taken from it, only named."""

    folder: Path
    name: str
    settings: Settings
    islands: tuple[IslandSpec, ...]
    plugins: list[str]
    objective: str | None
    design_file: Path

    @classmethod
    def read(cls, given: Path) -> "StoredRun":
        """Read and check `run.json`, given the folder or the file of one of its designs."""
        file = given if given.suffix == ".csv" and given.is_file() else given / "design.csv"
        holders = file.parents[:_DEEPEST_DESIGN] if file.is_file() else ()
        folder = next((own for own in holders if (own / "run.json").is_file()), given)
        manifest = read_manifest(folder)
        for path in folder.iterdir():
            if path.is_symlink() and path.is_dir():
                raise InputError(f"{path}: is a link, and writing through it is unsafe; remove it")
        try:
            settings = validated(Settings, manifest["settings"], f"{folder}/run.json: settings")
            islands = tuple(IslandSpec(**spec) for spec in manifest["islands"])
            code = manifest["plugins"], manifest["objective"]
            return cls(folder, str(manifest["name"]), settings, islands, *code, file)
        except (KeyError, TypeError) as error:
            raise InputError(f"{folder}/run.json: is damaged ({error}); restore it") from None

    @property
    def is_function(self) -> bool:
        """Whether it is a run of `minimize`, which has no scenario."""
        return (self.folder / "function.json").exists()

    @cached_property
    def stated(self) -> Scenario:
        """The resolved scenario, with any front."""
        refuse_if(self.is_function, f"{self.folder}: is a run of `minimize`, and holds no array")
        return replace(load(self.folder / "scenario.toml"), name=self.name)

    @property
    def scenario(self) -> Scenario:
        """The scenario of its design: on a front, that of the design's own point."""
        point = point_beside(self.design_file) if self.stated.has_front else None
        return at_point(self.stated, point) if point else self.stated

    def design(self) -> Design:
        """The design that was named, or else the best so far."""
        if not (path := self.design_file).exists():
            raise InputError(f"{self.folder}: has no design yet; let it run, or resume it")
        return with_beams(read_design(path), path, self.scenario)
