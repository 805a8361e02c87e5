"""The compiled machine: a program's kernels as machine code, over SIMD lanes and threads."""

from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fgraph.execution.compiled import driver, functions, library, ports, runs
from fgraph.execution.plain import PlainMachine
from fgraph.execution.program import CHANGE, TALLIES, Outcome, Port, Program, Routine, Stop
from fgraph.graphs.handles import Indices

#: Bytes of cells for one thread, past which it takes one frame at a time.
_MEMORY_LIMIT = 2**30

#: Bytes of cells past which frames in lanes fall out of a core's own cache.
_CACHE_BYTES = 2**20

#: Bytes of cells up to which a thread's memory is kept for the next call.
_KEPT_BYTES = 2**24


def _aligned_zeros(shape: tuple[int, int], dtype: Any) -> NDArray[Any]:
    """Return zeros with room behind them for a vector that starts at the last."""
    size = shape[0] * shape[1] * np.dtype(dtype).itemsize
    raw = np.zeros(size + 128, np.uint8)
    skip = -raw.ctypes.data % 64
    return raw[skip : skip + size].view(dtype).reshape(shape)


def _conversion(port: Port, method: str) -> Callable[[Any], Any]:
    return getattr(port.domain, method, lambda number: number)


@dataclass(frozen=True)
class _Workspace:
    """What one thread writes to."""

    cells: NDArray[Any]
    tallies: NDArray[np.float32]
    memory: NDArray[np.int64]
    tree: NDArray[np.float32]
    slots: tuple[NDArray[np.int64], NDArray[np.int64]]
    moves: NDArray[np.int64]


