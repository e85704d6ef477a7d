"""Pieces of HTML. Every function takes plain text and escapes it, unless it says otherwise."""

import base64
import hashlib
import json
from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from html import escape
from importlib import resources, util
from pathlib import Path
from typing import Any

from islands.errors import RunError
from islands.results.wording import beam_rows, figure_rows, in_words, limit_rows, notes

_ALLOWED = "default-src 'none'; style-src 'unsafe-inline'; img-src data: blob:; base-uri 'none'"
_VERDICTS = {"met": "met", "met without errors": "nominal", "MISSED": "MISSED"}  # their styles


def tag(name: str, text: object, style: str = "") -> str:
    """One element, of the class `style`."""
    return f"<{name}{f' class={style!r}' * bool(style)}>{escape(str(text))}</{name}>"


def table(head: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Verdicts are coloured. With no rows, there is no table."""

    def cells(row: Sequence[object]) -> str:
        return "".join(tag("td", v, _VERDICTS.get(str(v), "")) for v in row)

    heading = "".join(tag("th", name) for name in head)
    body = "".join(f"<tr>{cells(row)}</tr>" for row in rows)
    return body and f"<div class='table'><table><tr>{heading}</tr>{body}</table></div>"


def figure_tables(data: Mapping[str, Any]) -> str:
    """A design's figures, limits and notes, from `Figures.to_dict()` or a run's summary."""
    figures = table(["Figure", "Measured"], figure_rows(data))
    named = ((in_words(name), *rest) for name, *rest in limit_rows(data))
    limits = table(["Limit", "Required", "Measured", "Verdict"], named)
    beams = table(rows[0], rows[1:]) if (rows := beam_rows(data, brief=True)) else ""
    remarks = "".join(tag("p", note, "note") for note in notes(data))
    return f"<div class='beside'>{figures}{limits}</div>{beams}{remarks}"


def verdict(data: Mapping[str, Any]) -> str:
    """Whether a design meets its limits, or a point of `minimize` its constraints."""
    subject, limit = ("point", "constraint") if "fun" in data else ("design", "limit")
    if not data["feasible"]:
        return tag("span", f"The {subject} misses a {limit}.", "MISSED")
    if (share := data.get("built_limits_yield")) is not None:
        text = f"The design meets every limit without errors, and {share:.0%} of built copies do."
        return tag("span", text, "nominal")
    return tag("span", f"The {subject} meets every {limit}.", "met")


def picture(png: bytes, name: str) -> str:
    """An image that is held in the page."""
    source = f"data:image/png;base64,{base64.b64encode(png).decode()}"
    return f'<img alt="{escape(name)}" src="{source}">'


def data(value: Any) -> str:
    """JSON for the page's scripts. It is never run, and holds no `<` that could end it."""
    text = json.dumps(value, separators=(",", ":"), allow_nan=False).replace("<", r"\u003c")
    return f'<script type="application/json">{text}</script>'


def _asset(name: str) -> str:
    return resources.files(__package__).joinpath(name).read_text(encoding="utf-8")


@cache
def _plotly() -> str:
    """The library's script, without the time that importing its package takes."""
    if not ((found := util.find_spec("plotly")) and found.origin):
        raise RunError("the page needs the package plotly; install it with pip")
    return Path(found.origin).with_name("package_data").joinpath("plotly.min.js").read_text("utf-8")


def _fingerprint(script: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()}'"


def document(title: str, body_html: str, live: bool = False) -> str:
    """A whole page. Its policy lets only these scripts run, and lets none reach another host."""
    scripts = [_plotly(), *map(_asset, ["steering.js", "plots.js", *["live.js"] * live])]
    policy = f"{_ALLOWED}; script-src {' '.join(map(_fingerprint, scripts))}"
    policy += "; connect-src 'self'" * live
    return "\n".join([
        '<!doctype html><html lang="en"><meta charset="utf-8">',
        f'<meta http-equiv="Content-Security-Policy" content="{policy}">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f'<link rel="icon" href="data:,">{tag("title", title)}<style>{_asset("page.css")}</style>',
        f"<main>{body_html}</main>",
        *(f"<script>{script}</script>" for script in scripts),
        "</html>",
    ])  # fmt: skip
