"""Type-3 transforms by FINUFFT, between fixed sets of points."""

from typing import Any

import numpy as np

from af_scenarios.lowered import cost_model
from af_scenarios.lowered.aperture import Aperture

_MOST_NUFFT_CELLS = 4e7  # a finer grid would not fit in bounded memory
_ROUNDING_A_RADIAN = 5e-8  # a little under float32's epsilon; a cell is about a radian


def nufft_nanoseconds(sources: Aperture, q: np.ndarray, digits: int) -> float:
    """The modelled time of a type-3 transform; `q` has three rows."""
    extent, used = sources.extent, sources.extent > 1e-9
    spans = np.array([np.ptp(row) for row in q])
    cells = float(np.prod(2 * (2 * extent[used] * spans[used] + 2 * digits)))
    if cells > _MOST_NUFFT_CELLS or not used.any():
        return np.inf
    return cost_model.nufft(cells, len(sources.points) + q.shape[1], int(used.sum()), digits)


def nufft_plan(sources: np.ndarray, targets: np.ndarray, sign: int, digits: int) -> Any:
    """A one-thread type-3 plan between point sets of 1 to 3 rows."""
    import finufft

    # In float32, FINUFFT refuses a tolerance that rounding on so fine a grid would swamp.
    radians = max(np.ptp(a) * np.ptp(b) for a, b in zip(sources, targets, strict=True))
    single = digits <= 5 and radians * _ROUNDING_A_RADIAN < 10.0**-digits
    kinds = ("complex64", np.float32) if single else ("complex128", np.float64)
    plan = finufft.Plan(3, len(sources), eps=10.0**-digits, isign=sign, dtype=kinds[0], nthreads=1)
    rows = [np.ascontiguousarray(row, dtype=kinds[1]) for row in (*sources, *targets)]
    plan.setpts(**dict(zip([*"xyz"[: len(sources)], *"stu"[: len(sources)]], rows, strict=True)))
    return plan
