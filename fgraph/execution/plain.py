"""The plain machine: kernels called as the Python functions that they are."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fgraph.arithmetic.context import computing
from fgraph.arithmetic.integers import FORMATS
from fgraph.arithmetic.values import Arrays, Backend, NotVectorizableError, Value
from fgraph.errors import InputError
from fgraph.execution.probe import probe
from fgraph.execution.program import (
    CHANGE,
    FIRST_COUNTER,
    TALLIES,
    VIOLATION,
    Kernel,
    Outcome,
    Port,
    Program,
    Routine,
    Stop,
)

#: Cells times frames that a batch holds at once.
_CHUNK_CELLS = 2**22


class PlainMachine:
    """The memory of some frames, and the means to run routines on it."""

    def __init__(self, program: Program, frames: int) -> None:
        self.program = program
        self.cells = np.zeros((program.cell_count, frames), program.outer_dtype)
        self._format = FORMATS.get(program.dtype)
        self.tallies = np.zeros((TALLIES, frames), np.float32)
        self._scalar_only: set[Kernel] = set()

    def load(self, inputs: Sequence[NDArray[Any]]) -> None:
        """Take in the frames, and run what precedes the first iteration."""
        for port, array in zip(self.program.inputs, inputs, strict=True):
            self.cells[port.cells] = self.convert(port, "enter", array).T
        self.execute(self.program.reset)
        self.execute(self.program.start)

    def read(self, port: Port) -> NDArray[Any]:
        """Return a port's numbers, with a row for each frame."""
        return self.convert(port, "leave", self.cells[port.cells].T)

    def decide(self, port: Port) -> NDArray[np.bool_]:
        """Return the bits that a port's numbers favour, with a row for each frame."""
        domain: Any = port.domain
        with computing(self.program.dtype):
            return np.asarray(domain.decision(self.cells[port.cells].T) < 0, bool)

    def convert(self, port: Port, method: str, array: NDArray[Any]) -> NDArray[Any]:
        """Apply the domain's `enter` or `leave` to numbers."""
        if port.domain is None or self.program.dtype == object:
            return array
        with computing(self.program.dtype):
            array = getattr(port.domain, method)(array)
            array = self._format.quantize(array.astype(float)) if self._format else array
            return np.asarray(array, self.program.outer_dtype)

    def iterate(self, number: int) -> None:
        """Run one iteration, counted from 0."""
        self.tallies[CHANGE] = 0
        if self.program.greedy is None:
            self.execute(self.program.iterations[number % len(self.program.iterations)])
            return
        cells, tallies = self.cells, self.tallies
        for frame in range(cells.shape[1]):
            self.cells, self.tallies = cells[:, frame : frame + 1], tallies[:, frame : frame + 1]
            self._take_turns()
        self.cells, self.tallies = cells, tallies

    def _take_turns(self) -> None:
        greedy = self.program.greedy
        assert greedy is not None

        def turn(routine: Routine, factor: int) -> float:
            own = slice(*np.searchsorted(routine.times, [factor, factor + 1]))
            self.tallies[CHANGE] = 0
            self.execute(Routine(routine.segments[own], routine.times[own]))
            return float(self.tallies[CHANGE, 0])

        count = len(greedy.neighbour_starts) - 1
        residuals = np.array([turn(greedy.propose, factor) for factor in range(count)])
        for _ in range(count):
            best = int(residuals.argmax())
            if residuals[best] == 0:
                break
            turn(greedy.commit, best)
            for factor in greedy.neighbours[slice(*greedy.neighbour_starts[best : best + 2])]:
                residuals[factor] = turn(greedy.propose, factor)
        self.tallies[CHANGE] = residuals.max(initial=0)

    def check(self) -> None:
        """Test the constraints."""
        self.tallies[VIOLATION] = 0
        self.execute(self.program.check)

    def execute(self, routine: Routine) -> None:
        """Run a routine on all frames."""
        program = self.program
        with computing(program.dtype) as context:
            for which, first, count in routine.segments.tolist():
                kernel, rows = program.kernels[which], program.rows[which][first : first + count]
                calls = count * self.cells.shape[1]
                many = calls > 8 and 16 * calls > kernel.size and program.dtype != object
                if self._format or (many and kernel not in self._scalar_only):
                    try:
                        self._on_arrays(kernel, rows, context.tallies)
                        continue
                    except NotVectorizableError as error:
                        if self._format:
                            raise InputError(
                                f"{kernel.name} cannot run on integers: {error}"
                            ) from None
                        self._scalar_only.add(kernel)
                self._on_scalars(kernel, rows, context.tallies)

    def _on_scalars(self, kernel: Kernel, rows: NDArray[Any], tallies: list[Any]) -> None:
        for frame in range(self.cells.shape[1]):
            cells = self.cells[:, frame]
            for row in rows.tolist():
                numbers = [
                    (self.program.parameters if c.parameter else cells)[at : at + c.width].copy()
                    if c.read
                    else None
                    for c, at in zip(kernel.columns, row, strict=True)
                ]
                tallies.clear()
                for column, values in kernel.function(numbers).items():
                    cells[row[column] : row[column] + len(values)] = values
                for name, amount in tallies:
                    self._tally(name, np.array([[_as_float(amount)]]), slice(frame, frame + 1))

    def _on_arrays(self, kernel: Kernel, rows: NDArray[Any], tallies: list[Any]) -> None:
        probe(kernel)
        backend: Backend = self._format or Arrays(self.program.dtype)
        shape = len(rows), self.cells.shape[1]
        numbers: list[Any] = []
        for column, at in zip(kernel.columns, rows.T, strict=True):
            source = self.program.parameters[:, None] if column.parameter else self.cells
            values = (Value(backend, source[at + k]) for k in range(column.width))
            numbers.append(np.fromiter(values, object) if column.read else None)
        tallies.clear()
        for place, results in kernel.function(numbers).items():
            for k, value in enumerate(results):
                self.cells[rows[:, place] + k] = value.item if isinstance(value, Value) else value
        for name, amount in tallies:
            amounts = np.broadcast_to(amount.item if isinstance(amount, Value) else amount, shape)
            self._tally(name, amounts, slice(None))

    def _tally(self, name: str, amounts: NDArray[Any], frames: slice) -> None:
        slot = self.program.tallies[name]
        if slot >= FIRST_COUNTER:
            self.tallies[slot, frames] += amounts.sum(0)
        else:
            self.tallies[slot, frames] = np.fmax(self.tallies[slot, frames], amounts.max(0))


