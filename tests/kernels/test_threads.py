"""Work that is shared among threads gives what one thread gives."""

import threading

import numpy as np
import pytest

import islands
from af_kernels.runtime import threads
from af_scenarios.judging.figures import measure
from support import GRID


@pytest.mark.parametrize("count", [1, 2, 3, 20])
def test_answers_keep_their_order_and_no_thread_starts_more(count):
    with threads.allowing(count):
        found = threads.side_by_side(lambda n: (n, threads.allowed()), range(7))
        parts = [np.arange(100)[part] for part in threads.slices(100, least=30)]
    assert found == [(n, 1) for n in range(7)] and threads.allowed() == 1
    assert np.hstack(parts).tolist() == [*range(100)] and len(parts) == min(count, 3)


def test_an_error_on_another_thread_is_raised():
    def fail_elsewhere(_):
        if threading.current_thread() is not caller:
            raise KeyError("the cause")

    caller = threading.current_thread()
    with threads.allowing(2), pytest.raises(KeyError, match="the cause"):
        threads.side_by_side(fail_elsewhere, range(2))


def test_a_large_measurement_does_not_depend_on_the_threads():
    array, limits = GRID | {"shape": [100, 100]}, {"main_beam_deg": 4}
    scenario = islands.load_scenario({"array": array, "vary": {"on": 0.5}, "limits": limits})
    on = np.random.default_rng(0).permutation(10_000) % 2.0
    design = islands.Design(scenario.positions, on, 0 * on)
    alone = measure(design, scenario, complete=False)
    with threads.allowing(3):
        shared = measure(design, scenario, complete=False)
    assert (shared.sll_db, shared.sidelobe_at_deg) == (alone.sll_db, alone.sidelobe_at_deg)
