"""A front with a solver in the loop."""

import numpy as np
import pyarrow.parquet as pq
import pytest

import islands
from af_scenarios.directions import on_sphere
from islands.results.fronts import read_points

LINE = {
    "array": {"kind": "linear", "count": 8, "frequency_hz": 3e8},
    "element": {"pattern": "simulated"},
    "vary": {"amplitude": [0.05, 1]},
}


def simulate(design, frequency_hz, theta_deg, phi_deg):
    weights = design.amplitude * np.exp(1j * np.radians(design.phase_deg))
    coupled = weights + 0.15 * np.append(0, weights[:-1])
    return np.exp(2j * np.pi * on_sphere(theta_deg, phi_deg) @ design.positions.T) @ coupled


def test_every_point_is_solved_stored_and_resumed(tmp_path):
    case = LINE | {"front": {"main_beam_deg": [36, 44, 52]}}
    keys = {"simulator": simulate, "backend": "local", "cores": 1}
    whole = islands.run(case, evaluations=24, **keys)
    islands.run(case, tmp_path, evaluations=10, **keys)
    resumed, rows = (
        islands.resume(tmp_path, evaluations=24, simulator=simulate, backend="local"),
        read_points(tmp_path),
    )
    assert resumed.front.to_pylist() == whole.front.to_pylist() and len(whole.front) == 3
    assert pq.read_table(tmp_path / "solves").num_rows == 24
    for row in rows:
        design = np.genfromtxt(tmp_path / row["design"], delimiter=",", skip_header=1)
        own = islands.Design(design[:, :3], design[:, 3], design[:, 4])
        side = np.linspace(row["main_beam_deg_limit"] / 2, 90, 5000)
        field = np.abs(simulate(own, 3e8, np.concatenate([side, -side, [0]]), 0))
        assert row["sll_db"] == pytest.approx(20 * np.log10(field[:-1].max() / field[-1]), abs=0.01)
    first = tmp_path / rows[0]["design"]
    assert islands.evaluate(first, case, simulator=simulate).sll_db == pytest.approx(
        rows[0]["sll_db"], abs=1e-3
    )
    assert f"{rows[0]['sll_db']:.2f}" in islands.report(first).read_text().replace("−", "-")


@pytest.mark.parametrize("front", [{"on": [5, 7]}, {"drr": [1.5, 3]}])
def test_limits_that_change_the_genes_meaning(front):
    case = LINE | {"front": front, "limits": {"main_beam_deg": 44}}
    result = islands.run(case, simulator=simulate, evaluations=8, backend="local", cores=1)
    ((axis, limits),) = front.items()
    assert [row["status"] for row in result._points] == ["met", "met"]
    assert all(row[axis] <= most + 1e-6 for row, most in zip(result._points, limits, strict=True))
