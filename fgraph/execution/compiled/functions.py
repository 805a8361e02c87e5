"""The LLVM function of a kernel.

Like a port's, it takes five 64-bit arguments and returns an integer, so one driver calls them all.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from fgraph.arithmetic.context import computing
from fgraph.arithmetic.trace import TRACE_LIMIT, Trace
from fgraph.arithmetic.values import NotVectorizableError, Value
from fgraph.execution.compiled.integers import vectors_of
from fgraph.execution.compiled.ordering import interleaved
from fgraph.execution.compiled.translation import Translation
from fgraph.execution.probe import probe
from fgraph.execution.program import FIRST_COUNTER, FRESH, Kernel, Tallies

#: A kernel prefetches cells up to this many rows ahead, so a table of rows is padded by as many.
ROWS_AHEAD = 8


@dataclass(frozen=True)
class Traced:
    """A kernel's trace, what it stores at each (column, offset), and what it tallies."""

    kernel: Kernel
    trace: Trace
    stores: dict[tuple[int, int], Any]
    tallies: list[tuple[int, Any]]


def item(x: Any) -> Any:
    """Return a result as a trace refers to it: by its place, or as a constant."""
    return (x * 1.0).item if isinstance(x, Value) else float(x)


def trace_kernel(kernel: Kernel, dtype: np.dtype[Any], slots: Tallies) -> Traced:
    """Run a kernel on unknown numbers, and keep what it does."""
    trace = Trace()
    try:
        if kernel.size > 2 * TRACE_LIMIT:
            raise NotVectorizableError(f"one call takes over {TRACE_LIMIT:,} operations")
        probe(kernel)
        with computing(dtype) as context:
            numbers = [
                np.fromiter((trace.input(c, k) for k in range(column.width)), object)
                if column.read
                else None
                for c, column in enumerate(kernel.columns)
            ]
            results = kernel.function(numbers)
            stores = {(c, k): item(x) for c, xs in results.items() for k, x in enumerate(xs)}
            tallies = [(slots[name], item(amount)) for name, amount in context.tallies]
    except NotVectorizableError as error:
        raise NotVectorizableError(f"{kernel.name} cannot be compiled: {error}") from None
    return Traced(kernel, trace, stores, tallies)


@dataclass(frozen=True)
class Style:
    """How a kernel is built.

    Attributes:
        fused: Whether a product and a sum may be rounded as one.
        fresh: "only" to change only fresh lanes; "forget" for these to read their factor's last
            messages as neutral; else "".
        across: Whether the lanes are a run of rows of one frame. A row then ends in its length.
        prefetch: Whether to ask early for the cells of later rows, which pays beyond the cache.
    """

    dtype: np.dtype[Any]
    lanes: int
    fused: bool
    fresh: str = ""
    across: bool = False
    prefetch: bool = False


