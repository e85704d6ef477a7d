"""Figures in words, for the terminal and the report alike. Input is `Figures.to_dict()`."""

import re
from collections.abc import Iterator, Mapping, Sequence
from datetime import timedelta
from math import isnan, log10
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    from islands.outcomes import Progress

_STOPS = {
    "evaluations": "its evaluations were used up",
    "time": "its time was up",
    "target": "it reached its target",
    "optimal": "its design is proved optimal",
    "infeasible": "its limits are proved impossible",
    "settled": "it gained no more",
}
_USED_UP = 0.98  # of a budget of evaluations
_FEW_BEAMS = 3  # past this, beams share the rows of their limits and their notes
_MOST_VARIABLES_SHOWN, _WORTH_AN_OUTLOOK_SECONDS = 20, 10.0
_SHORT_REACH_DEG, _SAME_DB = 10.0, 0.005
_POOR_EFFICIENCY = 0.45  # of a tiled panel
_SUPERDIRECTIVE = 0.1  # efficiency over the elements that are on
_ERROR_POWER = 4.4e-4  # the relative variance of errors of 0.1 dB and 1°
_PEAK_OVER_MEAN, _FRAGILE_DB = 3.0, 6.0  # of a random field's power; a rise that is worth a warning


class Goal(NamedTuple):
    """What designs are ranked by. The figure is `sign` times the objective."""

    name: str
    unit: str
    sign: int = 1

    @property
    def label(self) -> str:
        """For an axis or a column."""
        return f"{self.name} ({self.unit.strip()})" if self.unit else self.name

    def figure(self, objective: float) -> str:
        """The figure with its unit."""
        value = self.sign * objective
        return f"{value:.2f}{self.unit}" if self.unit else f"{value:.6g}"


GOALS = {
    "sidelobe": Goal("sidelobe level", " dB"),
    "built": Goal("level as built", " dB"),
    "directivity": Goal("directivity", " dBi", -1),
    "eirp": Goal("EIRP", " dB", -1),
    "beamwidth": Goal("first-null width", "°"),
    "elements": Goal("elements on", ""),
    "paper": Goal("the paper's cost", ""),
    "value": Goal("value", ""),
}
# Each figure's name and form, in the order in which they are listed.
FIGURES = {
    "below_horizon_db": ("Level below the horizon", "{:.2f} dB"),
    "fnbw_deg": ("First-null beamwidth", "{:.3f}°"),
    "hpbw_deg": ("Half-power beamwidth", "{:.3f}°"),
    "directivity_dbi": ("Directivity", "{:.2f} dBi"),
    "gain_dbi": ("Realised gain", "{:.2f} dBi"),
    "eirp_db": ("EIRP against full power", "{:.2f} dB"),
    "squint_loss_db": ("Loss by squint", "{:.2f} dB"),
    "efficiency": ("Taper efficiency", "{:.3g}"),
    "cross_polar_db": ("Cross-polar level", "{:.2f} dB"),
    "active_vswr": ("Highest active VSWR", "{:.3g}"),
    "null_depth_db": ("Depth of the null", "{:.1f} dB"),
    "slope_per_deg": ("Slope at the null", "{:.4g} of the peak per degree"),
    "spot_width": ("Half-power spot", "{:.3g} wavelengths"),
    "scan_reach_deg": ("Scan reach", "{:.1f}°"),
    "drr": ("Dynamic range ratio", "{:.4g}"),
    "tiles": ("Tiles", "{:,}"),
    "virtual_elements": ("Virtual elements", "{:,}"),
    "distinct_virtual_elements": ("  of them distinct", "{:,}"),
}
_KEY_NAMES = {key: name for key, (name, _) in FIGURES.items()} | {
    "sll_db": "Sidelobe level",
    "main_beam_deg": "Width of the main beam",
    "min_spacing": "Least spacing",
    "on": "Elements on",
}
_UNITS = {"_deg": "°", "_db": "dB", "_dbi": "dBi", "_spacing": "λ"}
_BEAM_COLUMNS = {
    "sll_db": ("Sidelobes", "{:.2f} dB"),
    "built_sll_db": ("As built", "{:.2f} dB"),
    "hpbw_deg": ("Half-power", "{:.2f}°"),
    "fnbw_deg": ("First nulls", "{:.2f}°"),
    "directivity_dbi": ("Directivity", "{:.2f} dBi"),
    "gain_dbi": ("Gain", "{:.2f} dBi"),
    "eirp_db": ("EIRP", "{:.2f} dB"),
    "null_depth_db": ("Null", "{:.1f} dB"),
    "spot_width": ("Spot", "{:.2f} λ"),
}


