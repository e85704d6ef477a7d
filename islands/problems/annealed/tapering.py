"""The amplitudes of a finished tiling, by descent on ever higher norms of its hottest samples."""

from dataclasses import replace

import numpy as np

from af_kernels.moves import walks as k
from af_scenarios.stated.tiles.shapes import grid_of
from islands.problems.annealed.samples import Samples

EXPONENTS = (32, 64, 64, 128, 128, 256, 256, 512)  # of the power, by stage
_ITERATIONS, _ERROR = 30, 1e-4
_HOT_POWER, _PRICE, _SOFTNESS = 0.3, 3.0, 0.002  # the last in nepers of power, about a limit
_SAMPLE_NS, _CELL_NS, _CALL_NS = 45.0, 120.0, 4e4


class GridTransform:
    """From the weights of elements on a grid to the weighted field at any samples, and back."""

    def __init__(
        self,
        positions: np.ndarray,
        samples: Samples,
        grid: tuple[np.ndarray, np.ndarray] | None = None,
    ) -> None:
        import finufft

        self._cells, pitch = grid or grid_of(positions)
        self._shape = tuple(self._cells.max(axis=0) + 1)
        middle = positions[:, :2].min(axis=0) + np.array(self._shape) // 2 * pitch
        self._factors = (samples.weights * np.exp(2j * np.pi * samples.q @ middle)).astype("c8")
        self._plan = finufft.Plan(
            2, self._shape, eps=_ERROR, isign=1, dtype="complex64", nthreads=1
        )
        turns = (samples.q * pitch + 0.5) % 1 - 0.5
        self._plan.setpts(*np.array(2 * np.pi * turns.T, "f4", order="C"))
        self.nanoseconds = _CALL_NS + _SAMPLE_NS * len(turns) + _CELL_NS * len(positions)

    def forward(self, weights: np.ndarray) -> np.ndarray:
        """The field."""
        grid = np.zeros(self._shape, dtype="c8")
        grid[*self._cells.T] = weights
        return self._plan.execute(grid) * self._factors if len(self._factors) else self._factors

    def adjoint(self, values: np.ndarray) -> np.ndarray:
        """For each element, the sum over the samples of `values` times its conjugate wave."""
        return self._plan.execute_adjoint((values * self._factors.conj()).astype("c8"))[
            *self._cells.T
        ]


class _Norm:
    """The logarithm of a norm of some samples' power, with its gradient by elements' amplitudes."""

    def __init__(self, parts: list[tuple[GridTransform, np.ndarray]], exponent: float) -> None:
        self._parts, self._exponent = parts, exponent

    def __call__(self, amplitude: np.ndarray) -> tuple[float, np.ndarray]:
        beams = [amplitude @ phasors for _, phasors in self._parts]
        fields = [
            own.forward(amplitude * phasors) / beam
            for (own, phasors), beam in zip(self._parts, beams, strict=True)
        ]
        logs = [np.log(np.abs(field) ** 2 + 1e-30) for field in fields]
        top, gradient, total = max(own.max() for own in logs), 0 * amplitude, 0.0
        for (own, phasors), beam, field, log in zip(self._parts, beams, fields, logs, strict=True):
            shares = np.exp(np.maximum(self._exponent * (log - top), -50))
            pull = own.adjoint(shares * field / np.exp(log)).conj() - shares.sum()
            gradient, total = gradient + 2 * (pull * phasors / beam).real, total + shares.sum()
        return top + np.log(total) / self._exponent, gradient / total


