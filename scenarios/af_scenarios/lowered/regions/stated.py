"""The area that the keys of a null or a mask state. `limits.over_area` checks those keys."""

from typing import Any

from af_scenarios.lowered.regions.areas import AboutBeam, Angles, Area
from af_scenarios.lowered.regions.footprints import Disc, Polygon


def area_of(keys: Any) -> Area | None:
    """None if they state none."""
    if keys.polygon_uv:
        return Polygon(keys.polygon_uv)
    if keys.centre_uv and keys.radius_uv:
        return Disc(keys.centre_uv, keys.radius_uv)
    start, stop = (getattr(keys, "at_deg", None) or end for end in (keys.from_deg, keys.to_deg))
    if not (start and stop):
        return None
    return (
        AboutBeam(start[0], stop[0])
        if getattr(keys, "relative_to", "") == "beam"
        else Angles(start, stop)
    )