def goal_named(goal: str | None) -> Goal:
    """The goal that a summary names. A user's own, or that of an older summary, has no unit."""
    return GOALS.get(goal or "", Goal("objective", ""))


def in_words(text: str) -> str:
    """A text with each key, such as `fnbw_deg`, replaced by the figure's name and unit."""

    def named(found: re.Match[str]) -> str:
        unit = next((unit for end, unit in _UNITS.items() if found[1].endswith(end)), None)
        return _KEY_NAMES[found[1]] + (f" ({unit})" if unit else "")

    return re.sub(rf"(?:^|(?<=: ))({'|'.join(_KEY_NAMES)})(?=$| in |, )", named, text)


def spelt_aim(aim: Sequence[float]) -> str:
    """An angle of a cut, a direction, or a focus."""
    if len(aim) == 3:
        return "({:g}, {:g}, {:g}) λ".format(*aim)
    return f"{aim[0]:g}°" if len(aim) == 1 else "θ = {:g}°, φ = {:g}°".format(*aim)


def spelt_view(steer_deg: Sequence[float], frequency_ratio: float) -> str:
    """A steering direction and a frequency."""
    names = ("θ = ", "φ = ") if len(steer_deg) == 2 else ("",)
    angles = ", ".join(f"{name}{angle:.1f}°" for name, angle in zip(names, steer_deg, strict=True))
    return f"steered to {angles}" + (
        f", at {frequency_ratio:.3g} × the frequency" if frequency_ratio != 1 else ""
    )


def level(sll_db: float | None) -> str:
    """A sidelobe level."""
    return "none" if sll_db is None else f"{sll_db:.2f} dB"


def island_level(sll_db: float | None, feasible: bool) -> str:
    """A best level so far."""
    if feasible:
        return level(sll_db)
    return "-" if sll_db is None else f"{level(sll_db)} (misses limits)"


def island_best(island: Mapping[str, Any], goal: str | None) -> str:
    """The best design of one of a summary's islands, by what it is ranked by."""
    ranked, sll_db = island.get("objective"), island["sll_db"]
    if ranked is None or (sll_db is not None and abs(ranked - sll_db) < _SAME_DB):
        return island_level(sll_db, island["feasible"])
    named = goal_named(goal)
    sidelobes = "" if sll_db is None else f", sidelobes {level(sll_db)}"
    missed = "" if island["feasible"] else " (misses limits)"
    return f"{named.name} {named.figure(ranked)}{sidelobes}{missed}"


def progress_line(progress: "Progress") -> str:
    """How far a run has come."""
    pace = f"{progress.evaluations / max(progress.search_seconds, 1e-9):,.0f}/s"
    if progress.unit == "solves" and progress.fraction:
        left = progress.search_seconds * (1 / progress.fraction - 1)
        pace = f"{timedelta(seconds=round(left))} left"
    done = "" if progress.fraction is None else f"{progress.fraction:4.0%}  "
    best = island_best(vars(progress), progress.goal)
    work = f"{progress.evaluations:,} {progress.unit}"
    return f"{done}{progress.search_seconds:.1f} s  {work} ({pace})  best {best}"