def _as_float(amount: Any) -> float:
    """A symbolic amount counts as a change or a violation that cannot be ruled out."""
    try:
        return float(amount)
    except TypeError:
        return np.inf


def run(program: Program, inputs: Sequence[NDArray[Any]], stop: Stop, outcome: Outcome) -> None:
    """Run a batch. Frames go in step, and each leaves the memory as it stops."""
    total, chunk = len(outcome.iterations), max(1, _CHUNK_CELLS // max(program.cell_count, 1))
    for first in range(0, total, chunk):
        frames = np.arange(first, min(first + chunk, total))
        machine = PlainMachine(program, len(frames))
        machine.load([array[first : first + chunk] for array in inputs])
        for number in range(1, stop.iterations + 1):
            machine.iterate(number - 1)
            done = np.full(len(frames), number == stop.iterations)
            if stop.converged:
                done |= machine.tallies[CHANGE] <= stop.tolerance
            if stop.parity or done.any():
                machine.check()
                done |= stop.parity & (machine.tallies[VIOLATION] <= 0)
            if not done.any():
                continue
            machine.execute(program.finish)
            for port, array in zip(program.outputs, outcome.outputs, strict=False):
                array[frames[done]] = machine.read(port)[done]
            for port, array in zip(program.outputs, outcome.decisions, strict=False):
                array[frames[done]] = machine.decide(port)[done]
            outcome.iterations[frames[done]] = number
            outcome.tallies[frames[done]] = machine.tallies.T[done]
            frames = frames[~done]
            machine.cells, machine.tallies = machine.cells[:, ~done], machine.tallies[:, ~done]
            if not len(frames):
                break
