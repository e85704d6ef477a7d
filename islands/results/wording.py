"""Figures in words, for the terminal and the report alike. Input is `Figures.to_dict()`."""

from collections.abc import Mapping
from typing import Any


def level(sll_db: float | None) -> str:
    """A sidelobe level."""
    return "none" if sll_db is None else f"{sll_db:.2f} dB"


def figure_rows(figures: Mapping[str, Any]) -> list[tuple[str, str]]:
    """Name and value of each figure that is known."""
    rows = [("Sidelobe level", level(figures["sll_db"]))]
    for key, name, form in (
        ("fnbw_deg", "First-null beamwidth", "{:.3f}°"),
        ("hpbw_deg", "Half-power beamwidth", "{:.3f}°"),
        ("directivity_dbi", "Directivity", "{:.2f} dBi"),
        ("drr", "Dynamic range ratio", "{:.4g}"),
    ):
        if figures.get(key) is not None:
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


def outside_notes(figures: Mapping[str, Any]) -> list[str]:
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


def spreadsheet_text(text: str) -> str:
    """Keep a user's text from being run as a formula when a CSV file is opened."""
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text