def stopped_words(summary: Mapping[str, Any]) -> str:
    """Why a search ended, as a clause."""
    stopped_by, budget = summary["stopped_by"], summary["budget"].get("evaluations", 0)
    if stopped_by == "evaluations" and summary["evaluations"] < _USED_UP * budget:
        return f"what was left of its {budget:,} evaluations could pay for no further step"
    return _STOPS.get(stopped_by, stopped_by)


def figure_rows(figures: Mapping[str, Any]) -> list[tuple[str, str]]:
    """Name and value of each figure that is known; of several beams, those of the whole design."""
    if "fun" in figures:  # of `minimize`
        shown = [f"{x:.6g}" for x in figures["x"][:_MOST_VARIABLES_SHOWN]]
        if len(figures["x"]) > _MOST_VARIABLES_SHOWN:
            shown.append("…")
        verdict = [] if figures["feasible"] else [("Constraints", "MISSED")]
        return [*verdict, ("Value", f"{figures['fun']:.10g}"), ("x", ", ".join(shown))]
    if len(figures.get("beams") or ()) < 2:
        return _beam_rows(figures)
    worst = [("Worst sidelobe level", level(figures["sll_db"]))]
    tiles = [("Tiles", f"{figures['tiles']:,}")] if figures.get("tiles") else []
    return [*worst, *_yield_rows(figures), *_bound_rows(figures), *tiles, _beam_rows(figures)[-1]]


def _is_known(value: float | None) -> bool:
    return value is not None and not isnan(value)


def _aim(beam: Mapping[str, Any]) -> str:
    aim, ratio = spelt_aim(beam["aim"]) if beam.get("aim") else "-", beam.get("frequency_ratio")
    return aim if ratio in (None, 1) else f"{aim}, frequency × {ratio:.3g}"


def _beams_side_by_side(beams: Sequence[Mapping[str, Any]]) -> list[list[str]]:
    columns = [dict([("Aimed at", _aim(beam)), *_beam_rows(beam)[:-1]]) for beam in beams]
    names = dict.fromkeys(name for column in columns for name in column)
    rows = [[name, *(column.get(name, "-") for column in columns)] for name in names]
    return [["Beam", *(beam["name"] for beam in beams)], *rows]


def beam_rows(figures: Mapping[str, Any], brief: bool = False) -> list[list[str]]:
    """Several beams as one table, with its heading; nothing for one beam.

    Many beams have a row each. A few have a column with all their figures, or if `brief` a row
    with their level.
    """
    if len(beams := figures.get("beams") or ()) < 2:
        return []
    if len(beams) <= _FEW_BEAMS and not brief:
        return _beams_side_by_side(beams)
    keys = list(_BEAM_COLUMNS) if len(beams) > _FEW_BEAMS else ["sll_db", "built_sll_db"]
    keys = [key for key in keys if any(_is_known(beam.get(key)) for beam in beams)]
    rows = [["Beam", "Aimed at", *(_BEAM_COLUMNS[key][0] for key in keys), "Limits"]]
    for beam in beams:
        cells = (
            _BEAM_COLUMNS[k][1].format(beam[k]) if _is_known(beam.get(k)) else "-" for k in keys
        )
        rows.append([beam["name"], _aim(beam), *cells, "met" if beam["feasible"] else "MISSED"])
    return rows


def _yield_rows(figures: Mapping[str, Any]) -> list[tuple[str, str]]:
    if (share := figures.get("built_limits_yield")) is None:
        return []
    return [("Built copies within the limits", f"{share:.0%}")]


def _bound_rows(figures: Mapping[str, Any]) -> list[tuple[str, str]]:
    if (bound := figures.get("bound_db")) is None:
        return []
    known = figures["feasible"] and figures["sll_db"] is not None
    gap = (
        f", a gap of {figures['sll_db'] - bound:.2f} dB" if known else ", and this one misses them"
    )
    gap *= known or not figures["feasible"]
    return [("Proved bound", f"no design within the limits is below {level(bound)}{gap}")]


