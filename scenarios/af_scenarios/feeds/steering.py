"""`pattern.steering`: by true delay, by phase, or by a delay for each subarray."""

from dataclasses import replace

from af_input.errors import refuse_both, refuse_if
from af_scenarios.elements.fed import Fed
from af_scenarios.feeds.network import Network
from af_scenarios.scenario import Scenario
from af_scenarios.variables import settings_of


def unfed(beam: Scenario) -> Scenario:
    """The beam with the elements that the user stated."""
    return replace(beam, element=beam.element.inner) if isinstance(beam.element, Fed) else beam


def operated(beam: Scenario) -> Scenario:
    """The beam with its feed in its elements' patterns, if that changes them."""
    spec, steering = beam.spec, beam.spec.pattern.steering or "delay"
    refuse_if(
        steering == "subarray" and (beam.subarrays is None or spec.array.shared_phase),
        "pattern.steering: 'subarray' needs array.subarrays or vary.tiles, without shared_phase",
    )
    squints = steering != "delay" and (
        beam.band[0] != beam.band[1] or any(view.frequency != beam.frequency for view in beam.views)
    )
    if not squints and beam.lighting is None and not spec.vary.settings:
        return beam
    name = f"pattern.steering = '{steering}' over frequencies" if squints else "[illumination]"
    for setting in settings_of(beam):
        name = setting.place
        setting.check()
    for stated, other in (
        (beam.moving, "elements that move"),
        (beam.region == "plane", "a focus"),
        (beam.element.is_solved, "a solver in the loop"),
        (beam.is_mimo, "a MIMO array"),
        (beam.is_tiled and (beam.lighting or spec.vary.settings), "tiles"),
        (beam.swept, "a cone or a band, whose beams must be listed"),
    ):
        refuse_both(stated, name, other)
    parts = beam.positions, beam.delayed_places, beam.frequency, beam.lighting
    network = Network(*parts, steering == "delay", beam.is_tiled and steering == "subarray")
    return replace(beam, element=Fed(beam.element, network))
