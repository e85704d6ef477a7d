"""Slow, obvious twins of the kernels and of exact measurement. They share no code with them."""

import numpy as np


def sphere(theta_deg, phi_deg):
    theta, phi = np.broadcast_arrays(np.radians(theta_deg), np.radians(phi_deg))
    return np.stack([np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)], -1)


def cut(region, angles_deg):
    return sphere(90, angles_deg) if region == "azimuth" else sphere(angles_deg, 0)


def field(design, directions):
    total = np.zeros(directions.shape[:-1], dtype=complex)
    for position, size, phase in zip(
        design.positions, design.amplitude, design.phase_deg, strict=True
    ):
        if size:
            total += size * np.exp(1j * (np.radians(phase) + 2 * np.pi * directions @ position))
    return total


def level_db(design, directions, steer, element=lambda directions: 1.0):
    ratio = (
        field(design, directions) * element(directions) / (field(design, steer) * element(steer))
    )
    return 20 * np.log10(np.abs(ratio) + 1e-300)


def _first_minimum(levels):
    """Up any rise, then down. The last index if the pattern never turns up again."""
    change = np.diff(levels)
    falls = np.flatnonzero(change < -1e-11)
    rises = np.flatnonzero(change > 1e-11)
    rises = rises[rises > falls[0]] if len(falls) else []
    return rises[0] if len(rises) else len(levels) - 1


def cut_figures(design, region, steer=0.0, span=None, main_beam=None, step=0.002, **element):
    """Sidelobe level (or None), first-null width and half-power width, from a very fine grid."""
    span = span or ((-90, 90) if region == "elevation" else None)
    lengths = (360, 360) if span is None else (steer - span[0], span[1] - steer)
    sides = []
    for way, length in zip((-1, 1), lengths, strict=True):
        offsets = np.linspace(0, length, round(length / step) + 1)
        levels = level_db(design, cut(region, steer + way * offsets), cut(region, steer), **element)
        below = np.flatnonzero(levels <= 10 * np.log10(0.5))
        sides.append(
            (
                offsets,
                levels,
                offsets[_first_minimum(levels)],
                offsets[below[0] if len(below) else -1],
            )
        )
    edges = [main_beam / 2 if main_beam else side[2] for side in sides]
    outside = []
    for (offsets, levels, _, _), edge, other in zip(sides, edges, edges[::-1], strict=True):
        end = 360 - other if span is None else offsets[-1]
        if end - edge > 2 * step:
            outside.extend(levels[(offsets >= edge - 1e-9) & (offsets <= end)])
    widths = (min(sides[0][i] + sides[1][i], 360) for i in (2, 3))
    return max(outside, default=None), *widths


def _on_the_skirt(design, steer, direction, **element):
    """Whether the level falls all the way along the straight line in u–v."""
    uv = np.linspace(steer[:2], direction[:2], 400)
    line = np.column_stack([uv, np.sqrt((1 - (uv**2).sum(axis=1)).clip(0))])
    return _first_minimum(level_db(design, line, steer, **element)) == len(line) - 1


def sky_figures(design, steer_deg=(0, 0), main_beam=None, step=0.05, turns=720, **element):
    """The same over the upper hemisphere, along great circles that leave the beam."""
    steer, first = sphere(*steer_deg), sphere(steer_deg[0] + 90, steer_deg[1])
    second, peak, nulls, halves = np.cross(steer, first), -np.inf, [], []
    for turn in np.arange(turns) * 2 * np.pi / turns:
        across = np.cos(turn) * first + np.sin(turn) * second
        length = np.arctan2(steer[2], -across[2])
        offsets = np.linspace(0, length, round(np.degrees(length) / step) + 1)
        if main_beam:
            offsets = np.sort(np.append(offsets, min(np.radians(main_beam / 2), length)))
        ray = np.cos(offsets)[:, None] * steer + np.sin(offsets)[:, None] * across
        levels = level_db(design, ray, steer, **element)
        null = _first_minimum(levels)
        outside = offsets >= np.radians(main_beam / 2) if main_beam else np.arange(len(ray)) > null
        bent = not main_beam and steer[2] < 1 and not np.ptp(design.positions[:, 2])
        for at in np.flatnonzero(outside & (levels > peak))[
            np.argsort(-levels[outside & (levels > peak)])
        ]:
            if not (bent and _on_the_skirt(design, steer, ray[at], **element)):
                peak = levels[at]
                break
        nulls.append(offsets[null])
        halves.append(offsets[np.append(np.flatnonzero(levels <= -3.0103), -1)[0]])
    widths = (np.degrees(np.reshape(x, (2, -1)).sum(axis=0).max()) for x in (nulls, halves))
    return peak, *widths


def directivity_dbi(design, steer, element=lambda directions: 1.0, step=0.5):
    theta, phi = np.mgrid[step / 2 : 180 : step, 0:360:step]
    power = 10 ** (level_db(design, sphere(theta, phi), steer, element) / 10)
    return -10 * np.log10(np.average(power, weights=np.sin(np.radians(theta))))


def chebyshev_db(count, main_beam_deg):
    """Dolph's level for a half-wave line whose sidelobes start at the main beam's edge."""
    edge = np.pi / 2 * np.sin(np.radians(main_beam_deg / 2))
    return -20 * np.log10(np.cosh((count - 1) * np.arccosh(1 / np.cos(edge))))