def _beam_rows(figures: Mapping[str, Any]) -> list[tuple[str, str]]:
    rows = [("Sidelobe level", level(figures["sll_db"]))]
    if (built := figures.get("built_sll_db")) is not None:
        how = "extrapolated from" if figures.get("built_extrapolated") else "from"
        spread = (
            f"± {figures['built_sll_error_db']:.2f} dB, {how} {figures['built_trials']:,} copies"
        )
        rows.append(("  as built", f"{level(built)} {spread}"))
        rows += [
            (f"  null {n} as built", level(db)) for n, db in enumerate(figures["built_nulls_db"], 1)
        ]
        rows.append(("  gain as built", f"{figures['built_gain_change_db']:+.2f} dB"))
    rows += [*_yield_rows(figures), *_bound_rows(figures)]
    for key, (name, form) in FIGURES.items():
        if _is_known(figures.get(key)):
            rows.append((name, form.format(figures[key])))
    rows += [(f"Parameter {k}", f"{v:.6g}") for k, v in (figures.get("parameters") or {}).items()]
    if planes := figures.get("hpbw_planes_deg"):
        rows.append(("Half-power in x–z and y–z", "{:.3f}° and {:.3f}°".format(*planes)))
    return [*rows, ("Elements on", f"{figures['on']:,} of {figures['elements']:,}")]


def front_rows(points: Sequence[Mapping[str, Any]], goal: str | None) -> list[list[str]]:
    """A heading, and then a line for each point of a front."""
    limits, named = [key for key in points[0] if key.endswith("_limit")], goal_named(goal)
    heads = [f"{in_words(key.removesuffix('_limit'))}, limit" for key in limits]
    rows = [[*heads, "status", named.name, "proved bound", "design"]]
    for own in points:
        figure = named.figure(own["objective"]) if own["feasible"] else "-"
        bound = level(own["bound_db"]) if own["feasible"] and own["bound_db"] else "-"
        asked = (f"{own[key]:g}" for key in limits)
        status = own["status"] + (", needs more work" if own.get("underworked") else "")
        rows.append([*asked, status, figure, bound, own["design"] or "-"])
    return rows


def _worst_of_alike(limits: Sequence[Mapping[str, Any]]) -> Iterator[Mapping[str, Any]]:
    """Of the beams' verdicts on one limit, the one that comes nearest to missing it."""
    groups: dict[tuple[str, str, float], list[Mapping[str, Any]]] = {}
    for limit in limits:
        key = limit["name"].rpartition(": ")[2], limit["relation"], limit["limit"]
        groups.setdefault(key, []).append(limit)
    for (name, relation, _), group in groups.items():
        sign = -1 if relation == ">=" else 1
        worst = max(group, key=lambda own: (not own["met"], sign * own["value"]))
        beam = worst["name"].partition(": ")[0]
        yield {**worst, "name": f"{name}, worst of {len(group)}: {beam}"} if group[1:] else worst


def _verdict(limit: Mapping[str, Any]) -> str:
    if not limit["met"]:
        return "MISSED"
    return "met without errors" if limit.get("without_errors") else "met"


def limit_rows(figures: Mapping[str, Any]) -> list[tuple[str, str, str, str]]:
    """Name, requirement, measured value and verdict of each limit."""
    limits = figures.get("limits", ())
    if len(figures.get("beams") or ()) > _FEW_BEAMS:
        limits = _worst_of_alike(limits)
    return [
        (own["name"], f"{own['relation']} {own['limit']:g}", f"{own['value']:.6g}", _verdict(own))
        for own in limits
    ]


