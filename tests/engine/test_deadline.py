"""The forecast of how much work fits into a time budget."""

from types import SimpleNamespace

import pytest

from islands.engine.deadline import Deadline
from islands.engine.job import Traits


def forecast(epochs):
    """After epochs of so many seconds and evaluations, of a budget of 100 s."""
    settings = SimpleNamespace(time=100.0, evaluations=None)
    job = SimpleNamespace(settings=settings, traits=[Traits("ift", False, plans_ahead=True)])
    deadline, horizon, seconds, evaluations = Deadline(job), 0, 0.0, 0
    for epoch, (taken, made) in enumerate(epochs):
        seconds, evaluations = seconds + taken, evaluations + made
        horizon = deadline.horizon(horizon, seconds, evaluations, epoch)
    return horizon


def test_a_forecast_follows_a_change_of_pace():
    assert forecast([(0.2, 20)] * 100 + [(0.2, 10)] * 200) == pytest.approx(6000, rel=0.03)


def test_one_long_pause_does_not_set_the_pace():
    assert forecast([(0.2, 20)] * 50 + [(10, 1000), (12, 0)]) > 6000
