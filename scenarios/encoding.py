"""One genome for every algorithm: a point in the unit cube, and the design that it means.

Ranges, the dynamic range, the on-count, symmetry and quantisation hold by construction.
"""

from math import ceil, pi
from typing import Any

import numpy as np

from af_kernels import coding as k
from af_kernels.simd import padded
from scenarios import geometry
from scenarios.design import Design
from scenarios.errors import InputError
from scenarios.scenario import Scenario

# An element that counts as on has at least this part of the largest amplitude.
_FAINTEST = 1e-3


class Encoding:
    """Genes run: amplitudes, phases, on/off keys, the on-count, positions."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        spec, size = scenario.spec, len(scenario.positions)
        self.size = size
        self.dimension = 0
        self._scales: list[float] = []
        self._periodic: list[bool] = []
        # Kernels work about the array's centre, where the field varies most slowly.
        self.origin = np.zeros(3)
        if spec.array.kind == "file":
            self.origin = geometry.centre_of(scenario.positions)
        for axis, span in enumerate((spec.vary.x, spec.vary.y)):
            if span:
                self.origin[axis] = sum(span) / 2
        self._base = np.zeros((7, padded(size)))
        self._base[:3, :size] = (scenario.positions - self.origin).T
        self._genes = np.full((3, size), -1, dtype=np.int32)
        self.envelope = self._base[:3, :size].T.copy()  # points that enclose every layout
        fields = self._weights() | self._switches()
        self.position_at = self.dimension
        fields |= self._placement()
        steer = scenario.views[0].steer
        fields |= {"steer_x": steer[0], "steer_y": steer[1], "steer_z": steer[2]}
        fields |= {"min_spacing": (spec.limits.min_spacing or 0) * scenario.moving}
        fields |= {"circumference": spec.limits.circumference or 0}
        # One set of types, so that every scenario shares the compiled kernels.
        kinds = k.Coding.__annotations__
        numbers = {name: kinds[name](fields.get(name, 0)) for name in k.Coding._fields[3:]}
        self.coding = k.Coding(size, self._base, self._genes, **numbers)
        self.scale = np.array(self._scales)  # steps of these sizes change the pattern alike
        self.periodic = np.array(self._periodic, dtype=bool)
        if not self.dimension:
            raise InputError("vary: nothing may change; add a range such as amplitude = [0, 1]")

    def _add_genes(self, count: int, scale: float = 1.0, periodic: bool = False) -> int:
        self._scales += [scale] * count
        self._periodic += [periodic] * count
        self.dimension += count
        return self.dimension - count

    def _weights(self) -> dict[str, Any]:
        spec, partners = self.scenario.spec, self.scenario.partners
        vary, index = spec.vary, np.arange(self.size)
        low, high = vary.amplitude or (1.0, 1.0)
        self._base[k.AMPLITUDE, : self.size] = high
        free = np.ones(self.size, dtype=bool)
        for number in spec.array.failed:
            free[number - 1], self._base[k.AMPLITUDE, number - 1] = False, 0.0
        for held in spec.array.fixed:
            free[held.element - 1] = False
            self._base[k.AMPLITUDE, held.element - 1] = held.amplitude or high
            self._base[k.PHASE, held.element - 1] = held.phase_deg / 360
        self._centre = free & (partners == index) & vary.symmetric
        leaders = np.minimum(index, partners) + self.size * self._centre  # the centre goes last
        unique, self._genes[k.WEIGHT_SLOT, free] = np.unique(leaders[free], return_inverse=True)
        self.slots = len(unique)
        fields: dict[str, Any] = {"slots": self.slots, "amplitude_at": -1, "phase_at": -1}
        if vary.amplitude:
            origin, step = (
                low,
                (high - low) / (2**vary.amplitude_bits - 1) if vary.amplitude_bits else 0,
            )
            if spec.limits.drr and spec.objective.kind != "bsa-rings":  # that cost prices it
                given = [held.amplitude or high for held in spec.array.fixed]
                high = min(high, min(given, default=high) * spec.limits.drr)
                low = min(max(low, max([high, *given]) / spec.limits.drr), high)
            if vary.on:
                low = max(low, high * _FAINTEST)
            if step:
                low = origin + ceil((low - origin) / step - 1e-9) * step
                high = max(low, origin + int((high - origin) / step + 1e-9) * step)
            fields |= {"amplitude_at": self._add_genes(self.slots), "amplitude_low": low}
            fields |= {"amplitude_span": high - low, "amplitude_origin": origin}
            fields |= {"amplitude_step": step}
        if vary.phase_deg:
            span = (vary.phase_deg[1] - vary.phase_deg[0]) / 360
            at = self._add_genes(self.slots, min(1 / (4 * span), 1.0), periodic=span >= 1)
            fields |= {"phase_at": at, "phase_low": vary.phase_deg[0] / 360, "phase_span": span}
        return fields | {"phase_step": 2.0**-vary.phase_bits if vary.phase_bits else 0}

    def _switches(self) -> dict[str, Any]:
        spec = self.scenario.spec
        fields = {"keys_at": -1, "count_at": -1, "per_slot": 1 + spec.vary.symmetric}
        fields["centre_slot"] = self.slots - 1 if self._centre.any() else -1
        if self.scenario.on_range:
            held = len(spec.array.fixed)
            low, high = (max(count - held, 0) for count in self.scenario.on_range)
            if spec.vary.symmetric and not self._centre.any():
                low, high = low + low % 2, high - high % 2
            fields["keys_at"] = 0 if spec.vary.amplitude else self._add_genes(self.slots)
            fields |= {"on_low": low, "on_high": high}
            if high > low:
                fields["count_at"] = self._add_genes(1)
        return fields

    def _movers(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The elements that move, the gene that each uses, and -1 for mirror images."""
        index, partners = np.arange(self.size), self.scenario.partners
        held = np.isin(index + 1, [entry.element for entry in self.scenario.spec.array.fixed])
        still = held | held[partners] | ((partners == index) & self.scenario.spec.vary.symmetric)
        movers = index[~still]
        gene = np.unique(np.minimum(movers, partners[movers]), return_inverse=True)[1]
        return movers, gene, np.where(partners[movers] < movers, -1.0, 1.0)

    def _enclose(self, semi_x: float, semi_y: float) -> None:
        angles = np.linspace(0, 2 * pi, 64, endpoint=False)
        self.envelope = np.column_stack(
            [semi_x * np.cos(angles), semi_y * np.sin(angles), 0 * angles]
        )

    def _placement(self) -> dict[str, Any]:
        spec, index = self.scenario.spec, np.arange(self.size)
        vary, genes = spec.vary, self._genes
        if vary.spacing and spec.array.kind != "rings":
            low, high = vary.spacing
            low = min(max(low, spec.limits.min_spacing or 0), high)
            if spec.array.kind == "linear":
                gaps = index[:-1]
                gene = np.minimum(gaps, gaps[::-1]) if vary.symmetric else gaps
                self._enclose(len(gaps) * high / 2, 0.0)
            else:
                gene = index % (self.size // 2) if vary.symmetric else index
                longest = min(self.size * high, 1.1 * (spec.limits.circumference or np.inf))
                self._enclose(longest / (2 * pi), longest / (2 * pi))
            scale = min(0.25 / max(high - low, 1e-9), 1.0)
            genes[k.X_GENE, : len(gene)] = gene + self._add_genes(gene.max() + 1, scale)
            kind = k.LINE_GAPS if spec.array.kind == "linear" else k.CIRCLE_GAPS
            return {"placement": kind, "place_low": low, "place_span": high - low}
        if vary.angle_deg:
            semi_x, semi_y = geometry.semi_axes(spec.array)
            self._enclose(semi_x, semi_y)
            low, span = vary.angle_deg[0] / 360, (vary.angle_deg[1] - vary.angle_deg[0]) / 360
            movers, gene, sign = self._movers()
            scale = min(0.3 / (2 * pi * semi_x * span), 1.0)
            genes[k.X_GENE, movers] = gene + self._add_genes(len(set(gene)), scale, span >= 1)
            self._base[k.X_SPAN, : self.size] = index / self.size
            self._base[k.X_SPAN, movers] = low + (sign < 0) / 2
            return {"placement": k.ANGLES, "place_span": span, "semi_x": semi_x, "semi_y": semi_y}
        if not self.scenario.moving:
            return {"placement": k.FIXED}
        if spec.array.kind == "rings" and (vary.radius or vary.spacing):
            self._vary_radii()
        else:
            self._vary_freely()
        start, spans = self._base[:3, : self.size].T, self._base[k.X_SPAN :, : self.size].T
        corners = [[x, y] for x in (0, 1) for y in (0, 1) if x == y or not vary.radius]
        self.envelope = np.vstack([start + np.pad(spans * c, ((0, 0), (0, 1))) for c in corners])
        return {"placement": k.AFFINE}

    def _vary_radii(self) -> None:
        spec, first = self.scenario.spec, 0
        for ring, count in enumerate(spec.array.counts or ()):
            if spec.vary.radius:
                low, high = spec.vary.radius[ring % len(spec.vary.radius)]
            else:
                low, high = (count * gap / (2 * pi) for gap in spec.vary.spacing or ())
            members = slice(first, first := first + count)
            outward = self._base[:2, members] / np.hypot(*self._base[:2, members])
            self._base[:2, members] = low * outward
            self._base[k.X_SPAN :, members] = (high - low) * outward
            self._genes[k.X_GENE :, members] = self._add_genes(1, min(0.1 / (high - low), 1.0))

    def _vary_freely(self) -> None:
        vary = self.scenario.spec.vary
        movers, gene, sign = self._movers()
        for axis, span in enumerate((vary.x, vary.y)):
            if half := (span[1] - span[0]) / 2 if span else vary.move:
                middle = 0.0 if span else self._base[axis, movers]
                self._base[axis, movers] = middle - sign * half
                self._base[k.X_SPAN + axis, movers] = 2 * sign * half
                at = self._add_genes(len(set(gene)), min(0.15 / half, 1.0))
                self._genes[k.X_GENE + axis, movers] = gene + at

    def blank_elements(self) -> np.ndarray:
        """An array for `decode` to fill."""
        return np.zeros((5, padded(self.size)))

    def design(self, genome: np.ndarray) -> Design:
        """The design that a genome means."""
        el = self.blank_elements()
        k.decode(
            np.array(genome, dtype=float).reshape(self.dimension),
            self.coding,
            k.AS_CODED,
            el,
            np.empty(self.slots),
        )
        positions, steer = el[:3, : self.size].T, self.scenario.views[0].steer
        turns = el[k.PHASE, : self.size] - (positions * steer).sum(axis=1)
        if step := self.coding.phase_step:
            turns = np.rint(turns / step) * step
        phase = 360 * (turns - np.rint(turns))
        placed = positions + self.origin if self.scenario.moving else self.scenario.positions
        return Design(placed, el[k.AMPLITUDE, : self.size], phase)

    def count_gene(self, on_count: int) -> float:
        """The gene for this many switchable elements on, or the nearest number allowed."""
        c = self.coding
        stride = 1 if c.centre_slot >= 0 else c.per_slot
        choices = (c.on_high - c.on_low) // stride + 1
        return (min(max((on_count - c.on_low) // stride, 0), choices - 1) + 0.5) / choices

    def genome(self, design: Design) -> np.ndarray:
        """The genome nearest to a design whose elements are in the scenario's order."""
        c, size = self.coding, self.size
        if len(design.amplitude) != size:
            raise InputError(f"has {len(design.amplitude)} elements but the scenario has {size}")
        genome = np.full(self.dimension, 0.5)
        design = self._place(design, genome)
        free = self._genes[k.WEIGHT_SLOT] >= 0
        slot, amplitude = self._genes[k.WEIGHT_SLOT, free], design.amplitude[free]
        if c.amplitude_at >= 0:
            top = c.amplitude_low + c.amplitude_span
            lit = amplitude[amplitude > 0]
            if len(lit) and not (lit.min() >= c.amplitude_low - 1e-12 and lit.max() <= top + 1e-12):
                amplitude = amplitude * top / lit.max()
            genes = (amplitude - c.amplitude_low) / max(c.amplitude_span, 1e-300)
            genome[c.amplitude_at + slot] = np.where(amplitude > 0, np.maximum(genes, 1e-15), 0)
        elif c.keys_at >= 0:
            genome[c.keys_at + slot] = np.where(amplitude > 0, 0.75, 0.25)
        if c.count_at >= 0:
            genome[c.count_at] = self.count_gene(int(np.count_nonzero(amplitude)))
        if c.phase_at >= 0:
            steering = (design.positions - self.origin) @ self.scenario.views[0].steer
            turns = (design.phase_deg / 360 + steering)[free] - c.phase_low - c.phase_span / 2
            genome[c.phase_at + slot] = (turns - np.rint(turns)) / c.phase_span + 0.5
        return np.clip(genome, 0, 1)

    def _place(self, design: Design, genome: np.ndarray) -> Design:
        """Fill the position genes. Returns the design, reordered if the geometry needs that."""
        c, genes = self.coding, self._genes
        x, y, _ = (design.positions - self.origin).T
        moving, order = genes[k.X_GENE] >= 0, np.arange(self.size)
        if c.placement in (k.LINE_GAPS, k.CIRCLE_GAPS):
            radius = np.hypot(x, y).mean()
            arc = (np.arctan2(y, x) + 1e-7) % (2 * pi) * radius
            along = x if c.placement == k.LINE_GAPS else arc
            order = np.argsort(along, kind="stable")
            gaps = np.diff(along[order], append=along.min() + 2 * pi * radius)
            genome[genes[k.X_GENE, moving]] = (gaps[moving] - c.place_low) / max(
                c.place_span, 1e-300
            )
        elif c.placement == k.ANGLES:
            turns = np.arctan2(y / c.semi_y, x / c.semi_x) / (2 * pi)
            turns = turns - self._base[k.X_SPAN, : self.size] - c.place_span / 2
            genome[genes[k.X_GENE, moving]] = (turns - np.rint(turns))[moving] / c.place_span + 0.5
        elif c.placement == k.AFFINE:
            for axis, values in enumerate((x, y)):
                span = self._base[k.X_SPAN + axis, : self.size]
                used = (genes[k.X_GENE + axis] >= 0) & (np.abs(span) > 1e-9)
                offset = values - self._base[axis, : self.size]
                genome[genes[k.X_GENE + axis, used]] = offset[used] / span[used]
        else:
            order = _match(self.scenario.positions, design.positions)
        return Design(design.positions[order], design.amplitude[order], design.phase_deg[order])


def _match(wanted: np.ndarray, given: np.ndarray) -> np.ndarray:
    """For each wanted position, the row of `given` that lies there."""
    from scipy.spatial import KDTree

    wanted, given = (p - geometry.centre_of(p) for p in (wanted, given))
    if np.allclose(wanted, given, atol=0.01):
        return np.arange(len(wanted))
    distance, order = KDTree(given).query(wanted)
    if distance.max() > 0.01:
        raise InputError(f"has no element where the scenario has element {distance.argmax() + 1}")
    return order
