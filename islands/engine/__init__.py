"""The island model: spaces, problems, searchers, a planner, a scheduler and archives.

It knows nothing of antennas. docs/development.md has a picture of one epoch.
"""
