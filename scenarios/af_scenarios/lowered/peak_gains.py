"""A beam's peak in dBi in each view, by which a mask in dBi becomes one against that peak."""

from collections.abc import Mapping

import numpy as np

from af_scenarios.directions import View


def _features(steers: np.ndarray, frequencies: np.ndarray | float) -> np.ndarray:
    """What a beam's peak in dBi is about linear in."""
    u, v, w = np.moveaxis(steers, -1, 0)
    logs = np.log(np.abs(w) + 0.1), np.log(frequencies)
    return np.stack(np.broadcast_arrays(1.0, u, v, u * u - v * v, *logs), axis=-1)


class PeakGains:
    """Exact in the views that it is given, and a smooth fit between them."""

    def __init__(self, peaks_dbi: Mapping[View, float]) -> None:
        self._known, peaks = dict(peaks_dbi), np.array([*peaks_dbi.values()])
        features = np.array([_features(view.steer, view.frequency) for view in peaks_dbi])
        self._mean = peaks.mean()
        self._fit = np.linalg.lstsq(features, peaks - self._mean, rcond=1e-6)[0]

    def fitted(self, steers: np.ndarray, frequencies: np.ndarray | float) -> np.ndarray:
        """For rows of steering directions."""
        return self._mean + _features(steers, frequencies) @ self._fit

    def in_view(self, view: View) -> float:
        """For any view of the beam."""
        if view in self._known:
            return self._known[view]
        return float(self.fitted(view.steer, view.frequency))

    def distance_db(self, other: "PeakGains") -> float:
        """The most by which another design's peak differs in one of these views."""
        return max(abs(peak - other.in_view(view)) for view, peak in self._known.items())


PeaksByBeam = Mapping[str, PeakGains]
