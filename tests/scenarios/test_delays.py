"""`vary.delay_s`, against plain sums over the exported shifters and delays."""

import numpy as np
import pytest

import islands
from af_kernels.genes.coding import AS_CODED
from af_scenarios.lowered.encoding import Encoding
from islands.searchers.descent import Descent, Stage

HERTZ, RATIOS = 1e10, (1, 0.9, 1.1)
LINE = {
    "array": {"kind": "linear", "count": 12, "spacing": 0.45, "frequency_hz": HERTZ},
    "vary": {"amplitude": [0, 1], "delay_s": [1e-10, 6e-10]},
    "pattern": {"steer_deg": 30, "frequency_ratios": RATIOS[1:], "steering": "phase"},
    "limits": {"main_beam_deg": 36},
}
PURE = LINE | {"pattern": LINE["pattern"] | {"steering": "delay"}}


@pytest.mark.parametrize("case", [LINE, PURE])
def test_the_gradient_and_the_genes_of_delays(case):
    encoding = Encoding(islands.load_scenario(case))
    genome = 0.45 + 0.1 * np.random.default_rng(0).random(encoding.dimension)
    assert encoding.genome(encoding.design(genome))[12:] == pytest.approx(genome[12:])
    descent, gradient, step = Descent(encoding, 4.0), np.zeros(24), np.zeros(24)
    step[12:] = 1e-3 * np.sin(np.arange(12))

    def cost(x):
        return descent.cost(AS_CODED, Stage(2, 1, 1, 0))(x, gradient)

    change = (cost(genome + step) - cost(genome - step)) / 2
    assert cost(genome) and gradient @ step == pytest.approx(change, rel=0.03)


@pytest.mark.parametrize("case", [LINE, PURE])
def test_the_level_is_that_of_the_exported_shifters_and_delays(case, tmp_path):
    result = islands.run(case, tmp_path, evaluations=1500, backend="local")
    table = np.genfromtxt(path := islands.export(tmp_path, "csv"), delimiter=",", names=True)
    angles, worst = np.linspace(-90, 90, 18_001), 0.0
    sines = np.sin(np.radians(np.append(angles[abs(angles - 30) >= 18], 30)))
    for ratio in RATIOS:
        turns = table["shifter_deg"] / 360 - ratio * HERTZ * table["delay_s"]
        waves = np.exp(
            2j * np.pi * (ratio * np.outer(sines, result.design.positions[:, 0]) + turns)
        )
        field = np.abs(waves @ table["amplitude"])
        worst = max(worst, field[:-1].max() / field[-1])
    assert result.figures.sll_db == pytest.approx(20 * np.log10(worst), abs=0.01)
    assert 1e-10 <= table["added_delay_s"].min() <= table["added_delay_s"].max() <= 6e-10
    for source in (tmp_path, path):
        assert islands.evaluate(source, case).sll_db == pytest.approx(
            result.figures.sll_db, abs=1e-3
        )
    if case is PURE:  # there are no shifters, so these are all alike
        assert np.abs(np.diff(np.exp(1j * np.radians(table["shifter_deg"])))).max() < 1e-6
    without = islands.run(LINE | {"vary": {"amplitude": [0, 1]}}, evaluations=1500, backend="local")
    assert result.figures.sll_db < without.figures.sll_db - 3


def test_delays_need_a_frequency_and_seconds():
    with pytest.raises(islands.InputError, match="give seconds"):
        islands.load_scenario(LINE | {"vary": {"delay_s": [0, 2]}})
    with pytest.raises(islands.InputError, match=r"needs array\.frequency_hz"):
        islands.load_scenario(LINE | {"array": {"kind": "linear", "count": 12}})
