"""The kinds of objective, one a file. To add one, subclass `Objective` and list it here."""

from af_input.errors import InputError, suggest
from af_scenarios.lowered.terms import Terms
from af_scenarios.stated.limits import limits_of
from af_scenarios.stated.objectives.base import Objective
from af_scenarios.stated.objectives.bbo import Bbo
from af_scenarios.stated.objectives.beamwidth import NarrowestBeam
from af_scenarios.stated.objectives.bsa import BsaEllipse, BsaRings
from af_scenarios.stated.objectives.directivity import HighestDirectivity
from af_scenarios.stated.objectives.eirp import HighestEirp
from af_scenarios.stated.objectives.elements import FewestElements
from af_scenarios.stated.objectives.firefly import Firefly, FireflyThinning
from af_scenarios.stated.objectives.fpa import Fpa
from af_scenarios.stated.objectives.sidelobe import LowestSidelobe
from af_scenarios.stated.scenario import Scenario

_KINDS = (
    LowestSidelobe, HighestDirectivity, NarrowestBeam, FewestElements, BsaRings, BsaEllipse, Bbo,
    Fpa, Firefly, FireflyThinning, HighestEirp,
)  # fmt: skip
KINDS: dict[str, type[Objective]] = {kind.name: kind for kind in _KINDS}


def objective_of(scenario: Scenario) -> Objective:
    """The kind that `[objective]` names."""
    name = scenario.spec.objective.kind
    if name not in KINDS:
        raise InputError(f"objective.kind: '{name}' is unknown; {suggest(name, KINDS)}")
    return KINDS[name](scenario)


def terms_of(scenario: Scenario) -> Terms:
    """The limits and the objective, lowered."""
    limits = (term for limit in limits_of(scenario) for term in limit.terms())
    return Terms([*limits, *objective_of(scenario).terms()])