def _outside_notes(figures: Mapping[str, Any]) -> list[str]:
    """What a scenario that looks at one cut or span does not see."""
    notes, below = [], figures.get("below_horizon_db")
    if below is not None and (figures["sll_db"] is None or below > figures["sll_db"] + _SAME_DB):
        notes.append(
            f"Warning: a lobe of {level(below)} lies below the horizon, outside the region that "
            "is judged, and is higher than the sidelobe level."
        )
    if figures.get("outside_span_db") is not None:
        notes.append(f"Outside the span, the same cut reaches {level(figures['outside_span_db'])}.")
    if figures.get("outside_cut_db") is not None:
        theta, phi = figures["outside_cut_at_deg"]
        notes.append(
            f"Outside the region, the worst lobe is {level(figures['outside_cut_db'])}, "
            f"at θ = {theta:.1f}°, φ = {phi:.1f}°."
        )
    return notes


def _robustness_notes(figures: Mapping[str, Any]) -> Iterator[str]:
    if not figures.get("efficiency"):
        return
    gain = figures["efficiency"] * figures["elements"]  # |Σw|² / Σ|w|²
    shaped = any("below mask" in limit["name"] for limit in figures["limits"])  # so it is wide
    if gain < _SUPERDIRECTIVE * figures["on"] and not shaped:
        yield (
            f"Warning: the weights give {10 * log10(figures['on'] / gain):.0f} dB less "
            "gain than equal ones: the "
            "design is superdirective, or leaves most elements idle. Set limits.efficiency."
        )
    elif figures.get("tiles") and figures["efficiency"] < _POOR_EFFICIENCY:
        yield (
            f"Warning: the panel's efficiency is only {figures['efficiency']:.2f}, since the "
            "lowest sidelobes leave its edge idle. Set limits.efficiency or limits.eirp_db."
        )
    if figures["sll_db"] is not None and figures.get("built_sll_db") is None:
        built = 20 * log10(
            10 ** (figures["sll_db"] / 20) + (_PEAK_OVER_MEAN * _ERROR_POWER / gain) ** 0.5
        )
        if built > figures["sll_db"] + _FRAGILE_DB:
            yield (
                "Warning: errors of 0.1 dB and 1° would raise the sidelobes to about "
                f"{built:.0f} dB. State yours in [errors], and the search will allow for them."
            )


def _doubling_notes(summary: Mapping[str, Any]) -> Iterator[str]:
    gain, ended = summary.get("gain_last_doubling"), summary.get("stopped_by") == "optimal"
    if gain is not None and not ended and summary["search_seconds"] >= _WORTH_AN_OUTLOOK_SECONDS:
        level_db, bound = summary["sll_db"], summary.get("bound_db")
        is_level = level_db is not None and abs(summary["rank"][-1] - level_db) < _SAME_DB
        left = f" The bound leaves {level_db - bound:.2f} dB at most." if is_level and bound else ""
        if not left and is_level and (continuous := summary.get("continuous_db")):
            left = f" Weights between off and on would reach about {continuous:.1f} dB."
        unit = " dB" if is_level else goal_named(summary.get("goal")).unit.removesuffix("i")
        amount = f"{gain:.2f}{unit}" if unit else f"{gain:.3g}"
        yield f"The second half of the search time gained {amount}.{left}"
        if summary.get("levelled_off"):
            yield "The search has levelled off, so more time will gain little."


def _core_notes(summary: Mapping[str, Any]) -> Iterator[str]:
    if (usable := summary.get("usable_cores")) and usable < summary["cores"]:
        yield f"This search can use {usable} of its {summary['cores']} cores, and claims no more."


def _plain_notes(summary: Mapping[str, Any]) -> Iterator[str]:
    """What the search bought over the best plain design."""
    if classical := summary.get("classical_design"):
        yield f"The search found nothing better than a plain design ({classical})."
    elif plain := summary.get("plain_design"):
        goal = goal_named(summary.get("goal"))
        value = f"{goal.name} {goal.figure(plain['objective'])}"
        verdict = f"has {value}" if plain["feasible"] else "misses a limit"
        yield f"The best plain design ({plain['name']}) {verdict}."


