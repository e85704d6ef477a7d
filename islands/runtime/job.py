"""A job is everything that decides a run's result, checked before any process starts."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from af_input.errors import InputError, refuse_if
from af_scenarios.aperture import Aperture, quadrature_shape
from af_scenarios.encoding import Encoding
from af_scenarios.objectives import terms_of
from af_scenarios.objectives.base import BatchObjective
from af_scenarios.scenario import Scenario
from af_scenarios.sweep import sweep_of
from af_scenarios.terms import Power, QuadraticForm
from islands.runtime.kinds import load_plugins
from islands.runtime.mix import IslandSpec, resolve_islands
from islands.runtime.settings import Settings

USUAL_CORES = 2  # planned for where the design must not depend on the machine
MOST_SAMPLES = 12_000_000
MOST_NEAR_WAVES = 5e7
_PROCESS_BYTES = 2.6e8


@dataclass(frozen=True, eq=False)
class Job:
    """It travels to every actor."""

    scenario: Scenario
    settings: Settings
    islands: tuple[IslandSpec, ...]
    objective: BatchObjective | None = None
    plugins: Mapping[str, str] = field(default_factory=dict)
    solver: Callable[..., Any] | None = None  # for simulated elements

    @property
    def cores(self) -> int:
        """The cores that the mix is planned for."""
        return self.settings.cores if isinstance(self.settings.cores, int) else USUAL_CORES


def _sample_estimate(scenario: Scenario, aperture: Aperture) -> int:
    if scenario.others:
        return sum(_sample_estimate(beam, aperture) for beam in scenario.beams)
    count = sum(aperture.sample_count(view, 4.0) for view in scenario.views)
    if scenario.swept:
        count *= int(np.ceil(sweep_of(scenario).reach ** (1 if scenario.views[0].is_cut else 2)))
    if any(form.power is Power.RADIATED for form in terms_of(scenario).of(QuadraticForm)):
        _, along, around = quadrature_shape(aperture.points, scenario.isotropic)
        count += 3 * along * around * len(scenario.beam_views)
    return count


def _table_bytes(scenario: Scenario, aperture: Aperture) -> float:
    each = (
        260.0
        if scenario.element.shared and scenario.region != "plane"
        else 260.0 + 48 * len(scenario.positions)
    )
    return each * _sample_estimate(scenario, aperture) + 400.0 * len(scenario.positions)


def check_size(scenario: Scenario, aperture: Aperture | None = None) -> None:
    """Refuse a pattern with too many lobes to sample; by default, that of any allowed layout."""
    aperture = aperture or Aperture(Encoding(scenario.beams[0]).envelope)
    refuse_if(
        scenario.region == "plane"
        and _sample_estimate(scenario, aperture) * len(scenario.positions) > MOST_NEAR_WAVES,
        f"pattern.window: its points times the elements pass {MOST_NEAR_WAVES:,.0f}; shrink it",
    )
    if (samples := _sample_estimate(scenario, aperture)) > MOST_SAMPLES:
        across, sky = aperture.diameter, scenario.region == "hemisphere"
        shrink = (MOST_SAMPLES / samples) ** (0.5 if sky else 1.0)
        remedy = f"shrink it to {0.95 * shrink * across:,.0f} wavelengths"
        if frequency := scenario.spec.array.frequency_hz:
            remedy = f"lower array.frequency_hz to {0.95 * shrink * frequency:.2g}"
        raise InputError(
            f"array: it is {across:,.0f} wavelengths across, so its pattern needs {samples:,} "
            f"samples and about {_table_bytes(scenario, aperture) / 1e9:,.1f} GB an island; "
            f"the limit is {MOST_SAMPLES:,} samples. Check the unit, {remedy}"
            + (', or design one cut with pattern.region = "elevation"' if sky else "")
        )


def check_memory(job: Job, processes: bool, available: float) -> None:
    """Refuse a job that would not fit, with each island in its own process or all in one."""
    encoding = Encoding(job.scenario)
    members = sum(spec.params.get("population", 8) for spec in job.islands)
    copies = len(job.islands) + 1 if processes else 1
    tables = _table_bytes(job.scenario, Aperture(encoding.envelope))
    need = copies * (_PROCESS_BYTES + tables) + 100.0 * members * encoding.dimension
    if need > available:
        raise InputError(
            f"search.islands: {len(job.islands)} islands need about {need / 1e9:,.1f} GB and "
            f"{available / 1e9:,.1f} GB is free; use fewer islands or smaller populations, "
            + ("--backend local, " if processes else "")
            + "or a cluster with more memory"
        )


def planned_cores(settings: Settings, cpus: int) -> int:
    """A budget of evaluations plans for two cores unless more are asked for."""
    if isinstance(settings.cores, int):
        return settings.cores
    for_each = any(isinstance(entry, str) and entry.endswith("cpu") for entry in settings.islands)
    for_each |= any(
        isinstance(entry, Mapping) and "cpu" in str([*entry.values()]) for entry in settings.islands
    )
    return USUAL_CORES if settings.evaluations and not (settings.cores or for_each) else cpus


def plan_job(
    scenario: Scenario,
    settings: Settings,
    objective: BatchObjective | None = None,
    plugins: Mapping[str, str] | None = None,
    cpus: int = USUAL_CORES,
) -> Job:
    """Check a search against its scenario. `cpus` is what the machine or the cluster has."""
    check_size(scenario)
    encoding = Encoding(scenario)
    cores = planned_cores(settings, cpus)
    if scenario.element.is_solved:  # solves are too dear to leave a core idle
        refuse_if(objective, "objective: does not go with simulated elements; state limits instead")
        cores = (
            settings.cores
            if isinstance(settings.cores, int)
            else min(cpus, settings.max_solvers or cpus)
        )
    islands = resolve_islands(
        settings.islands, encoding, objective is not None, load_plugins(plugins or {}), cores
    )
    return Job(
        scenario, settings.model_copy(update={"cores": cores}), islands, objective, plugins or {}
    )
