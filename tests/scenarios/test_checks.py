import pytest

import islands
from support import AMPLITUDE, GRID, LINE, RINGS

BAD = [
    ({"limits": {"fnbw": 20}}, "limits.fnbw: unknown key; did you mean 'fnbw_deg'"),
    ({"limts": {}}, "did you mean 'limits'"),
    (
        {"nulls": [{"at_dg": 50, "depth_db": -40}]},
        r"nulls\[1\].at_dg: unknown key; did you mean 'at_deg'",
    ),
    ({"vary": {"amplitude": [1, 0]}}, r"vary.amplitude: the range is reversed; write \[0, 1\]"),
    ({"vary": {"amplitude": [0, float("nan")]}}, "vary.amplitude: should be a finite number"),
    ({"limits": {"drr": float("inf")}}, "limits.drr: should be a finite"),
    ({"limits": {"drr": "3"}}, "limits.drr"),
    ({"limits": 3}, "limits: should be a table"),
    ({"vary": {}}, "nothing may change"),
    (
        {"array": LINE | {"fixed": [{"element": 2, "phase_deg": 180}]}, "vary": {"on": 2}},
        "cancel the other elements",
    ),
    ({"array": {"kind": "circle"}}, "array.count: is missing"),
    ({"array": LINE | {"radii": [1]}}, "array.radii: kind 'linear' has no such key"),
    ({"array": LINE | {"failed": [17]}}, "numbered from 1 to 16"),
    ({"array": LINE | {"count": 10**9}}, "the limit is 1,000,000 elements"),
    ({"array": GRID | {"spacing": 900}}, "GB an island; the limit is"),
    ({"array": GRID | {"diameter": 0.1}}, "needs at least 2"),
    (
        {"limits": {"fnbw_deg": 30}, "nulls": [{"at_deg": 5, "depth_db": -40}]},
        "inside the main beam",
    ),
    ({"nulls": [{"from_deg": -5, "to_deg": 50, "depth_db": -40}]}, "inside the main beam"),
    ({"nulls": [{"at_deg": 50, "depth_db": 40}]}, "depth_db: should be less than 0"),
    ({"array": GRID, "nulls": [{"at_deg": 50, "depth_db": -40}]}, "a hemisphere needs"),
    ({"vary": {"on": 17}}, "more than the 16 working"),
    ({"vary": {"on": 7, "symmetric": True}}, "use 6 or 8"),
    ({"array": RINGS | {"counts": [5]}, "vary": {"on": 2, "symmetric": True}}, "has no partner"),
    ({"vary": {"angle_deg": [0, 90]}}, "not supported for kind 'linear'"),
    ({"vary": {"spacing": [0.4, 1], "move": 1}}, "vary.spacing together with vary.move"),
    (
        {"vary": AMPLITUDE | {"phase_bits": 3}, "pattern": {"band_ratios": [0.9, 1.1]}},
        "phase shifters have no true delay",
    ),
    (
        {"array": GRID, "masks": [{"from_deg": 1, "to_deg": 9, "upper_db": 0}]},
        "a hemisphere needs",
    ),
    ({"masks": [{"from_deg": 1, "to_deg": 9, "lower_db": -1}]}, "say where it ends"),
    ({"pattern": {"span_deg": [10, 50]}}, "outside span_deg"),
    ({"pattern": {"region": "azimuth"}, "element": {"pattern": "cosine"}}, "null of the element"),
    ({"objective": {"kind": "fpa"}}, "objective.desired_db: is missing"),
    ({"search": {"islands": ["bsaa"]}}, "unknown algorithm 'bsaa'; did you mean 'bsa'"),
    ({"search": {"islands": "bsa:mixrat=1"}}, "did you mean 'mixrate'"),
    ({"search": {"islands": "bsa:population=2"}}, "bsa.population"),
    ({"search": {"islands": "bsa*0"}}, "copies should be a positive number"),
    ({"search": {"islands": "swap"}}, "'swap' needs vary.on"),
    ({"search": {"islands": "bsa*4000"}}, "GB is free"),
    ({"search": {"time": "soon"}}, "not a duration"),
    ({"search": {"topology": "mesh"}}, "search.topology"),
    ({"format_version": 2}, "newer than 1"),
]


@pytest.mark.parametrize(("tables", "message"), BAD, ids=[message for _, message in BAD])
def test_bad_input_is_refused_before_ray_starts(tables, message, tmp_path, monkeypatch):
    monkeypatch.setattr("islands.runs.open_backend", lambda *_: pytest.fail("Ray was started"))
    monkeypatch.setattr("islands.runs.available_bytes", lambda: 8e9)
    with pytest.raises(islands.InputError, match=message):
        islands.run({"array": LINE, "vary": AMPLITUDE} | tables, tmp_path / "run")
    assert not list(tmp_path.iterdir())


def test_every_refusal_comes_at_once_with_its_remedy():
    case = {"array": {"kind": "linear", "count": 8}, "vary": {"amplitude": [0, 1]}}
    clashing = {"pattern": {"shape": "difference"}, "objective": {"kind": "directivity"}}
    with pytest.raises(islands.InputError, match=r"objective other.* or EIRP.*\[\[beams\]\]"):
        islands.load_scenario(case | clashing | {"limits": {"eirp_db": -3}})
    with pytest.raises(islands.InputError, match=r"(?s)limits\.gain_dbi.*limits\.active_vswr"):
        islands.load_scenario(case | {"limits": {"gain_dbi": 9, "active_vswr": 2}})
