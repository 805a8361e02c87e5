"""The loop that keeps the lanes full. It is compiled once, and serves every program.

A routine is an array of calls (function, rows, count), and a port is (function, addresses,
count, array). `memory` holds the addresses of the cells, the parameters and the tallies.

The caller brings all scratch arrays: numba takes seconds to compile code that allocates.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from fgraph.execution.jit import jit
from fgraph.execution.program import CHANGE, FIRST_COUNTER, FRESH, VIOLATION


def _call_address(_: Any, function: Any, a: Any, b: Any, c: Any, d: Any, e: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = ir.FunctionType(ir.IntType(64), [ir.IntType(64)] * 5)
        return builder.call(builder.inttoptr(values[0], kind.as_pointer()), values[1:])

    return types.int64(*[types.int64] * 6), generate


def _add_atomically(_: Any, address: Any, amount: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointer = builder.inttoptr(values[0], ir.IntType(64).as_pointer())
        return builder.atomic_rmw("add", pointer, values[1], "monotonic")

    return types.int64(types.int64, types.int64), generate


_call: Any = intrinsic(_call_address)
_take: Any = intrinsic(_add_atomically)


@jit
def execute(calls: Any, first: int, end: int, memory: Any) -> None:
    """Run calls[first:end]."""
    for i in range(first, end):
        _call(calls[i, 0], memory[0], calls[i, 1], calls[i, 2], memory[1], memory[2])


@jit
def _add_move(moves: Any, lane: int, frame: int) -> None:
    moves[0] += 1
    moves[1] |= 1 << lane
    moves[2 * moves[0]], moves[2 * moves[0] + 1] = lane, frame


@jit
def _move(ports: Any, moves: Any, memory: Any) -> int:
    nan = 0
    for i in range(len(ports)):
        nan |= _call(
            ports[i, 0], memory[0], ports[i, 1], ports[i, 2], ports[i, 3], moves.ctypes.data
        )
    return nan


@jit
def take_turns(
    calls: Any, turns: Any, neighbours: Any, tree: Any, memory: Any, tallies: Any
) -> None:
    """Run one iteration of a residual schedule, on one lane.

    Row f of `turns` has the first call that proposes factor f's messages, the first that commits
    them, and the first of its neighbours. The residuals are the leaves of `tree`, which holds
    maxima and starts as zeros.
    """
    count, leaves, best = len(turns) - 1, len(tree) // 2, 0
    for turn in range(count + 1):
        first, end = (turns[best, 2], turns[best + 1, 2]) if turn else (0, count)
        for place in range(first, end):
            factor = neighbours[place] if turn else place
            tallies[CHANGE, 0] = 0
            execute(calls, turns[factor, 0], turns[factor + 1, 0], memory)
            node = leaves + factor
            tree[node] = tallies[CHANGE, 0]
            while node > 1:
                node //= 2
                tree[node] = max(tree[2 * node], tree[2 * node + 1])
        if turn == count or tree[1] == 0:
            break
        node = 1
        while node < leaves:
            node = 2 * node + (tree[2 * node] < tree[2 * node + 1])
        best = node - leaves
        execute(calls, turns[best, 1], turns[best + 1, 1], memory)
    tallies[CHANGE, 0] = tree[1]


@jit
def run(
    calls: Any,
    bounds: Any,
    turns: Any,
    neighbours: Any,
    tree: Any,
    inputs: Any,
    outputs: Any,
    memory: Any,
    tallies: Any,
    slots: Any,
    moves: Any,
    queue: tuple[int, int],
    stop: tuple[int, bool, bool, float],
    patience: float,
    iterations: Any,
    frame_tallies: Any,
) -> int:
    """Run frames until none is left, and return 1 if a NaN came in or went out.

    `queue` is the address of the count of frames that all threads have taken, and how many to take
    at a time. `slots` has each lane's frame, or -1, and its age.
    `bounds` delimits in `calls` the start, the check, the finish, the iteration that follows a
    refill, and then each iteration. Idle lanes are refilled once they have idled for `patience`
    iterations in all.
    """
    taken = _take(queue[0], queue[1])
    end = min(taken + queue[1], len(iterations))
    limit, on_parity, on_convergence, tolerance = stop
    lanes, period = tallies.shape[1], len(bounds) - 5
    frame, age = slots
    busy = nan = phase = idled = 0
    while busy or taken < end:
        idled += lanes - busy
        moves[0] = moves[1] = 0
        refill = busy == 0 or (idled >= patience and phase == 0)
        for lane in range(lanes):
            tallies[FRESH, lane] = 0
            if refill and frame[lane] < 0 and taken < end:
                frame[lane], age[lane], tallies[FRESH, lane] = taken, 0, 1
                for slot in range(FIRST_COUNTER, len(tallies)):
                    tallies[slot, lane] = 0
                _add_move(moves, lane, taken)
                taken += 1
                if taken == end:
                    taken = _take(queue[0], queue[1])
                    end = min(taken + queue[1], len(iterations))
        if moves[0]:
            busy, idled, phase = busy + moves[0], 0, 0
            nan |= _move(inputs, moves, memory)
            execute(calls, bounds[0], bounds[1], memory)
        for lane in range(lanes):
            tallies[CHANGE, lane] = tallies[VIOLATION, lane] = 0
        if len(turns):
            take_turns(calls, turns, neighbours, tree, memory, tallies)
        routine = 3 if moves[0] else 4 + phase
        execute(calls, bounds[routine], bounds[routine + 1], memory)
        phase = (phase + 1) % period
        checked = on_parity
        if checked:
            execute(calls, bounds[1], bounds[2], memory)
        moves[0] = moves[1] = 0
        for lane in range(lanes):
            age[lane] += 1
            if frame[lane] >= 0 and (
                age[lane] == limit
                or (on_parity and tallies[VIOLATION, lane] <= 0)
                or (on_convergence and tallies[CHANGE, lane] <= tolerance)
            ):
                if not checked:
                    execute(calls, bounds[1], bounds[2], memory)
                    checked = True
                iterations[frame[lane]] = age[lane]
                for slot in range(len(tallies)):
                    frame_tallies[frame[lane], slot] = tallies[slot, lane]
                _add_move(moves, lane, frame[lane])
                frame[lane] = -1
        if moves[0]:
            busy -= moves[0]
            execute(calls, bounds[2], bounds[3], memory)
            nan |= _move(outputs, moves, memory)
    return nan