def _hot_norms(
    positions: np.ndarray,
    parts: list[Samples],
    weights: np.ndarray,
    phasors: np.ndarray,
    exponent: float,
) -> tuple[list[tuple[bool, _Norm]], float]:
    """A norm of the sidelobes and one of any limits, and the work of finding their samples."""
    grid, norms, work_ns = grid_of(positions), [], 0.0
    for is_limit in sorted({part.is_limit for part in parts}):
        own, powers = [part for part in parts if part.is_limit == is_limit], []
        for part in own:
            transform = GridTransform(positions, part, grid)
            powers.append(
                np.abs(transform.forward(weights[part.beam]) / weights[part.beam].sum()) ** 2
            )
            work_ns += 3 * transform.nanoseconds
        least, chosen = _HOT_POWER * max(power.max(initial=0) for power in powers), []
        for part, power in zip(own, powers, strict=True):
            if (hot := power >= least * (not is_limit)).any():
                transform = GridTransform(
                    positions, replace(part, q=part.q[hot], weights=part.weights[hot]), grid
                )
                chosen.append((transform, phasors[part.beam]))
                work_ns += 3 * _ITERATIONS * transform.nanoseconds
        norms += [(is_limit, _Norm(chosen, exponent))] * bool(chosen)
    return norms, work_ns


def _over_limit(value: float, slope: np.ndarray, price: float) -> tuple[float, np.ndarray]:
    """The soft price of a logarithm that must stay below 0, and its gradient."""
    from scipy.special import expit

    over = value / _SOFTNESS + 1
    return price * _SOFTNESS * np.logaddexp(0, over), price * expit(over) * slope


def _highest_form(
    driven: np.ndarray, peak: np.ndarray, amplitude: np.ndarray, phasors: np.ndarray
) -> tuple[float, np.ndarray]:
    """The logarithm of the highest (driven·Σ|w|² + peak) / |beam|², and its gradient."""
    beams, tops = phasors @ amplitude, driven * (amplitude @ amplitude) + peak
    worst = int(np.argmax(tops / np.abs(beams) ** 2))
    slope = 2 * driven[worst] * amplitude / tops[worst] - 2 * (phasors[worst] / beams[worst]).real
    return float(np.log(tops[worst] / abs(beams[worst]) ** 2)), slope


def _cost(
    field: k.Field, norms: list[tuple[bool, _Norm]], amplitude: np.ndarray, phasors: np.ndarray
) -> tuple[float, np.ndarray]:
    """In nepers of power: the sidelobes as built or else the goal, and the price of each limit."""
    (driven, peak, *goal), none = field.forms.T, np.zeros(len(field.forms))
    terms = [_over_limit(*norm(amplitude), _PRICE) for is_limit, norm in norms if is_limit]
    for factors in ((driven, none), (none, peak)):
        if np.any(factors):
            terms.append(
                _over_limit(
                    *_highest_form(factors[0], factors[1], amplitude, phasors), k.FORM_PRICE
                )
            )
    if np.any(goal):
        terms.append(_highest_form(goal[0], goal[1], amplitude, phasors))
    for norm in (norm for is_limit, norm in norms if not (is_limit or np.any(goal))):
        level, slope = norm(amplitude)
        if field.noise:
            noise, its_slope = _highest_form(none + field.noise, none, amplitude, phasors)
            built = 2 * np.logaddexp(level / 2, noise / 2)
            share = np.exp((level - built) / 2)
            level, slope = built, share * slope + (1 - share) * its_slope
        terms.append((level, slope))
    return sum(value for value, _ in terms), np.sum([slope for _, slope in terms], axis=0)


def tapered(
    positions: np.ndarray,
    field: k.Field,
    parts: list[Samples],
    phasors: np.ndarray,
    anchors: np.ndarray,
    amplitude: np.ndarray,
    bounds: tuple[float, float],
    stage: int,
) -> tuple[np.ndarray, float]:
    """Each element's amplitude after one stage, and its work."""
    from scipy import optimize

    norms, work_ns = _hot_norms(positions, parts, amplitude * phasors, phasors, EXPONENTS[stage])
    _, firsts, tiles = np.unique(anchors, return_index=True, return_inverse=True)

    def cost(settings: np.ndarray) -> tuple[float, np.ndarray]:
        total, gradient = _cost(field, norms, settings[tiles], phasors)
        return total, np.bincount(tiles, gradient)

    options = {"maxfun": _ITERATIONS, "ftol": 0, "gtol": 0}
    box = optimize.Bounds(*bounds)
    found = optimize.minimize(
        cost, amplitude[firsts], jac=True, method="L-BFGS-B", bounds=box, options=options
    )
    return found.x[tiles], work_ns
