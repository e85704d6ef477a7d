"""Tasks that threads share inside a kernel. Any thread may take any task, so none is waited for
unless it holds one, and the result does not depend on how many there are."""

import sys
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from af_kernels.runtime.jit import inner

APART = 8  # int64 between counters, so that each has a cache line
_SPINS_A_YIELD = 20_000


def _pointer(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, values[0])
    return builder.gep(array.data, [values[1]])


@intrinsic
def _read(typing: Any, counters: Any, index: Any) -> Any:
    def codegen(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load_atomic(_pointer(context, builder, signature, values), "acquire", 8)

    return types.int64(counters, types.intp), codegen


@intrinsic
def _add(typing: Any, counters: Any, index: Any, amount: Any) -> Any:
    def codegen(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        place = _pointer(context, builder, signature, values)
        return builder.atomic_rmw("add", place, values[2], "acq_rel")

    return types.int64(counters, types.intp, types.int64), codegen


@intrinsic
def _raise_to(typing: Any, counters: Any, index: Any, value: Any) -> Any:
    """Returns what the counter was."""

    def codegen(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        place = _pointer(context, builder, signature, values)
        return builder.atomic_rmw("max", place, values[2], "acq_rel")

    return types.int64(counters, types.intp, types.int64), codegen


@intrinsic
def _give_way(typing: Any) -> Any:
    """Let another thread have this core, where the system has a call for that."""

    def codegen(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        if sys.platform != "win32":
            kind = ir.FunctionType(ir.IntType(32), [])
            builder.call(cgutils.get_or_insert_function(builder.module, kind, "sched_yield"), [])
        return context.get_dummy_value()

    return types.none(), codegen


@inner
def claimed(
    counters: np.ndarray, stage: int, turn: int, count: int, thread: int, threads: int
) -> int:
    """The task that a thread takes at this turn of a stage, or -1 if another has it.

    A thread does its own share first, whose data its cache holds, and then others' from their end.
    `counters[0]` counts finished tasks, and the rest hold the last stage that took each task.
    """
    if threads == 1:
        return turn
    first, own = (
        thread * count // threads,
        (thread + 1) * count // threads - thread * count // threads,
    )
    task = first + turn if turn < own else (first + count + own - 1 - turn) % count
    at = APART * (task + 1)
    return (
        task if _read(counters, at) <= stage and _raise_to(counters, at, stage + 1) <= stage else -1
    )


@inner
def await_stage(counters: np.ndarray, own: int, all_tasks: int) -> None:
    """Report `own` tasks as finished, and wait until so many are in all."""
    spins = 0
    if own:
        _add(counters, 0, own)
    while _read(counters, 0) < all_tasks:
        spins += 1
        if spins % _SPINS_A_YIELD == 0:
            _give_way()
