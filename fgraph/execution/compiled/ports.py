"""The LLVM functions of ports: they move rows of the caller's array into lanes, or out of them.

Each is function(cells, addresses, count, array, moves), and returns 1 if it met a NaN. `moves`
holds the number of pairs, a bit for each lane among them, then the pairs (lane, frame).

A row is cut into blocks of one vector, and the last block overlaps the one before, so that nothing
needs a mask. A tile of blocks is staged at a time: each frame's part of it is one stream of memory.
A few frames go without the stage, a number at a time.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from fgraph.arithmetic.context import computing
from fgraph.arithmetic.trace import Trace
from fgraph.execution.compiled.functions import item
from fgraph.execution.compiled.integers import vectors_of
from fgraph.execution.compiled.translation import Translation
from fgraph.execution.compiled.vectors import Vectors
from fgraph.graphs.handles import Indices

Function = Callable[[Any], Any]

#: Half of a core's first cache.
_STAGE_BYTES = 2**14

#: Transposing all lanes pays only for more frames than this, in more than twice as many lanes.
_FEW = 4


class _Port:
    """Writes the loops over tiles, blocks and frames. A block has at most `most` numbers."""

    def __init__(self, dtype: np.dtype[Any], lanes: int, cells: Indices, most: int) -> None:
        self.size = min(most, 1 << len(cells).bit_length() - 1)
        self.consecutive = bool((np.diff(cells) == 1).all())
        self.cell = out = vectors_of(dtype, lanes)
        self.tile = _STAGE_BYTES // (self.size * max(lanes * dtype.itemsize, 8))
        out.lines += [
            "entry:",
            f"%stage = alloca [{_STAGE_BYTES} x i8], align 64",
            "%met_nan = alloca i64",
            "store i64 0, ptr %met_nan",
            "%pairs = load i64, ptr %moves",
            f"%last = sub i64 %count, {self.size}",
        ]
        word = out.let(f"load i64, ptr {self.at('i64', '%moves', 1)}")
        word = out.let(f"trunc i64 {word} to i{lanes}") if lanes < 64 else word
        self.chosen = out.let(f"bitcast i{lanes} {word} to {out.mask}")

    def at(self, kind: str, pointer: str, index: Any) -> str:
        return self.cell.let(f"getelementptr {kind}, ptr {pointer}, i64 {index}")

    def scalar(self, name: str, a: Any, b: Any) -> str:
        return self.cell.let(f"{name} i64 {a}, {b}")

    def least(self, a: str, b: str) -> str:
        return self.cell.let(f"select i1 {self.scalar('icmp slt', a, b)}, i64 {a}, i64 {b}")

    @contextmanager
    def loop(self, first: Any, end: str, step: int = 1) -> Iterator[str]:
        """Repeat what is written within, at least once, and yield the counter."""
        lines, name = self.cell.lines, f"loop{len(self.cell.lines)}"
        lines += [f"br label %{name}.in", f"{name}.in:", f"br label %{name}", f"{name}:"]
        counter = self.cell.let(f"phi i64 [{first}, %{name}.in], [%{name}.next, %{name}.end]")
        yield counter
        lines += [
            f"br label %{name}.end",
            f"{name}.end:",
            f"%{name}.next = add i64 {counter}, {step}",
            f"%{name}.more = icmp slt i64 %{name}.next, {end}",
            f"br i1 %{name}.more, label %{name}, label %{name}.out",
            f"{name}.out:",
        ]

    @contextmanager
    def provided(self, condition: str) -> Iterator[None]:
        """Run what is written within only if the condition holds."""
        lines, name = self.cell.lines, f"if{len(self.cell.lines)}"
        lines += [f"br i1 {condition}, label %{name}, label %{name}.on", f"{name}:"]
        yield
        lines += [f"br label %{name}.on", f"{name}.on:"]

    @contextmanager
    def tiles(self) -> Iterator[None]:
        with self.loop(0, "%count", self.tile * self.size) as first:
            self.first = first
            self.end = self.least(self.scalar("add", first, self.tile * self.size), "%count")
            yield

    @contextmanager
    def blocks(self, kind: str) -> Iterator[tuple[str, str]]:
        """Yield a block's place in the row, and its part of a stage with a `kind` for each cell."""
        with self.loop(self.first, self.end, self.size) as place:
            staged = self.at(kind, "%stage", self.scalar("sub", place, self.first))
            yield self.least(place, "%last"), staged

    @contextmanager
    def frames(self, kind: str) -> Iterator[tuple[str, str]]:
        """Yield a lane, and its frame's row in an array of `kind`."""
        with self.loop(0, "%pairs") as pair:
            before = self.at("[2 x i64]", "%moves", pair)
            lane, frame = (
                self.cell.let(f"load i64, ptr {self.at('i64', before, k)}") for k in (2, 3)
            )
            yield lane, self.at(kind, "%array", self.scalar("mul", frame, "%count"))

    def cells(self, place: str) -> Iterator[str]:
        """Yield the pointers to a block's cells."""
        out, addresses = self.cell, self.at("i32", "%addresses", place)
        for k in range(self.size):
            if k == 0 or not self.consecutive:
                address = out.let(f"load i32, ptr {self.at('i32', addresses, k)}")
                cell = self.at(out.scalar, "%cells", out.let(f"zext i32 {address} to i64"))
            else:
                cell = self.at(out.scalar, cell, out.lanes)
            yield cell

    def report(self, unordered: str, lanes: int) -> None:
        """Note a NaN if any lane of a mask is set."""
        bits = self.cell.let(f"bitcast <{lanes} x i1> {unordered} to i{lanes}")
        with self.provided(self.cell.let(f"icmp ne i{lanes} {bits}, 0")):
            self.cell.lines.append("store i64 1, ptr %met_nan")

    def store_bits(self, mask: str, pointer: str) -> None:
        octets = f"<{self.size} x i8>"
        value = self.cell.let(f"zext <{self.size} x i1> {mask} to {octets}")
        self.cell.lines.append(f"store {octets} {value}, ptr {pointer}, align 1")

    def module(self) -> str:
        self.cell.lines.append(f"ret i64 {self.cell.let('load i64, ptr %met_nan')}")
        return self.cell.module(
            "ptr %cells, ptr noalias %addresses, i64 %count, ptr %array, ptr noalias %moves"
        )


