import re

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import af_kernels.fields.sums as fields
import af_kernels.runtime.jit as jit
from af_kernels.genes.decoding import kth_largest
from af_kernels.runtime.simd import cis, load, store


@numba.njit
def _cis(turns, lanes, out):
    for i in range(0, len(turns), lanes):
        cos, sin = cis(load(turns, i))
        store(out, (0, i), cos)
        store(out, (1, i), sin)


@pytest.mark.parametrize(
    ("kind", "lanes", "error"), [(np.float32, 16, 8e-6), (np.float64, 8, 1e-14)]
)
def test_sine_and_cosine(kind, lanes, error):
    turns = np.linspace(-3, 3, 4096).astype(kind)
    out = np.empty((2, len(turns)), dtype=kind)
    _cis(turns, lanes, out)
    assert np.abs(out[0] + 1j * out[1] - np.exp(2j * np.pi * turns.astype(float))).max() < error


@given(st.lists(st.integers(0, 5), min_size=1, max_size=40), st.data())
def test_selection_with_ties(values, data):
    k = data.draw(st.integers(1, len(values)))
    assert kth_largest(np.array(values, dtype=float), len(values), k) == sorted(values)[-k]


def test_the_field_loop_is_vectorised_and_allocates_nothing():
    # Cached code cannot be inspected, so compile afresh with the same flags.
    fresh = numba.jit(**fields.direct_field.targetoptions)(fields.direct_field.py_func)
    array = np.zeros((7, 16), dtype=np.float32)
    fresh(array, 1, array, array.copy())
    assembly = fresh.inspect_asm(fresh.signatures[0])
    assert len(re.findall(r"v?(fmadd\d+|mul)ps|fml[as]\S*\s+v\d+", assembly)) >= 10
    assert "NRT_" not in assembly


def _allocating():
    return np.zeros(3).sum()


def test_a_kernel_that_allocates_does_not_compile():
    with pytest.raises(Exception, match=r"NRT|zeros"):
        jit.kernel(_allocating)()


def test_a_changed_callee_changes_the_cache_key(tmp_path, monkeypatch):
    monkeypatch.setattr(jit, "__file__", str(tmp_path / "runtime" / "jit.py"))
    (tmp_path / "caller.py").write_text("from af_kernels.callee import f\n")
    keys = set()
    for body in ("f = 1", "f = 2"):
        (tmp_path / "callee.py").write_text(body)
        jit.fingerprint.cache_clear()
        keys.add(jit.fingerprint(tmp_path / "caller.py"))
    jit.fingerprint.cache_clear()
    assert len(keys) == 2
