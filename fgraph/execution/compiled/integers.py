"""Writes LLVM instructions on vectors of fixed-point numbers, as `FixedFormat` defines them."""

from typing import Any

import numpy as np

from fgraph.arithmetic.integers import FORMATS
from fgraph.execution.compiled.vectors import ANY, Range, Vectors

_COMPARISONS = {"olt": "slt", "ole": "sle", "oeq": "eq", "ogt": "sgt", "one": "ne"}


class IntegerVectors(Vectors):
    """Takes the instructions on floats, and writes their saturating integer forms."""

    def __init__(self, dtype: np.dtype[Any], lanes: int) -> None:
        super().__init__(np.dtype(np.float32), lanes)
        self.format, self.dtype, self.width = FORMATS[dtype], dtype, 8 * dtype.itemsize
        self.scalar, self.suffix = f"i{self.width}", f"v{lanes}i{self.width}"
        self.numbers = self.ints = f"<{lanes} x {self.scalar}>"

    def constant(self, name: str, x: float) -> float:
        return self.format.constant(name, x)

    def held(self, name: str, known: Range) -> Range:
        self.format.check(name)
        return float(self.format.quantize(known[0])), float(self.format.quantize(known[1]))

    def literal(self, x: float) -> str:
        return str(int(self.format.quantize(x) / self.format.step))

    def binary(self, name: str, a: Any, b: Any, kind: str | None = None) -> str:
        if name in ("fadd", "fsub"):
            return self.call(f"s{name[1:]}.sat", a, b)
        if name.startswith("fcmp"):
            name = f"icmp {_COMPARISONS[name[5:]]}"
        return super().binary(name, a, b, kind)

    def multiply(self, a: Any, b: Any, known: Range = ANY) -> str:
        a, b = (a, b) if isinstance(a, str) else (b, a)
        small = not isinstance(b, str) and 0 <= b <= 1
        if small and known[0] >= 0 and b > 0 and self.lanes > 1:
            return self._scaled_in_pairs(a, round(b * 256))
        wide = f"<{self.lanes} x i{2 * self.width if small else 32}>"

        def widen(x: str) -> str:
            return self.let(f"sext {self.ints} {x} to {wide}")

        def every(x: int) -> str:
            return f"splat (i{2 * self.width if small else 32} {x})"

        shift = round(-np.log2(self.format.step)) if isinstance(b, str) else 8
        factor = widen(b) if isinstance(b, str) else every(round(b * 256))
        product = self.binary("mul", widen(a), factor, wide)
        # Taking 1 from a negative product makes the shift round its halves away from zero.
        negative = self.binary("ashr", product, every((2 * self.width if small else 32) - 1), wide)
        half = every(1 << shift - 1)
        half = self.binary("add", negative, half, wide) if known[0] < 0 else half
        value = self.binary("ashr", self.binary("add", product, half, wide), every(shift), wide)
        limits = np.iinfo(self.dtype)
        for test, limit in () if small else (("sgt", limits.max), ("slt", limits.min)):
            past = self.binary(f"icmp {test}", value, every(limit), wide)
            value = self.let(f"select {self.mask} {past}, {wide} {every(limit)}, {wide} {value}")
        return self.let(f"trunc {wide} {value} to {self.ints}")

    def _scaled_in_pairs(self, x: str, factor: int) -> str:
        """Return x·factor/256 for x ≥ 0. Even and odd lanes take turns in lanes twice as wide."""
        width, half = self.width, f"i{2 * self.width}"
        wide = f"<{self.lanes // 2} x {half}>"

        def apply(name: str, value: str, constant: int) -> str:
            return self.binary(name, value, f"splat ({half} {constant})", wide)

        pairs = self.let(f"bitcast {self.ints} {x} to {wide}")
        even, odd = (
            apply("lshr", apply("add", apply("mul", part, factor), 128), 8)
            for part in (apply("and", pairs, 2**width - 1), apply("lshr", pairs, width))
        )
        joined = self.binary("or", even, apply("shl", odd, width), wide)
        return self.let(f"bitcast {wide} {joined} to {self.ints}")

    def call(self, name: str, *arguments: Any) -> str:
        if name == "fabs":
            return self.maximum(arguments[0], self.negative(arguments[0]))
        return super().call(name, *arguments)

    def negative(self, x: Any) -> str:
        return self.binary("fsub", 0.0, x)

    def minimum(self, a: Any, b: Any) -> str:
        return self.call("smin", a, b)

    def maximum(self, a: Any, b: Any) -> str:
        return self.call("smax", a, b)

    def bits(self, x: Any) -> str:
        return self.text(x)

    def flip(self, x: Any, bits: str, known: Range = ANY) -> str:
        safe = known[0] > self.format.quantize(-np.inf)
        negated = self.binary("sub", 0, x) if safe else self.negative(x)
        return self.select(self.binary("icmp slt", bits, 0), negated, x)

    def from_float32(self, x: str) -> str:
        floats = vectors_of(np.dtype(np.float32), self.lanes, like=self)
        limits = np.iinfo(self.dtype)
        scaled = floats.binary("fmul", x, 1 / self.format.step)
        held = floats.minimum(floats.maximum(float(limits.min), scaled), float(limits.max))
        rounded = floats.binary("fadd", held, floats.call("copysign", 0.5, held))
        whole = self.let(f"fptosi {floats.numbers} {rounded} to {floats.ints}")
        return self.let(f"trunc {floats.ints} {whole} to {self.ints}")

    def to_float32(self, x: str) -> str:
        floats = vectors_of(np.dtype(np.float32), self.lanes, like=self)
        whole = self.let(f"sitofp {self.ints} {x} to {floats.numbers}")
        return floats.binary("fmul", whole, self.format.step)


def vectors_of(dtype: np.dtype[Any], lanes: int, like: Vectors | None = None) -> Vectors:
    """Return a writer for a precision. With `like`, it writes into the same function."""
    made = IntegerVectors(dtype, lanes) if dtype in FORMATS else Vectors(dtype, lanes)
    if like is not None:
        made.lines, made.declarations = like.lines, like.declarations
    return made
