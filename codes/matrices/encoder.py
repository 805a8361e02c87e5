"""An encoder for any parity-check matrix, in nearly linear time where it is sparse.

As in Richardson and Urbanke, "Efficient encoding of low-density parity-check codes", most rows
are put in triangular order, and each gives one parity bit. The few rows left over, the gap, are
solved densely. Frames are encoded 64 at a time, one in each bit of a word.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

import fgraph as fg

#: Bits in the dense part: the rows of the gap times the columns.
GAP_LIMIT = 2**34

_ONE = np.uint64(1)


@fg.plugin.jit
def _triangulate(starts: Any, columns: Any, column_starts: Any, rows: Any) -> tuple[Any, Any]:
    """Return rows in an order in which each has one new column, and those columns.

    The first n - m columns count as known from the start. Where no row has just one unknown
    column, a row with the fewest gives up all but its last.
    """
    m, n = len(starts) - 1, len(column_starts) - 1
    unknown = np.arange(n) >= n - m
    degree = np.zeros(m, np.int64)
    # A stack of rows for each degree, as linked lists. A row is pushed anew as its degree falls.
    top = np.full(n + 2, -1)
    below, entry = np.empty(len(columns) + m, np.int64), np.empty(len(columns) + m, np.int64)
    for row in range(m):
        for edge in range(starts[row], starts[row + 1]):
            degree[row] += unknown[columns[edge]]
        entry[row], below[row], top[degree[row]] = row, top[degree[row]], row
    pushed, found, least = m, 0, 1
    order, pivots = np.empty(m, np.int64), np.empty(m, np.int64)
    while least <= n:
        if top[least] < 0:
            least += 1
            continue
        row, top[least] = entry[top[least]], below[top[least]]
        if degree[row] != least:
            continue
        for edge in range(starts[row], starts[row + 1]):
            column = columns[edge]
            if unknown[column]:
                unknown[column], order[found], pivots[found] = False, row, column
                for other in rows[column_starts[column] : column_starts[column + 1]]:
                    degree[other] -= 1
                    entry[pushed], below[pushed] = other, top[degree[other]]
                    top[degree[other]] = pushed
                    pushed += 1
                    least = min(least, max(degree[other], 1))
        found += 1
    return order[:found], pivots[:found]


@fg.plugin.jit
def _solve_gap(
    starts: Any, columns: Any, order: Any, pivots: Any, gap: Any, n: int
) -> tuple[Any, Any, Any]:
    """Return the columns that the gap determines, and for each the gap's rows that sum to it."""
    words = (len(gap) + 63) // 64
    effect = np.zeros((n, words), np.uint64)  # of setting a column, on the gap's syndrome
    for place, row in enumerate(gap):
        for column in columns[starts[row] : starts[row + 1]]:
            effect[column, place // 64] ^= _ONE << np.uint64(place % 64)
    for i in range(len(order) - 1, -1, -1):
        own = effect[pivots[i]].copy()
        for column in columns[starts[order[i]] : starts[order[i] + 1]]:
            for word in range(words):
                effect[column, word] ^= own[word]
    # A reduced basis of the effects, from the last column down; beside each, what sums to it.
    basis = np.zeros((len(gap), 2 * words), np.uint64)
    chosen, leads, rank = np.empty(len(gap), np.int64), np.empty(len(gap), np.int64), 0
    vector = np.empty(2 * words, np.uint64)
    for column in range(n - 1, -1, -1):
        if rank == len(gap):
            break
        lead = -1
        for width in words, 2 * words:  # most columns are dependent, which the first pass shows
            for word in range(2 * words):
                vector[word] = effect[column, word] if word < words else np.uint64(0)
            for i in range(rank):
                if effect[column, leads[i] // 64] >> np.uint64(leads[i] % 64) & _ONE:
                    for word in range(width):
                        vector[word] ^= basis[i, word]
            for word in range(words):
                if lead < 0 and vector[word]:
                    lead = 64 * word
                    while not vector[word] >> np.uint64(lead % 64) & _ONE:
                        lead += 1
            if lead < 0:
                break
        if lead < 0:
            continue
        vector[words + rank // 64] ^= _ONE << np.uint64(rank % 64)
        for i in range(rank + 1):
            if i == rank or basis[i, lead // 64] >> np.uint64(lead % 64) & _ONE:
                for word in range(2 * words):
                    basis[i, word] ^= vector[word]
        chosen[rank], leads[rank] = column, lead
        rank += 1
    return chosen[:rank], leads[:rank], basis[:rank, words:]


@fg.plugin.jit
def _substitute(words: Any, starts: Any, columns: Any, targets: Any) -> None:
    """Add to each target in turn the sum of its row's columns."""
    for row in range(len(targets)):
        total = words[targets[row]]
        for edge in range(starts[row], starts[row + 1]):
            total ^= words[np.uint64(columns[edge])]
        words[targets[row]] = total


@fg.plugin.jit
def _encode(
    messages: Any, information: Any, starts: Any, columns: Any, targets: Any, size: int, out: Any
) -> None:
    # Frames go in and out eight at a time through a plane of bytes, which vectorizes well.
    words, plane = np.empty(size, np.uint64), np.empty(out.shape[1], np.uint8)
    octets = words.view(np.uint8)
    for first in range(0, len(messages), 64):
        groups = range(first, min(first + 64, len(messages)), 8)
        words[:] = 0
        for octet, frame in enumerate(groups):
            plane[:] = 0
            for bit in range(min(8, len(messages) - frame)):
                message, mask = messages[frame + bit], np.uint8(1 << bit)
                for place in range(len(message)):
                    plane[place] |= mask if message[place] else np.uint8(0)
            for place in range(len(information)):
                octets[np.uint64(8 * information[place] + octet)] = plane[place]
        _substitute(words, starts, columns, targets)
        for octet, frame in enumerate(groups):
            for place in range(len(plane)):
                plane[place] = octets[np.uint64(8 * place + octet)]
            for bit in range(min(8, len(messages) - frame)):
                codeword, mask = out[frame + bit], np.uint8(1 << bit)
                for place in range(len(codeword)):
                    codeword[place] = np.uint8(plane[place] & mask) != 0


class Encoder:
    """Finds the information positions of a sparse binary matrix, and encodes into them."""

    def __init__(self, matrix: Any) -> None:
        from scipy import sparse

        (m, self._n), by_column = matrix.shape, matrix.tocsc()
        starts, columns = matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64)
        order, pivots = _triangulate(
            starts, columns, by_column.indptr.astype(np.int64), by_column.indices.astype(np.int64)
        )
        gap = np.setdiff1d(np.flatnonzero(np.diff(starts)), order)
        if len(gap) * max(self._n, len(gap)) > GAP_LIMIT:
            raise fg.LimitError(
                f"{len(gap):,} of the {m:,} rows need dense elimination over {self._n:,} columns, "
                f"past the limit of {GAP_LIMIT:,} bits; use a shorter or a structured code"
            )
        chosen, leads, sums = _solve_gap(starts, columns, order, pivots, gap, self._n)
        self.information: NDArray[np.intp] = np.setdiff1d(np.arange(self._n), np.r_[pivots, chosen])
        self.information.flags.writeable = False
        # One list of sums does it all: the triangle, the gap's syndrome into spare words, the
        # gap's bits from these, and the triangle again. Adding a whole row to a target
        # that is one of its columns sets the target so that the row holds.
        count, spare = len(chosen), self._n + np.arange(len(chosen))
        steps = [(matrix[order], pivots)]
        if count:
            solution = np.unpackbits(sums.copy().view(np.uint8), axis=1, bitorder="little")
            dense = [sparse.csr_array((count, self._n), dtype=np.uint8), solution[:, :count].T]
            steps += [
                (matrix[gap[leads]], spare),
                (sparse.hstack([sparse.csr_array(part) for part in dense], format="csr"), chosen),
                (matrix[order], pivots),
            ]
        lengths = np.concatenate([np.diff(rows.indptr) for rows, _ in steps])
        self._program = (
            np.r_[0, np.cumsum(lengths)].astype(np.int64),
            np.concatenate([rows.indices for rows, _ in steps]).astype(np.uint32),
            np.concatenate([targets for _, targets in steps]).astype(np.int64),
            self._n + count,
        )

    def encode(self, messages: NDArray[np.uint8]) -> NDArray[np.uint8]:
        """Return a codeword for each row of information bits."""
        codewords = np.empty((len(messages), self._n), np.uint8)
        _encode(
            np.require(messages, np.uint8, ["C", "W"]), self.information, *self._program, codewords
        )
        return codewords
