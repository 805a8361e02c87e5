"""Gathers cells, parameters and rows of kernels, and orders the rows into routines."""

from collections.abc import Callable, Hashable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fgraph.errors import LimitError
from fgraph.execution import kernels
from fgraph.execution.kernels import Kind
from fgraph.execution.program import Kernel, Routine
from fgraph.graphs.handles import Indices

#: Cells for one frame, and addresses in one program.
CELL_LIMIT = 2**29

#: Messages that one kernel multiplies. A variable of higher degree is served by a tree of such
#: kernels, so that kernels stay small and probabilities are normalized on the way.
FAN_IN = 8


def check_cells(count: int) -> None:
    """Refuse a program with too many cells."""
    if count > CELL_LIMIT:
        raise LimitError(f"the messages need over {CELL_LIMIT:,} numbers; split the model")


class Assembler:
    """A program in the making. Rows run in the order of their time, then of their phase."""

    def __init__(self, dtype: np.dtype[Any]) -> None:
        self.dtype = dtype
        self.cell_count = 0
        self.kernels: list[Kernel] = []
        self._known: dict[Hashable, int] = {}
        self._rows: list[list[Indices]] = []
        self._row_counts: list[int] = []
        self._parameters: list[NDArray[Any]] = [np.zeros(0, dtype)]
        self._parameter_count = self._addresses = 0
        self._pending: dict[int, list[tuple[Indices, Indices, Indices]]] = {}

    def allocate(self, widths: Indices) -> Indices:
        """Return the first cell of a new message for each of `widths`."""
        ends = self.cell_count + np.cumsum(widths, dtype=np.intp)
        self.cell_count += int(widths.sum())
        check_cells(self.cell_count)
        return ends.reshape(widths.shape) - widths

    def store(self, values: Any) -> Indices:
        """Keep parameters, one for each row of `values`, and return their addresses."""
        self._parameters.append(kernels.flat(values, self.dtype))
        first, size = self._parameter_count, len(self._parameters[-1])
        self._parameter_count += size
        return first + np.arange(len(values)) * (size // max(len(values), 1))

    def reserve(self, addresses: int) -> None:
        """Refuse, before they are built, rows that would make the program too large."""
        if self._addresses + addresses > CELL_LIMIT:
            raise LimitError(
                f"the schedule needs over {CELL_LIMIT:,} addresses; around variables of "
                "very high degree use 'flooding'"
            )

    def emit(
        self, key: Hashable, make: Callable[[], Kernel], times: Any, phase: int, rows: Indices
    ) -> None:
        """Add rows for the kernel that `key` stands for."""
        if not len(rows):
            return
        if key not in self._known:
            self._known[key] = len(self.kernels)
            self.kernels.append(make())
            self._rows.append([])
            self._row_counts.append(0)
        self._addresses += rows.size
        entry = np.broadcast_to(times, len(rows)), np.full(len(rows), phase), rows
        self._pending.setdefault(self._known[key], []).append(entry)

    def routine(self) -> Routine:
        """Return the rows emitted since the last call, as a routine."""
        found = [np.zeros((0, 5), np.intp)]
        for kernel, entries in self._pending.items():
            times, phases, rows = map(np.concatenate, zip(*entries, strict=True))
            order = np.lexsort((phases, times))
            times, phases = times[order], phases[order]
            firsts = np.flatnonzero(np.r_[True, (np.diff(times) != 0) | (np.diff(phases) != 0)])
            counts, placed = np.diff(firsts, append=len(rows)), firsts + self._row_counts[kernel]
            which = np.full(len(firsts), kernel)
            found.append(np.column_stack([times[firsts], phases[firsts], which, placed, counts]))
            self._rows[kernel].append(rows[order])
            self._row_counts[kernel] += len(rows)
        self._pending = {}
        table = np.concatenate(found)
        table = table[np.lexsort((table[:, 1], table[:, 0]))]
        return Routine(table[:, 2:], table[:, 0])

    def rows(self) -> list[Indices]:
        """Return each kernel's rows."""
        return [np.concatenate(parts) for parts in self._rows]

    def parameters(self) -> NDArray[Any]:
        """Return the stored parameters."""
        return np.concatenate(self._parameters)

    def product(self, kind: Kind, times: Indices, phase: int, terms: Indices, to: Indices) -> None:
        """Multiply the messages of each row of `terms`, from `phase` on."""
        while terms.shape[1] > FAN_IN:
            terms, phase = self._partial_products(kind, times, phase, terms), phase + 1
        count = terms.shape[1]
        rows = np.column_stack([terms, to])
        self.emit(
            ("product", kind, count),
            lambda: kernels.product_kernel(kind, count),
            times,
            phase,
            rows,
        )

    def _partial_products(self, kind: Kind, times: Indices, phase: int, terms: Indices) -> Indices:
        partial = self.allocate(np.full((len(terms), -(-terms.shape[1] // FAN_IN)), kind.width))
        for chunk_times, chunk, (to,) in _chunks(times, [partial], terms):
            self.product(kind, chunk_times, phase, chunk[0], to)
        return partial

    def extrinsics(
        self, kind: Kind, times: Indices, phase: int, base: Indices, terms: Indices, to: Indices
    ) -> int:
        """Write to `to[i, j]` the product of `base[i]` and all `terms[i]` but the j-th.

        Returns the first phase at which the results stand.
        """
        count = terms.shape[1]
        if count <= FAN_IN:
            rows = np.column_stack([base, terms, to])
            key = "extrinsic", kind, count
            self.emit(key, lambda: kernels.extrinsic_kernel(kind, count), times, phase, rows)
            return phase + 1
        partial = self._partial_products(kind, times, phase, terms)
        outside = self.allocate(np.full(partial.shape, kind.width))
        phase = self.extrinsics(kind, times, phase + 1, base, partial, outside)
        for chunk_times, chunk, (chunk_base,) in _chunks(times, [outside], terms, to):
            self.extrinsics(kind, chunk_times, phase, chunk_base, *chunk)
        return phase + 1


def _chunks(
    times: Indices, per_chunk: Sequence[Indices], *per_term: Indices
) -> list[tuple[Indices, list[Indices], list[Indices]]]:
    """Cut rows of terms into rows of FAN_IN, and rows of what is left over."""
    full, rest = divmod(per_term[0].shape[1], FAN_IN)
    parts = [
        (
            np.repeat(times, full),
            [x[:, : full * FAN_IN].reshape(-1, FAN_IN) for x in per_term],
            [x[:, :full].ravel() for x in per_chunk],
        )
    ]
    if rest:
        parts.append((times, [x[:, -rest:] for x in per_term], [x[:, -1] for x in per_chunk]))
    return parts
