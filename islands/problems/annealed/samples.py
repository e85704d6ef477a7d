"""Where a walk samples the pattern, and the kernels' table of those samples."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from af_kernels.moves import walks as k
from af_kernels.runtime.simd import LANES, padded
from af_scenarios.directions import View
from af_scenarios.lowered.aperture import Aperture
from af_scenarios.lowered.regions.chart import cover_of
from af_scenarios.lowered.regions.sidelobes import Sidelobes
from af_scenarios.lowered.sampling.tables import aligned_zeros
from af_scenarios.lowered.terms import HALF_POWER_DB, Edge, LevelBound, SidelobeBound
from af_scenarios.stated.objectives import terms_of
from af_scenarios.stated.scenario import Scenario

_WIDTH_TURNS, _WIDTH_MARGIN_DB, _AREA_MARGIN_DB = 48, 0.01, 2.0  # the last, over the samples a lobe
# Where the main lobe is taken to end, if it is not fixed.
_OF_FIRST_NULL, _OF_HALF_POWER = 0.42, 1.15
_USUAL_LOBES, _LOWEST_BEAM = 1.6, 0.3  # with no limit; the least cosine by which steering widens it
_PRICE = 2.0  # of each dB past a limit
_ALIASING = 1024  # rows of a table that lie a multiple of this apart would share cache lines


@dataclass(frozen=True, eq=False)
class Samples:
    """Some of one beam. A limit's weights bring its bound to 0 dB."""

    beam: int
    q: np.ndarray  # rows of x and y
    weights: np.ndarray
    is_limit: bool = False

    @property
    def size(self) -> int:
        """In a table."""
        return padded(len(self.q))


def main_lobe_deg(beam: Scenario, usual_deg: np.ndarray) -> np.ndarray:
    """How far it reaches along x and y, by the limits on its widths, or else `usual_deg`."""
    if edges := beam.beam_edges_deg(beam.views[0]):
        return np.full(2, edges[1])
    parts = (("fnbw_deg", _OF_FIRST_NULL), ("hpbw_deg", _OF_HALF_POWER))
    limited = [np.broadcast_to(beam.limit(key), 2) * part for key, part in parts if beam.limit(key)]
    return np.min(limited, axis=0) if limited else usual_deg


def limit_samples(
    beam: Scenario, view: View, number: int, aperture: Aperture, per_lobe: float
) -> Iterator[Samples]:
    """Of nulls, upper masks and half-power widths."""
    terms, found = terms_of(beam), []
    for bound in terms.of(LevelBound):
        if bound.source != "limits.fnbw_deg":  # the main lobe's reach sees to that
            points = cover_of(bound.area.charts(view, aperture.step_deg(view, 2)), per_lobe)
            margin = bound.margin_db + (len(points) > 2) * _AREA_MARGIN_DB / per_lobe**2
            found.append((points, bound.levels_db(view, points) - margin))
    if width := terms.width_deg(Edge.HALF_POWER):
        points = view.ray(width / 2, np.linspace(0, 360, 2 if view.is_cut else _WIDTH_TURNS, False))
        found.append((points, np.full(len(points), HALF_POWER_DB - _WIDTH_MARGIN_DB)))
    if found:
        points, levels = map(np.concatenate, zip(*found, strict=True))
        weights = beam.relative_field(points, view) / 10 ** (levels / 20)
        yield Samples(number, view.q(points)[:, :2], weights, is_limit=True)


def pattern_samples(views: list[tuple[Scenario, View]], per_lobe: float) -> list[Samples]:
    """The sidelobes and the limits of each view of a fixed array."""
    aperture, found = Aperture(views[0][0].positions), []
    for number, (beam, view) in enumerate(views):
        sides = (aperture.extent[:2] + 0.5) * view.frequency * max(view.steer[2], _LOWEST_BEAM)
        reach = main_lobe_deg(beam, np.degrees(_USUAL_LOBES / sides).clip(max=60))
        edges = beam.beam_edges_deg(view) or (-reach[0], reach[0])
        region = Sidelobes(view, aperture, edges if view.is_cut else (0.0, reach.min()))
        points = cover_of(region.charts(), per_lobe)
        if not view.is_cut:
            offset, turn = view.about_beam(points)
            turn = np.radians(turn - view.plane_turns_deg[0])
            points = points[
                offset * np.hypot(np.cos(turn) / reach[0], np.sin(turn) / reach[1]) >= 1
            ]
        sidelobes = Samples(number, view.q(points)[:, :2], beam.relative_field(points, view))
        found.append(sidelobes)
        for bound in terms_of(beam).of(SidelobeBound) if beam.beam_name else ():
            level_db = bound.level_db - _AREA_MARGIN_DB / per_lobe**2
            weights = sidelobes.weights / 10 ** (level_db / 20)
            found.append(replace(sidelobes, weights=weights, is_limit=True))
        found += limit_samples(beam, view, number, aperture, per_lobe)
    return found


def blank_field(parts: list[Samples], patterns: int, atoms: int) -> k.Field:
    """A field with only its samples' q and weights, which take the table's last row."""
    ends, beams = np.cumsum([part.size for part in parts]), parts[-1].beam + 1
    table = aligned_zeros(
        (k.PATTERNS + 2 * patterns + 1, ends[-1] + LANES * (ends[-1] % _ALIASING == 0))
    )
    blocks = []
    for part, end in zip(parts, ends, strict=True):
        run = slice(end - part.size, end - part.size + len(part.q))
        table[[k.QX, k.QY], run], table[-1, run] = part.q.T, part.weights
        blocks.append([run.start, end, end, part.beam, part.is_limit])
    return k.Field(
        table,
        np.array(blocks, dtype=np.int64),
        beams=np.zeros((2, beams), dtype=complex),
        gains=np.zeros((beams, patterns), dtype=complex),
        steering=np.zeros((beams, 2)),
        squint=np.zeros((beams, 2)),
        centres=np.zeros((patterns, 2)),
        atoms=np.zeros((atoms, k.TURNS + 1)),
        tally=np.zeros((2, k.DRIFT + 1)),
        control=np.zeros(k.BEST + 1),
        seed=np.ones(1, dtype=np.uint64),
        phase_step=0.0,
        price=_PRICE,
    )


def put_complex(table: np.ndarray, row: int, start: int, values: np.ndarray) -> None:
    """Write values into two rows."""
    table[row : row + 2, start : start + len(values)] = values.real, values.imag


def fresh_copy(blank: k.Field) -> k.Field:
    """For one walk to reorder and change."""
    table = aligned_zeros(blank.table.shape)
    table[:] = blank.table
    own = {
        name: getattr(blank, name).copy()
        for name in ("blocks", "beams", "atoms", "tally", "control", "seed")
    }
    own["tally"][0, [k.ROW, k.REFERENCE]] = k.FIELDS, 1.0
    return blank._replace(table=table, **own)
