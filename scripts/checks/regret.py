"""Searches that end behind a sibling's design, over many kinds of array and pairs of conditions.

Scenarios of one kind share their variables, so each one's design is a candidate for all the others,
and no optimum need be known.
"""

import argparse
import itertools
import logging
import random
import sys
import time

import islands

MOST_REGRET_DB, SPARE_SECONDS = 0.5, 10
AMPLITUDE = {"amplitude": [0, 1]}


def kinds(n):
    """What varies, with a main beam that suits it."""
    line, grid = {"kind": "linear", "count": 2 * n}, {"kind": "grid", "shape": [n, n]}
    narrow, wide = {"main_beam_deg": 220 / n}, {"main_beam_deg": 440 / n}
    circle = {"kind": "circle", "count": 2 * n}
    board = {"kind": "mimo", "transmit": n // 3, "receive": n // 2, "length": 1.5 * n, "pitch": 0.5}
    plane = {"region": "plane", "focus": [0, 0, n / 2], "window": {"x": [-4, 4], "y": [-4, 4]}}
    return {
        "line": {"array": line, "vary": AMPLITUDE, "limits": narrow},
        "gaps": {"array": line, "vary": {"spacing": [0.4, 0.7]}, "limits": narrow},
        "thinned": {"array": line | {"count": 8 * n}, "vary": {"on": [0.5, 1.0]}, "limits": narrow},
        "bits": {"array": line, "vary": AMPLITUDE | {"amplitude_bits": 3}, "limits": narrow},
        "circle": {"array": circle, "vary": AMPLITUDE, "limits": {"main_beam_deg": 900 / n}},
        "monopulse": {
            "array": line,
            "vary": AMPLITUDE,
            "limits": wide,
            "pattern": {"shape": "difference"},
        },
        "focus": {"array": grid, "vary": AMPLITUDE, "limits": {"main_spot": 3}, "pattern": plane},
        "mimo": {"array": board, "limits": {"main_beam_deg": 80 / n}},
    }


CONDITIONS = {
    "plain": {},
    "cosine": {"element": {"pattern": "cosine", "exponent": 0.6}},
    "scan": {"pattern": {"scan_range_deg": 15}},
    "band": {"pattern": {"band_ratios": [0.95, 1.05], "steering": "phase"}},
    "frequencies": {"pattern": {"frequency_ratios": [0.9]}},
    "null": {"nulls": [{"from_deg": 70, "to_deg": 73, "depth_db": -18}]},
    "efficiency": {"limits": {"efficiency": 0.6}},
    "errors": {"errors": {"amplitude_db": 0.3, "phase_deg": 3}},
}


def merged(*parts):
    whole = {}
    for table, keys in (item for part in parts for item in part.items()):
        whole[table] = keys if isinstance(keys, list) else whole.get(table, {}) | keys
    return whole


def accepted(base):
    """By name, the kind's scenarios with each pair of conditions that goes with it."""
    found = {}
    for first, second in itertools.combinations(CONDITIONS, 2):
        try:
            case = merged(base, CONDITIONS[first], CONDITIONS[second])
            found[f"{first}+{second}"] = islands.load_scenario(case)
        except islands.InputError:
            continue
    return found


def level(design, scenario):
    """In dB; infinite if a limit is missed."""
    shortfall, level_db = islands.evaluate(design, scenario).rank
    return float("inf") if shortfall else level_db


def faults_of(kind, scenarios, options):
    designs = {}
    for name, scenario in scenarios.items():
        began = time.monotonic()
        search = {"time": options.seconds, "backend": "local", "cores": 1, "seed": options.seed}
        designs[name] = islands.run(scenario, **search).design
        if (seconds := time.monotonic() - began) > options.seconds + SPARE_SECONDS:
            yield f"{kind} {name}: took {seconds:.0f} s"
    for name, scenario in scenarios.items():
        levels = {other: level(design, scenario) for other, design in designs.items()}
        if levels[name] > min(levels.values()) + MOST_REGRET_DB:
            rival = min(levels, key=levels.get)
            yield f"{kind} {name}: {levels[name]:.2f} dB, where {rival} has {levels[rival]:.2f}"


def freedoms(n):
    """Scenarios, each with what varies in it, and with more that may."""
    line = {"array": {"kind": "linear", "count": 4 * n}, "limits": {"main_beam_deg": 70 / n}}
    disc = {"array": {"kind": "grid", "shape": [3 * n, 3 * n], "diameter": 1.5 * n}}
    disc |= {"limits": {"main_beam_deg": 120 / n}}
    panel = {"array": {"kind": "grid", "shape": [n, n]}, "limits": {"main_beam_deg": 340 / n}}
    phases, thinned = {"phase_deg": [-180, 180], "phase_bits": 2}, {"on": 0.55}
    stepped = {"amplitude": [0.5, 1], "amplitude_bits": 1}
    return [
        (disc, thinned, {"on": [0.3, 0.9]}),
        (disc, thinned, {"amplitude": [0.8, 1]}),
        (disc, thinned, phases),
        (disc, thinned, {"move": 0.05}),
        (line, {"spacing": [0.4, 0.8]}, stepped),
        (line, AMPLITUDE, {"on": [3 * n, 4 * n]}),
        (panel, AMPLITUDE, {"move": 0.05}),
        (panel | {"illumination": {"position": [0, 0, n / 2]}}, phases, stepped),
    ]


def costs_of_freedom(options):
    search = {"time": options.seconds, "backend": "local", "cores": 1, "seed": options.seed}
    for base, vary, more in freedoms(options.size):
        held, free = (islands.run(base | {"vary": own}, **search) for own in (vary, vary | more))
        if (cost := free.figures.sll_db - held.figures.sll_db) > MOST_REGRET_DB:
            yield f"{vary} with {more}: {cost:.2f} dB behind"


def fronts_behind(options):
    """Each point of a front beside a run of its own, with its share of the time."""
    search = {"backend": "local", "cores": 1, "seed": options.seed}
    for kind in ("line", "gaps", "thinned"):
        base = kinds(options.size)[kind]
        widths = [part * base["limits"]["main_beam_deg"] for part in (0.5, 0.6, 0.7)]
        front = base | {"limits": {}, "front": {"main_beam_deg": widths}}
        points = islands.run(front, time=len(widths) * options.seconds, **search)._points
        for point, width in zip(points, widths, strict=True):
            alone = base | {"limits": {"main_beam_deg": width}}
            level_db = islands.run(alone, time=options.seconds, **search).figures.sll_db
            if point["sll_db"] > level_db + MOST_REGRET_DB:
                yield f"front of {kind} at {width:g}°: {point['sll_db'] - level_db:.2f} dB behind"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--size", type=int, default=10)
    parser.add_argument("--each", type=int, default=6, help="searches of each kind")
    parser.add_argument("--seconds", type=float, default=3)
    parser.add_argument("--seed", type=int, default=0)
    options, count, faults = parser.parse_args(), 0, 0
    logging.getLogger("islands").setLevel(logging.ERROR)
    for kind, base in kinds(options.size).items():
        every = accepted(base)
        names = random.Random(options.seed).sample(sorted(every), min(options.each, len(every)))
        count += len(names)
        for fault in faults_of(kind, {name: every[name] for name in names}, options):
            faults += 1
            print(fault, flush=True)
    count += len(freedoms(options.size)) + 9
    for fault in itertools.chain(costs_of_freedom(options), fronts_behind(options)):
        faults += 1
        print(fault, flush=True)
    print(f"{faults} of {count} searches overrun, or are over {MOST_REGRET_DB} dB behind a sibling")
    sys.exit(bool(faults))


if __name__ == "__main__":
    main()
