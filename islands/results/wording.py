"""Figures in words, for the terminal and the report alike. Input is `Figures.to_dict()`."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import timedelta
from math import isnan, log10
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from islands.outcomes import Progress

_SHORT_REACH_DEG = 10.0
_SUPERDIRECTIVE = 0.1  # efficiency over the elements that are on
_ERROR_POWER = 4.4e-4  # the relative variance of errors of 0.1 dB and 1°
_PEAK_OVER_MEAN, _FRAGILE_DB = 3.0, 6.0  # of a random field's power; a rise that is worth a warning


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


def progress_line(progress: "Progress") -> str:
    """How far a run has come."""
    pace = f"{progress.evaluations / max(progress.search_seconds, 1e-9):,.0f}/s"
    if progress.unit == "solves" and progress.fraction:
        left = progress.search_seconds * (1 / progress.fraction - 1)
        pace = f"{timedelta(seconds=round(left))} left"
    done = "" if progress.fraction is None else f"{progress.fraction:4.0%}  "
    return (
        f"{done}{progress.search_seconds:.1f} s  {progress.evaluations:,} {progress.unit} "
        f"({pace})  best {island_level(progress.sll_db, progress.feasible)}"
    )


def figure_rows(figures: Mapping[str, Any]) -> list[tuple[str, str]]:
    """Name and value of each figure that is known."""
    rows = [("Sidelobe level", level(figures["sll_db"]))]
    if (built := figures.get("built_sll_db")) is not None:
        spread = (
            f"± {figures['built_sll_error_db']:.2f} dB, from {figures['built_trials']:,} copies"
        )
        rows.append(("  as built", f"{level(built)} {spread}"))
        rows += [
            (f"  null {n} as built", level(db)) for n, db in enumerate(figures["built_nulls_db"], 1)
        ]
        rows.append(("  gain as built", f"{figures['built_gain_change_db']:+.2f} dB"))
    beams = figures.get("beams") or []
    for beam in beams:
        slope = f", slope {beam['slope_per_deg']:.3g} per degree" if beam["slope_per_deg"] else ""
        rows.append((f"  of {beam['name']}", level(beam["sll_db"]) + slope))
    if (bound := figures.get("bound_db")) is not None:
        known = figures["feasible"] and figures["sll_db"] is not None
        gap = f", a gap of {figures['sll_db'] - bound:.2f} dB" if known else ""
        rows.append(("Proved bound", f"no design is below {level(bound)}{gap}"))
    for key, name, form in (
        ("fnbw_deg", "First-null beamwidth", "{:.3f}°"),
        ("hpbw_deg", "Half-power beamwidth", "{:.3f}°"),
        ("directivity_dbi", "Directivity", "{:.2f} dBi"),
        ("gain_dbi", "Realised gain", "{:.2f} dBi"),
        ("efficiency", "Taper efficiency", "{:.3g}"),
        ("cross_polar_db", "Cross-polar level", "{:.2f} dB"),
        ("active_vswr", "Highest active VSWR", "{:.3g}"),
        ("null_depth_db", "Depth of the null", "{:.1f} dB"),
        ("slope_per_deg", "Slope at the null", "{:.4g} of the peak per degree"),
        ("spot_width", "Half-power spot", "{:.3g} wavelengths"),
        ("scan_reach_deg", "Scan reach", "{:.1f}°"),
        ("drr", "Dynamic range ratio", "{:.4g}"),
    ):
        if figures.get(key) is not None and not isnan(figures[key]):
            rows.append((name, form.format(figures[key])))
    return [*rows, ("Elements on", f"{figures['on']:,} of {figures['elements']:,}")]


def limit_rows(figures: Mapping[str, Any]) -> list[tuple[str, str, str, str]]:
    """Name, requirement, measured value and verdict of each limit."""
    return [
        (
            limit["name"],
            f"{limit['relation']} {limit['limit']:g}",
            f"{limit['value']:.6g}",
            "met" if limit["met"] else "MISSED",
        )
        for limit in figures["limits"]
    ]


def _outside_notes(figures: Mapping[str, Any]) -> list[str]:
    """What a scenario that looks at one cut or span does not see."""
    notes = []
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
    if figures["sll_db"] is not None and figures.get("built_sll_db") is None:
        built = 20 * log10(
            10 ** (figures["sll_db"] / 20) + (_PEAK_OVER_MEAN * _ERROR_POWER / gain) ** 0.5
        )
        if built > figures["sll_db"] + _FRAGILE_DB:
            yield (
                "Warning: errors of 0.1 dB and 1° would raise the sidelobes to about "
                f"{built:.0f} dB. State yours in [errors], and the search will allow for them."
            )


def _run_notes(summary: Mapping[str, Any]) -> Iterator[str]:
    if conflict := summary.get("conflict"):
        yield f"It is proved that no design meets {' together with '.join(conflict)}."
    elif missed := [limit for limit in summary["limits"] if not limit["met"]] * ("seed" in summary):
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
    if failed := summary.get("failed_solves"):
        yield f"{failed:,} solves failed; their messages are in the column `error` of solves/."
    if classical := summary.get("classical_design"):
        yield f"The search had not yet passed the {classical} taper, so that is the design."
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
    found = []
    if len(figures.get("beams") or ()) > 1:
        found.append("The other figures are the worst beam's; summary.json has every beam's.")
    if figures.get("worst_steer_deg"):
        found.append(
            "Sidelobes are highest "
            f"{spelt_view(figures['worst_steer_deg'], figures['worst_frequency_ratio'])}."
        )
    if (reach := figures.get("scan_reach_deg")) is not None and reach < _SHORT_REACH_DEG:
        found.append(
            f"The beam can be steered by only {reach:.1f}° before its sidelobes rise by 3 dB. If "
            "it must scan, set pattern.scan_cone_deg, or list directions in pattern.scan_deg."
        )
    if figures.get("width_cut_short"):
        found.append(
            "The main lobe runs into the region's border, so its width is cut short there."
        )
    return [*found, *_outside_notes(figures), *_robustness_notes(figures), *_run_notes(figures)]


def spreadsheet_text(text: str) -> str:
    """Keep a user's text from being run as a formula when a CSV file is opened."""
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text
