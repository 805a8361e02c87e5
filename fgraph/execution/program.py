"""A program: kernels applied to rows of addresses in one memory of cells.

A cell holds one number for each frame in flight. Both machines run the same program.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fgraph.domains.base import Domain
from fgraph.errors import LimitError
from fgraph.graphs.handles import Indices

# Beside its cells, each frame has tallies. Kernels keep the maximum in VIOLATION and CHANGE, and
# add to the counters that follow. FRESH marks a lane that has just taken a frame.
FRESH, VIOLATION, CHANGE, FIRST_COUNTER, TALLIES = 0, 1, 2, 3, 16


class Tallies(dict[str, int]):
    """The slot of each tally. An event gets its slot when a rule first counts it."""

    def __init__(self) -> None:
        super().__init__({"<violation>": VIOLATION, "<change>": CHANGE})

    def __missing__(self, event: str) -> int:
        if len(self) + 1 == TALLIES:
            raise LimitError(f"a plan counts at most {TALLIES - FIRST_COUNTER} kinds of events")
        return self.setdefault(event, len(self) + 1)


@dataclass(frozen=True)
class Column:
    """One address of a row: the first of `width` cells, or of `width` shared parameters."""

    width: int
    read: bool = True
    parameter: bool = False
    #: For a factor's own last message: what a fresh frame reads in its place.
    neutral: tuple[Any, ...] | None = None


@dataclass(eq=False)
class Kernel:
    """A function from the numbers at a row's columns to new numbers for some of the columns.

    Attributes:
        function: Takes an array for each column (None if unread), returns {column: numbers}.
        size: Roughly the operations in one call.
        untested: Whether it runs a user's code, and has yet to pass `probe`.
    """

    name: str
    columns: Sequence[Column]
    function: Callable[[list[Any]], dict[int, Any]]
    size: int
    untested: bool = False


@dataclass(frozen=True)
class Routine:
    """Segments (kernel, first row, rows) in order. The rows of a segment are independent."""

    segments: Indices
    times: Indices

    @staticmethod
    def of(routines: Sequence[Routine]) -> Routine:
        """Return the routines one after another."""
        return Routine(
            np.concatenate([np.zeros((0, 3), np.intp), *(r.segments for r in routines)]),
            np.concatenate([np.zeros(0, np.intp), *(r.times for r in routines)]),
        )


@dataclass(frozen=True)
class Port:
    """The cells that one row of a caller's array fills, or is read from."""

    cells: Indices
    domain: Domain | None


@dataclass(frozen=True)
class Greedy:
    """The turns of a residual schedule. In both routines the time is the factor."""

    propose: Routine
    commit: Routine
    neighbour_starts: Indices
    neighbours: Indices


@dataclass
class Program:
    """All that a machine needs.

    A frame is loaded through `inputs`; `reset` and `start` run once; the `iterations` run in
    turn, with `check` testing parity; `finish` completes the beliefs, and `outputs` are read.

    Attributes:
        forgetful: Each message is read, once, before it is written, so that a kernel which reads
            `Column.neutral` for a fresh frame makes `reset` unnecessary.
    """

    dtype: np.dtype[Any]
    cell_count: int
    parameters: NDArray[Any]
    kernels: list[Kernel]
    rows: list[Indices]
    inputs: list[Port]
    outputs: list[Port]
    reset: Routine
    start: Routine
    iterations: list[Routine]
    check: Routine
    finish: Routine
    greedy: Greedy | None
    forgetful: bool
    tallies: Tallies = field(default_factory=Tallies)

    @property
    def outer_dtype(self) -> np.dtype[Any]:
        """The type of the caller's arrays: float32 where the cells are integers."""
        return np.dtype(np.float32) if self.dtype.kind == "i" else self.dtype

    def cost(self, routine: Routine) -> int:
        """Return roughly the operations that a routine takes for one frame."""
        sizes = np.array([kernel.size for kernel in self.kernels], np.intp)
        return int(sizes[routine.segments[:, 0]] @ routine.segments[:, 2])


@dataclass(frozen=True)
class Stop:
    """When a frame stops: at `iterations`, or earlier on either test that is on."""

    iterations: int
    parity: bool
    converged: bool
    tolerance: float


@dataclass(frozen=True)
class Outcome:
    """The arrays that a machine fills, with a row for each frame.

    `outputs` and `decisions` each have an array for every output of the program, or none.
    """

    outputs: list[NDArray[Any]]
    decisions: list[NDArray[np.uint8]]
    iterations: NDArray[np.int32]
    tallies: NDArray[np.float32]