def traced(function: Function, dtype: np.dtype[Any]) -> tuple[Trace, Any]:
    """Return the trace of a domain's function of one number, and its result."""
    trace = Trace()
    with computing(dtype):
        return trace, item(function(trace.input(0)))


def _applied(function: Function, dtype: np.dtype[Any], out: Vectors, x: str) -> str:
    trace, result = traced(function, dtype)
    translation = Translation(trace, out, lambda _: x, fused=False)
    for place in trace.needed([result]):
        translation.emit(place)
    return out.text(translation.value(result))


def _transposed(out: Vectors, rows: list[str]) -> list[str]:
    """Transpose n vectors, within each of their runs of n lanes, by rounds of interleaving."""
    size, kind = len(rows), out.numbers
    for _ in range(size.bit_length() - 1):
        mixed = []
        for a, b in zip(rows[: size // 2], rows[size // 2 :], strict=True):
            for half in 0, size // 2:
                picks = (
                    k - k % size + half + k % size // 2 + k % 2 * out.lanes
                    for k in range(out.lanes)
                )
                order = ", ".join(f"i32 {pick}" for pick in picks)
                mixed.append(
                    out.let(f"shufflevector {kind} {a}, {kind} {b}, <{out.lanes} x i32> <{order}>")
                )
        rows = mixed
    return rows


def _transpose_tile(port: _Port, inward: bool) -> None:
    """Move a tile between its cells and the stage, where each lane has its numbers side by side."""
    out, kind = port.cell, port.cell.numbers
    with port.blocks(kind) as (place, staged):
        rows, cells = (port.at(kind, staged, k) for k in range(port.size)), port.cells(place)
        sources, targets = (rows, cells) if inward else (cells, rows)
        values = _transposed(out, [out.let(f"load {kind}, ptr {at}") for at in sources])
        for value, at in zip(values, targets, strict=True):
            if inward:
                value = out.select(port.chosen, value, out.let(f"load {kind}, ptr {at}"))
            out.lines.append(f"store {kind} {value}, ptr {at}")


def _move(port: _Port, method: str, function: Function, staging: bool) -> None:
    """Write the loops that apply `function` to a block of one frame at a time."""
    cell, size, dtype = port.cell, port.size, port.cell.dtype
    integers, inward = dtype.kind == "i", method == "enter"
    inner = vectors_of(dtype, size, like=cell)
    outer = vectors_of(np.dtype(np.float32) if integers else dtype, size, like=cell)
    kind = "i8" if method == "decision" else outer.scalar

    def within(lane: str, place: str, staged: str) -> list[str]:
        """Return the pointer to a block of one lane, or one to each of its numbers."""
        if staging:
            row = port.scalar("mul", port.scalar("urem", lane, size), cell.lanes // size)
            slot = port.scalar("add", row, port.scalar("udiv", lane, size))
            return [port.at(f"[{size} x {cell.scalar}]", staged, slot)]
        if cell.lanes == 1 and port.consecutive:
            return [next(port.cells(place))]
        return [port.at(cell.scalar, at, lane) for at in port.cells(place)]

    with port.tiles():
        if staging and not inward:
            _transpose_tile(port, inward)
        with port.frames(kind) as (lane, row), port.blocks(cell.numbers) as (place, staged):
            inside, outside = within(lane, place, staged), port.at(kind, row, place)
            cell.prefetch(port.at(kind, outside, port.tile * size), level=2)
            value = outer.load(outside) if inward else inner.load(*inside)
            value = inner.to_float32(value) if integers and not inward else value
            if inward or not integers:
                port.report(outer.binary("fcmp uno", value, value), size)
            value = _applied(function, dtype, outer, value)
            if inward:
                inner.store(inner.from_float32(value) if integers else value, *inside)
            elif method == "leave":
                outer.store(value, outside)
            else:
                port.store_bits(outer.binary("fcmp olt", value, 0.0), outside)
        if staging and inward:
            _transpose_tile(port, inward)


def _numbers(
    method: str, function: Function, dtype: np.dtype[Any], lanes: int, cells: Indices
) -> str:
    """Return a port that transposes where enough frames move at once."""
    most = 16 if lanes == 1 else 16 // dtype.itemsize if dtype.kind == "i" else lanes
    port = _Port(dtype, lanes, cells, most)
    if lanes <= 2 * _FEW:
        _move(port, method, function, staging=False)
    else:
        for test, staging in ("icmp sle", False), ("icmp sgt", True):
            with port.provided(port.scalar(test, "%pairs", _FEW)):
                _move(port, method, function, staging)
    return port.module()


def _decisions(decision: Function, dtype: np.dtype[Any], lanes: int, cells: Indices) -> str:
    """Return a port that transposes nothing: it stages a word a cell, with a bit a lane."""
    port = _Port(dtype, lanes, cells, 32)
    out, size, word = port.cell, port.size, f"i{max(lanes, 8)}"
    words = f"<{size} x {word}>"
    with port.tiles():
        with port.blocks(word) as (place, staged):
            unordered: Any = False
            values = []
            for k, at in enumerate(port.cells(place)):
                values.append(out.let(f"load {out.numbers}, ptr {at}"))
                ones = out.binary("fcmp olt", _applied(decision, dtype, out, values[-1]), 0.0)
                bits = out.let(f"bitcast {out.mask} {ones} to i{lanes}")
                bits = out.let(f"zext i{lanes} {bits} to i8") if lanes < 8 else bits
                out.lines.append(f"store {word} {bits}, ptr {port.at(word, staged, k)}")
                if dtype.kind == "f" and (k % 2 or size == 1):
                    either = out.binary("fcmp uno", values[-1], values[k - k % 2])
                    unordered = out.binary("or", unordered, either, out.mask)
            port.report(out.binary("and", unordered, port.chosen, out.mask), lanes)
        with port.frames("i8") as (lane, row):
            own = port.scalar("shl", 1, lane)
            own = out.let(f"trunc i64 {own} to {word}") if lanes < 64 else own
            own = vectors_of(dtype, size, like=out).splat(own, word)
            with port.blocks(word) as (place, staged):
                bits = out.binary(
                    "and", out.let(f"load {words}, ptr {staged}, align 1"), own, words
                )
                ones = out.binary("icmp ne", bits, "zeroinitializer", words)
                port.store_bits(ones, port.at("i8", row, place))
    return port.module()


def port_function(
    method: str, function: Function, dtype: np.dtype[Any], lanes: int, cells: Indices
) -> str:
    """Return the port on these cells for a domain's `function`, which is the one named `method`.

    "enter" and "leave" move numbers. "decision" writes bytes: 1 where the function is negative.
    """
    if method == "decision" and lanes > 1:
        return _decisions(function, dtype, lanes, cells)
    return _numbers(method, function, dtype, lanes, cells)
