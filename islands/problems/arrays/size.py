"""How many samples and how much memory a scenario needs, and the refusal of one too large."""

from af_input.errors import InputError, refuse_if
from af_scenarios.lowered.aperture import Aperture, quadrature_shape
from af_scenarios.lowered.encoding import Encoding
from af_scenarios.lowered.scan_fold import fold_of
from af_scenarios.lowered.terms import Power, QuadraticForm
from af_scenarios.lowered.waves import Sharing, Waves
from af_scenarios.stated.objectives import terms_of
from af_scenarios.stated.scenario import Scenario

MOST_SAMPLES = 20_000_000
MOST_NEAR_WAVES = 5e7
_SECONDS_A_SAMPLE, _TILED_SECONDS_A_SAMPLE = 2e-6, 1.2e-5


def _sample_estimate(scenario: Scenario, aperture: Aperture) -> int:
    if scenario.others:
        return sum(_sample_estimate(beam, aperture) for beam in scenario.beams)
    count = sum(aperture.sample_count(view, 4.0) for view in scenario.views)
    if scenario.is_folded:
        reach = fold_of(scenario).reach ** (1 if scenario.views[0].is_cut else 2)
        count = int(reach * aperture.sample_count(scenario.views[0], 4.0))
    if any(form.power is Power.RADIATED for form in terms_of(scenario).of(QuadraticForm)):
        _, along, around = quadrature_shape(aperture.points, scenario.isotropic)
        count += 3 * along * around * len(scenario.beam_views)
    return count


def table_bytes(scenario: Scenario, aperture: Aperture) -> float:
    each = (
        260.0
        if Waves(scenario).sharing is not Sharing.OWN_WAVES and scenario.region != "plane"
        else 260.0 + 48 * len(scenario.positions)
    )
    return each * _sample_estimate(scenario, aperture) + 400.0 * len(scenario.positions)


def setup_seconds(scenario: Scenario) -> float:
    """About how long sampling, the transforms' tables and the first measurements take."""
    each = _TILED_SECONDS_A_SAMPLE if scenario.is_tiled else _SECONDS_A_SAMPLE
    return each * _sample_estimate(scenario, Aperture(scenario.positions))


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
            f"samples and about {table_bytes(scenario, aperture) / 1e9:,.1f} GB an island; "
            f"the limit is {MOST_SAMPLES:,} samples. Check the unit, {remedy}"
            + (', or design one cut with pattern.region = "elevation"' if sky else "")
        )
