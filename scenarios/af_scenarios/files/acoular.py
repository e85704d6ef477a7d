"""Microphone positions as acoular writes them."""

import re
from pathlib import Path
from xml.etree import ElementTree

from af_input.errors import InputError
from af_scenarios.files.tables import TextTable


def parse_acoular(path: Path, text: str) -> TextTable:
    """The positions, in metres."""
    # The text is decoded already, and the parser refuses the XML 1.1 that some files declare.
    body = re.sub(r"^\s*<\?xml[^>]*\?>", lambda m: "\n" * m[0].count("\n"), text)
    if "<!ENTITY" in body:
        raise InputError(f"{path}: declares XML entities; remove them")
    parser: ElementTree.XMLPullParser = ElementTree.XMLPullParser(["start"])
    rows = []
    try:
        for number, line in enumerate(body.split("\n"), 1):
            parser.feed(line + "\n")
            for event in parser.read_events():
                node = event[-1]
                if isinstance(node, ElementTree.Element) and re.fullmatch(
                    r"(\{.*\})?pos", node.tag, re.IGNORECASE
                ):
                    given = {"z": "0"} | {k.lower(): v.strip() for k, v in node.attrib.items()}
                    rows.append((number, [given.get(axis, "") for axis in "xyz"]))
        parser.close()
    except ElementTree.ParseError as error:
        raise InputError(f"{path}: is not well-formed XML ({error}); correct it") from None
    if not rows:
        raise InputError(f'{path}: has no <pos x="…" y="…" z="…"/> entries, as acoular writes')
    return TextTable(path, ["x (m)", "y (m)", "z (m)"], rows)
