"""Reads what a run folder says about its job."""

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from af_input.errors import InputError, refuse_if, validated
from af_scenarios.design import Design
from af_scenarios.files.designs import read_design, with_beams
from af_scenarios.loading import load
from af_scenarios.scenario import Scenario
from islands.engine.job import IslandSpec
from islands.engine.settings import Settings
from islands.results.summary import read_manifest


@dataclass(frozen=True, eq=False)
class StoredRun:
    """A folder's `run.json` and scenario. Code is never taken from it, only named."""

    folder: Path
    name: str
    settings: Settings
    islands: tuple[IslandSpec, ...]
    plugins: list[str]
    objective: str | None
    manifest: dict[str, Any]

    @classmethod
    def read(cls, folder: Path) -> "StoredRun":
        """Read and check `run.json`."""
        manifest = read_manifest(folder)
        for path in folder.iterdir():
            if path.is_symlink() and path.is_dir():
                raise InputError(f"{path}: is a link, and writing through it is unsafe; remove it")
        try:
            settings = validated(Settings, manifest["settings"], f"{folder}/run.json: settings")
            islands = tuple(IslandSpec(**spec) for spec in manifest["islands"])
            code = manifest["plugins"], manifest["objective"]
            return cls(folder, str(manifest["name"]), settings, islands, *code, manifest)
        except (KeyError, TypeError) as error:
            raise InputError(f"{folder}/run.json: is damaged ({error}); restore it") from None

    @property
    def is_function(self) -> bool:
        """Whether it is a run of `minimize`, which has no scenario."""
        return (self.folder / "function.json").exists()

    @cached_property
    def scenario(self) -> Scenario:
        """The resolved scenario."""
        refuse_if(self.is_function, f"{self.folder}: is a run of `minimize`, and holds no array")
        return replace(load(self.folder / "scenario.toml"), name=self.name)

    def design(self) -> Design:
        """The best design so far."""
        if not (path := self.folder / "design.csv").exists():
            raise InputError(f"{self.folder}: has no design yet; let it run, or resume it")
        return with_beams(read_design(path), path, self.scenario)