class Compiled:
    """A program traced once, and built for each number of lanes that is asked for."""

    def __init__(self, program: Program, fused: bool) -> None:
        self.program, self.fused = program, fused
        self.traced = [
            functions.trace_kernel(k, program.dtype, program.tallies) for k in program.kernels
        ]
        for port in program.inputs:
            ports.traced(_conversion(port, "enter"), program.dtype)  # it may not be vectorizable
        for port in program.outputs:
            ports.traced(_conversion(port, "leave"), program.dtype)
        self._cost = program.cost(program.iterations[0])
        self.width = library.vector_bytes() // program.dtype.itemsize
        self._builds: dict[int, Build] = {}

    def build(self, lanes: int) -> "Build":
        """Return the machine code for this many lanes."""
        if lanes not in self._builds:
            self._builds[lanes] = Build(self, lanes)
        return self._builds[lanes]

    @cached_property
    def _across(self) -> "Build | None":
        """The build with lanes across rows, if an iteration fills at least half of them."""
        places = runs.renumbered_cells(self.program)
        if places is None:
            return None
        segments, vectors = self.program.iterations[0].segments, 0
        for kernel in np.unique(segments[:, 0]):
            own = segments[segments[:, 0] == kernel]
            vectors += len(runs.as_runs(places[self.program.rows[kernel]], own, self.width)[0])
        return Build(self, 1, places) if vectors * self.width <= 2 * segments[:, 2].sum() else None

    def _for_batch(self, frames: int) -> "Build":
        size = self.program.cell_count * library.vector_bytes()
        if (2 * frames < self.width or size > _CACHE_BYTES) and self._across is not None:
            return self._across
        alone = frames < 2 or size > _MEMORY_LIMIT or self.program.greedy is not None
        return self.build(1 if alone else self.width)

    def run(
        self, inputs: Sequence[NDArray[Any]], stop: Stop, outcome: Outcome, workers: int
    ) -> bool:
        """Run a batch, and return whether a NaN came in or went out."""
        frames = len(outcome.iterations)
        build = self._for_batch(frames)
        work = frames * self._cost
        workers = max(1, min(workers, frames // build.lanes, 1 + work // 1_000_000))
        arrays = {"enter": inputs, "leave": outcome.outputs, "decision": outcome.decisions}
        tables = build.ports(arrays, "enter"), build.ports(arrays, "leave", "decision")
        taken = np.zeros(1, np.int64)
        queue = taken.ctypes.data, -(-frames // (16 * workers))
        if workers == 1:
            return build.run(tables, queue, stop, outcome)
        with ThreadPoolExecutor(workers - 1) as pool:
            others = [
                pool.submit(build.run, tables, queue, stop, outcome) for _ in range(1, workers)
            ]
            return any([build.run(tables, queue, stop, outcome), *(f.result() for f in others)])


class Build:
    """Machine code and address tables for one number of frames in flight.

    With `places`, a new place for each cell, there is one frame and the lanes go across rows.
    """

    def __init__(self, compiled: Compiled, lanes: int, places: Indices | None = None) -> None:
        self._compiled, self.lanes, self._places = compiled, lanes, places
        self.program = program = compiled.program
        self._rows: list[NDArray[np.uint32]] = []
        self._runs: dict[int, Indices] = {}
        for kernel in range(len(program.kernels)):
            rows = np.pad(self._table(kernel), [(0, functions.ROWS_AHEAD), (0, 0)])
            self._rows.append(rows.astype(np.uint32, order="C"))
        self._addresses: dict[tuple[int, str], int] = {}
        self._ports: dict[tuple[str, int], tuple[tuple[int, int, int], Any]] = {}
        self._spare: list[_Workspace] = []
        forget = program.forgetful and lanes > 1
        opening = Routine.of([program.start] if forget else [program.reset, program.start])
        parts = [
            self.calls(opening, "only" if lanes > 1 else ""),
            self.calls(program.check),
            self.calls(program.finish),
            self.calls(program.iterations[0], "forget" if forget else ""),
            *(self.calls(routine, "later" if forget else "") for routine in program.iterations),
        ]
        self.bounds = np.cumsum([0, *map(len, parts)])
        self.turns, self.neighbours = np.zeros((0, 3), np.int64), np.zeros(0, np.int64)
        if program.greedy is not None:
            greedy, firsts = program.greedy, []
            factors = np.arange(len(greedy.neighbour_starts))
            for routine in greedy.propose, greedy.commit:
                firsts.append(sum(map(len, parts)) + np.searchsorted(routine.times, factors))
                parts.append(self.calls(routine, merge=False))
            self.turns = np.column_stack([*firsts, greedy.neighbour_starts])
            self.neighbours = greedy.neighbours
        self.table = np.concatenate(parts)
        # Waiting with idle lanes pays once starting and finishing cost much beside an iteration.
        moved = sum(len(port.cells) for port in (*program.inputs, *program.outputs))
        overhead = program.cost(opening) + program.cost(program.finish) + 4 * moved
        self._patience = 0.5 * lanes * overhead / max(program.cost(program.iterations[0]), 1)

    def _table(self, kernel: int) -> Indices:
        program, rows = self.program, self.program.rows[kernel]
        if self._places is None:
            scales = [1 if c.parameter else self.lanes for c in program.kernels[kernel].columns]
            return rows * np.array(scales, np.intp)
        segments, rows = runs.all_segments(program), self._places[rows]
        if kernel in program.reset.segments[:, 0] and len(program.reset.segments) == 1:
            own = slice(program.reset.segments[0, 1], program.reset.segments[0, 1:].sum())
            rows[own] = np.sort(rows[own], axis=0)
        table, firsts = runs.as_runs(rows, segments[segments[:, 0] == kernel], self._compiled.width)
        if len(table) * 3 > len(rows):
            return rows
        self._runs[kernel] = firsts
        return table

    def calls(self, routine: Routine, fresh: str = "", merge: bool = True) -> NDArray[np.int64]:
        """Return a routine as the driver takes it. Neighbouring segments of a kernel are joined."""
        kernels, firsts, counts = routine.segments.T.copy()
        if merge and len(kernels):
            joins = (np.diff(kernels) == 0) & (np.diff(firsts) == counts[:-1])
            heads = np.flatnonzero(np.r_[True, ~joins])
            kernels, firsts, counts = kernels[heads], firsts[heads], np.add.reduceat(counts, heads)
        entry = np.zeros(len(self._rows), np.int64)
        for kernel in np.unique(kernels).tolist():
            entry[kernel] = self._function(kernel, fresh)
            if kernel in self._runs:
                own = kernels == kernel
                ends = np.searchsorted(self._runs[kernel], firsts[own] + counts[own])
                firsts[own] = np.searchsorted(self._runs[kernel], firsts[own])
                counts[own] = ends - firsts[own]
        bases = np.array([rows.ctypes.data for rows in self._rows], np.int64)
        strides = np.array([4 * rows.shape[1] for rows in self._rows], np.int64)
        return np.column_stack([entry[kernels], bases[kernels] + firsts * strides[kernels], counts])

    def _function(self, kernel: int, fresh: str) -> int:
        if fresh == "later":  # no lane is fresh, which repays a second build of a small kernel
            small = len(self._compiled.traced[kernel].trace.operations) < 400
            fresh = "" if small else "forget"
        if (kernel, fresh) not in self._addresses:
            compiled, across = self._compiled, kernel in self._runs
            lanes = compiled.width if across else self.lanes
            far = self.lanes > 1 and self.program.cell_count * library.vector_bytes() > _CACHE_BYTES
            style = functions.Style(self.program.dtype, lanes, compiled.fused, fresh, across, far)
            text = functions.kernel_function(compiled.traced[kernel], style)
            self._addresses[kernel, fresh] = library.address(text)
        return self._addresses[kernel, fresh]

    def _port(self, method: str, port: Port) -> tuple[tuple[int, int, int], NDArray[np.uint32]]:
        """Return the start of a port's row in the driver's table, and the array it points into."""
        cells = port.cells if self._places is None else self._places[port.cells]
        function, dtype = _conversion(port, method), self.program.dtype
        text = ports.port_function(method, function, dtype, self.lanes, cells)
        addresses = (cells * self.lanes).astype(np.uint32)
        return (library.address(text), addresses.ctypes.data, len(addresses)), addresses

    def ports(
        self, arrays: Mapping[str, Sequence[NDArray[Any]]], *methods: str
    ) -> NDArray[np.int64]:
        """Return the driver's table of the ports that apply these methods of their domains."""
        rows = []
        for method in methods:
            own = self.program.inputs if method == "enter" else self.program.outputs
            for place, array in enumerate(arrays[method]):
                if array.shape[1]:
                    if (method, place) not in self._ports:
                        # Threads may race here; the first to finish has its addresses kept.
                        self._ports.setdefault((method, place), self._port(method, own[place]))
                    rows.append((*self._ports[method, place][0], array.ctypes.data))
        return np.array(rows, np.int64).reshape(-1, 4)

    def workspace(self, cells: NDArray[Any], tallies: NDArray[Any]) -> _Workspace:
        """Return what the driver needs beside these."""
        memory = [x.ctypes.data for x in (cells, self.program.parameters, tallies)]
        tree = np.zeros(2 << len(self.turns).bit_length(), np.float32)
        slots = np.full(self.lanes, -1, np.int64), np.zeros(self.lanes, np.int64)
        moves = np.zeros(2 + 2 * self.lanes, np.int64)
        return _Workspace(cells, tallies, np.array(memory, np.int64), tree, slots, moves)

    def run(
        self, tables: Sequence[NDArray[Any]], queue: tuple[int, int], stop: Stop, outcome: Outcome
    ) -> bool:
        """Run frames from the queue in this thread."""
        try:
            own = self._spare.pop()
        except IndexError:
            own = self.workspace(
                _aligned_zeros((self.program.cell_count, self.lanes), self.program.dtype),
                _aligned_zeros((TALLIES, self.lanes), np.float32),
            )
        nan = driver.run(
            self.table,
            self.bounds,
            self.turns,
            self.neighbours,
            own.tree,
            tables[0],
            tables[1],
            own.memory,
            own.tallies,
            own.slots,
            own.moves,
            queue,
            (stop.iterations, stop.parity, stop.converged, stop.tolerance),
            self._patience,
            outcome.iterations,
            outcome.tallies,
        )
        if own.cells.nbytes <= _KEPT_BYTES:
            self._spare.append(own)
        return bool(nan)


class CompiledMachine(PlainMachine):
    """One frame in the plain machine's memory, stepped by machine code."""

    def __init__(self, compiled: Compiled) -> None:
        super().__init__(compiled.program, 1)
        self._build = compiled.build(1)
        self._own = self._build.workspace(self.cells, self.tallies)
        self._calls: dict[int, NDArray[np.int64]] = {}

    def execute(self, routine: Routine) -> None:
        if id(routine) not in self._calls:
            self._calls[id(routine)] = self._build.calls(routine)
        calls = self._calls[id(routine)]
        driver.execute(calls, 0, len(calls), self._own.memory)

    def iterate(self, number: int) -> None:
        build, own = self._build, self._own
        if self.program.greedy is None:
            super().iterate(number)
        else:
            self.tallies[CHANGE] = 0
            driver.take_turns(
                build.table, build.turns, build.neighbours, own.tree, own.memory, self.tallies
            )