class _Loop:
    """Writes the loop of a kernel over its rows."""

    def __init__(self, traced: Traced, style: Style) -> None:
        self.traced, self.style, self.columns = traced, style, traced.kernel.columns
        self.out = out = vectors_of(style.dtype, style.lanes)
        self.bases: dict[int, str] = {}
        # With registers narrower than 64 bytes, masked moves are slow or missing.
        self.masks = style.lanes * style.dtype.itemsize == 64
        out.lines.append("entry:")
        self.is_fresh = out.binary("fcmp one", self.read_tally(FRESH), 0.0)
        before = {slot: self.read_tally(slot) for slot in sorted(dict(traced.tallies))}
        out.lines += ["br label %loop", "loop:", "%row = phi i64 [0, %entry], [%next, %loop]"]
        totals = {
            slot: out.let(f"phi {out.numbers} [{value}, %entry], [%total{slot}, %loop]")
            for slot, value in before.items()
        }
        first = len(out.lines)
        self.inside = out.first_lanes(self.address(len(self.columns))) if style.across else ""
        self.body(totals)
        out.lines[first:] = interleaved(out.lines[first:])
        out.lines += [
            f"%total{s} = bitcast {out.numbers} {x} to {out.numbers}" for s, x in totals.items()
        ]
        out.lines += [
            "%next = add i64 %row, 1",
            "%more = icmp slt i64 %next, %count",
            "br i1 %more, label %loop, label %exit",
            "exit:",
        ]
        for slot in before:
            self.write_tally(slot)
        out.lines.append("ret i64 0")

    def tally(self, slot: int) -> tuple[str, str]:
        """Return the type of a tally, which is always of float32, and its address."""
        kind = "float" if self.style.across else f"<{self.style.lanes} x float>"
        return kind, self.out.let(f"getelementptr {kind}, ptr %tallies, i64 {slot}")

    def read_tally(self, slot: int) -> str:
        if self.style.across:
            return self.out.text(0.0)
        kind, at = self.tally(slot)
        return self.out.from_float32(self.out.let(f"load {kind}, ptr {at}, align 4"))

    def write_tally(self, slot: int) -> None:
        out, (kind, at) = self.out, self.tally(slot)
        total, vector = out.to_float32(f"%total{slot}"), f"<{out.lanes} x float>"
        if self.style.across:
            old = out.let(f"load float, ptr {at}")
            name = "fadd" if slot >= FIRST_COUNTER else "fmax"
            head = f"float @llvm.vector.reduce.{name}.v{out.lanes}f32"
            if slot >= FIRST_COUNTER:
                out.declarations[f"declare {head}(float, {vector})"] = None
                total = out.let(f"call {head}(float {old}, {vector} {total})")
            else:
                out.declarations[f"declare {head}({vector})"] = None
                top = out.let(f"call {head}({vector} {total})")
                higher = out.let(f"fcmp ogt float {top}, {old}")
                total = out.let(f"select i1 {higher}, float {top}, float {old}")
        out.lines.append(f"store {kind} {total}, ptr {at}, align 4")

    def address(self, column: int, ahead: int = 0) -> str:
        width = len(self.columns) + self.style.across
        place = f"i64 %row, i64 {column + ahead * width}"
        at = self.out.let(f"getelementptr [{width} x i32], ptr %rows, {place}")
        return self.out.let(f"load i32, ptr {at}")

    def base(self, column: int, ahead: int = 0) -> str:
        index = self.out.let(f"zext i32 {self.address(column, ahead)} to i64")
        memory = "%parameters" if self.columns[column].parameter else "%cells"
        return self.out.let(f"getelementptr {self.out.scalar}, ptr {memory}, i64 {index}")

    def pointer(self, column: int, offset: int) -> str:
        if column not in self.bases:
            self.bases[column] = self.base(column)
        step = offset if self.columns[column].parameter else offset * self.style.lanes
        return self.out.let(
            f"getelementptr {self.out.scalar}, ptr {self.bases[column]}, i64 {step}"
        )

    def load(self, label: tuple[int, int]) -> str:
        out, column, at = self.out, self.columns[label[0]], self.pointer(*label)
        if column.parameter:
            return out.splat(out.let(f"load {out.scalar}, ptr {at}"), out.scalar)
        if self.style.across:
            return out.masked_load(at, self.inside) if self.masks else out.load(at)
        value = out.let(f"load {out.numbers}, ptr {at}")
        if self.style.fresh == "forget" and column.neutral is not None:
            return out.select(self.is_fresh, float(column.neutral[label[1]]), value)
        return value

    def store(self, label: tuple[int, int], value: Any) -> None:
        out, at = self.out, self.pointer(*label)
        if self.style.across:
            (out.masked_store if self.masks else out.blended_store)(value, at, self.inside)
            return
        if self.style.fresh == "only":
            value = out.select(self.is_fresh, value, out.let(f"load {out.numbers}, ptr {at}"))
        out.lines.append(f"store {out.numbers} {out.text(value)}, ptr {at}")

    def body(self, totals: dict[int, str]) -> None:
        out, traced, style = self.out, self.traced, self.style
        translation = Translation(traced.trace, out, self.load, style.fused)
        needed = traced.trace.needed([*traced.stores.values(), *(x for _, x in traced.tallies)])
        operations = traced.trace.operations
        inputs = {operations[p][1][0]: p for p in needed if operations[p][0] == "input"}
        for column in sorted({column for column, _ in inputs}) if style.prefetch else ():
            out.prefetch(self.base(column, min(ROWS_AHEAD, 1 + 48 // len(inputs))))
        ready: dict[int, list[tuple[int, int]]] = {}
        for label, x in traced.stores.items():
            ready.setdefault(x if type(x) is int else -1, []).append(label)
        for place in [-1, *needed]:
            if place >= 0:
                translation.emit(place)
            for label in ready.get(place, ()):
                if label in inputs:
                    translation.value(inputs[label])  # read the cell before it is overwritten
                self.store(label, translation.value(traced.stores[label]))
        counted = self.inside or (self.is_fresh if style.fresh == "only" else "")
        for slot, x in traced.tallies:
            amount = (
                out.select(counted, translation.value(x), 0.0) if counted else translation.value(x)
            )
            if slot >= FIRST_COUNTER:
                totals[slot] = out.binary("fadd", totals[slot], amount)
            else:
                totals[slot] = out.maximum(totals[slot], amount)


def kernel_function(traced: Traced, style: Style) -> str:
    """Return function(cells, rows, count, parameters, tallies): the kernel on `count` rows."""
    return _Loop(traced, style).out.module(
        "ptr %cells, ptr noalias %rows, i64 %count, ptr noalias %parameters, ptr %tallies"
    )