def run_notes(summary: Mapping[str, Any]) -> Iterator[str]:
    """What a reader should know of a run, and of what it proved."""
    yield from _doubling_notes(summary)
    yield from _core_notes(summary)
    if conflict := summary.get("conflict"):
        yield f"It is proved that no design meets {' together with '.join(conflict)}."
    elif missed := [limit for limit in summary.get("limits", ()) if not limit["met"]] * (
        "seed" in summary
    ):
        reached = (
            f"{limit['name']} reached {limit['value']:.4g} for {limit['limit']:g}"
            for limit in missed
        )
        rest = " With that value, every other limit is met." * (
            len(summary["limits"]) > len(missed) == 1
        )
        yield f"In the way, though not proved impossible: {'; '.join(reached)}.{rest}"
    if (bound := summary.get("bound_dbi")) is not None:
        yield f"It is proved that no design within the limits passes {bound:.2f} dBi."
    if (bound := summary.get("bound_eirp_db")) is not None:
        yield f"It is proved that no design within the limits passes an EIRP of {bound:.2f} dB."
    if failed := summary.get("failed_solves"):
        yield f"{failed:,} solves failed; their messages are in the column `error` of solves/."
    yield from _plain_notes(summary)
    if (all_on := summary.get("all_on_bound_db")) is not None:
        yield (
            f"With every element on, no design is below {level(all_on)}. limits.drr counts only "
            "elements that are on, so one with some off may be; vary.on searches those."
        )
    if assumed := summary.get("proof_assumes"):
        yield f"The proof assumes that {', and that '.join(assumed)}."
    if costs := summary.get("limit_costs_db"):
        yield (
            "Each limit costs: "
            + ", ".join(f"{name} {db:.2f} dB" for name, db in costs.items())
            + "."
        )
    for kept in summary.get("kept_designs") or ():
        yield (
            f"A shorter budget found {level(kept['sll_db'])}; that design is kept as "
            f"{kept['file']}."
        )
    if incidents := summary.get("incidents"):
        yield (
            f"Warning: the run had {len(incidents)} incident(s), which summary.json lists. The "
            f"first: {incidents[0]['error']}"
        )


def notes(figures: Mapping[str, Any]) -> list[str]:
    """What a reader should know besides the figures. Keys of a run's summary may be among them."""
    beams = figures.get("beams") or ()
    if len(beams) < 2:
        return [*_beam_notes(figures), *run_notes(figures)]
    found: dict[object, str] = {}
    for beam in sorted(beams, key=lambda beam: beam["name"] != figures.get("worst_beam")):
        for note in _beam_notes(beam):
            # Of many beams, one speaks for all whose notes differ only in their numbers.
            kind = re.sub(r"-?[\d.]+", "", note)
            key = kind if len(beams) > _FEW_BEAMS else (beam["name"], kind)
            found.setdefault(key, f"Beam {beam['name']}: {note}")
    return [*found.values(), *run_notes(figures)]


def _beam_notes(figures: Mapping[str, Any]) -> list[str]:
    found = []
    if figures.get("worst_steer_deg"):
        found.append(
            "Sidelobes are highest "
            f"{spelt_view(figures['worst_steer_deg'], figures['worst_frequency_ratio'])}."
        )
    if (reach := figures.get("scan_reach_deg")) is not None and reach < _SHORT_REACH_DEG:
        found.append(
            f"The beam can be steered by only {reach:.1f}° before its sidelobes rise by 3 dB. If "
            "it must scan, set pattern.scan_range_deg or pattern.scan_cone_deg."
        )
    if figures.get("width_cut_short"):
        found.append(
            "The main lobe runs into the region's border, so its width is cut short there."
        )
    for limit in figures.get("limits", ()):
        if limit.get("worst_steer_deg"):
            where = spelt_view(limit["worst_steer_deg"], limit["worst_frequency_ratio"])
            found.append(f"The limit '{limit['name']}' is at its worst {where}.")
    return [*found, *_outside_notes(figures), *_robustness_notes(figures)]


def spreadsheet_text(text: str) -> str:
    """Keep a user's text from being run as a formula when a CSV file is opened."""
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text
