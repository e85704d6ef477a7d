import logging
import threading

import pytest

from islands import waiting
from support import quick


def test_a_long_step_is_announced_with_its_estimate_and_then_recalled(caplog, monkeypatch):
    monkeypatch.setattr(waiting, "_FIRST_PAUSE_SECONDS", 0.001)
    recalled = threading.Event()
    caplog.set_level(logging.INFO, "islands")

    def notice(record):
        if "so far" in record.msg:
            recalled.set()
        return True

    caplog.handler.addFilter(notice)
    with waiting.announced("Setting up", 12.3):
        assert recalled.wait(30)
    assert caplog.messages[0] == "Setting up, which takes about 12 s."


def test_a_short_step_says_nothing(caplog):
    caplog.set_level(logging.INFO, "islands")
    with waiting.announced("Setting up", 0.5):
        pass
    assert not caplog.messages


@pytest.mark.parametrize(("set_up", "counted"), [(2, 0), (33, 30), (500, 50)])
def test_a_long_set_up_counts_toward_the_time(set_up, counted, monkeypatch):
    monkeypatch.setattr(waiting, "_worked_seconds", iter([0, set_up]).__next__)
    result = quick("circle-8-nonuniform", evaluations=300, time=100)
    assert counted <= result.search_seconds < counted + 15
