"""Writes LLVM instructions on vectors of floats, and the elementary functions made of them."""

import math
import struct
from collections.abc import Sequence
from typing import Any

import numpy as np

#: The least and the greatest value that a number can have.
Range = tuple[float, float]
ANY: Range = (-math.inf, math.inf)


class Vectors:
    """The text of a function's body. A value is its name; a Python float is a constant."""

    def __init__(self, dtype: np.dtype[Any], lanes: int) -> None:
        self.lanes, self.dtype = lanes, dtype
        self.single = dtype == np.float32
        self.scalar, self.width = ("float", 32) if self.single else ("double", 64)
        self.numbers = f"<{lanes} x {self.scalar}>"
        self.ints = f"<{lanes} x i{self.width}>"
        self.mask = f"<{lanes} x i1>"
        self.suffix = f"v{lanes}f{self.width}"
        self.mantissa, self.bias = (23, 127) if self.single else (52, 1023)
        self.tiny = float(np.finfo(dtype).tiny)
        self.lines: list[str] = []
        self.declarations: dict[str, None] = {}

    def let(self, instruction: str) -> str:
        """Append an instruction, and return the name of its result."""
        name = f"%v{len(self.lines)}"
        self.lines.append(f"{name} = {instruction}")
        return name

    def literal(self, x: float) -> str:
        """Return a scalar constant."""
        with np.errstate(over="ignore"):
            return "0x" + struct.pack(">d", float(self.dtype.type(x))).hex().upper()

    def text(self, x: Any) -> str:
        """Return a value, or a constant in every lane."""
        if isinstance(x, bool):
            return f"splat (i1 {str(x).lower()})"
        if isinstance(x, int):
            return f"splat (i{self.width} {x})"
        return x if isinstance(x, str) else f"splat ({self.scalar} {self.literal(x)})"

    def binary(self, name: str, a: Any, b: Any, kind: str | None = None) -> str:
        """Apply an instruction of two operands: floats if its name starts with f, else integers."""
        kind = kind or (self.numbers if name[0] == "f" else self.ints)
        return self.let(f"{name} {kind} {self.text(a)}, {self.text(b)}")

    def call(self, name: str, *arguments: Any) -> str:
        """Call one of LLVM's intrinsics on floats."""
        head = f"{self.numbers} @llvm.{name}.{self.suffix}"
        self.declarations[f"declare {head}({', '.join([self.numbers] * len(arguments))})"] = None
        return self.let(
            f"call {head}({', '.join(f'{self.numbers} {self.text(x)}' for x in arguments)})"
        )

    def select(self, mask: Any, a: Any, b: Any) -> str:
        kind = self.numbers
        return self.let(
            f"select {self.mask} {self.text(mask)}, {kind} {self.text(a)}, {kind} {self.text(b)}"
        )

    def splat(self, x: str, scalar: str) -> str:
        """Return a scalar value in every lane."""
        kind = f"<{self.lanes} x {scalar}>"
        first = self.let(f"insertelement {kind} poison, {scalar} {x}, i32 0")
        return self.let(
            f"shufflevector {kind} {first}, {kind} poison, <{self.lanes} x i32> zeroinitializer"
        )

    def load(self, *pointers: str) -> str:
        """Load from consecutive addresses, which need not be aligned, or each lane from its own."""
        if len(pointers) == 1:
            return self.let(f"load {self.numbers}, ptr {pointers[0]}, align 1")
        value = "poison"
        for lane, pointer in enumerate(pointers):
            x = f"{self.scalar} " + self.let(f"load {self.scalar}, ptr {pointer}")
            value = self.let(f"insertelement {self.numbers} {value}, {x}, i32 {lane}")
        return value

    def store(self, value: Any, *pointers: str) -> None:
        """Store at consecutive addresses, which need not be aligned, or each lane at its own."""
        vector = f"{self.numbers} {self.text(value)}"
        if len(pointers) == 1:
            self.lines.append(f"store {vector}, ptr {pointers[0]}, align 1")
            return
        for lane, pointer in enumerate(pointers):
            x = self.let(f"extractelement {vector}, i32 {lane}")
            self.lines.append(f"store {self.scalar} {x}, ptr {pointer}")

    def gather(self, pointers: str) -> str:
        """Load each lane from its own address."""
        head = f"{self.numbers} @llvm.masked.gather.{self.suffix}.v{self.lanes}p0"
        addresses = f"<{self.lanes} x ptr>"
        self.declarations[f"declare {head}({addresses}, i32, {self.mask}, {self.numbers})"] = None
        return self.let(
            f"call {head}({addresses} {pointers}, i32 {self.width // 8}, "
            f"{self.mask} {self.text(True)}, {self.numbers} zeroinitializer)"
        )

    def first_lanes(self, count: str) -> str:
        """Return the mask of the first `count` lanes, a 32-bit integer."""
        counting = "<" + ", ".join(f"i32 {k}" for k in range(self.lanes)) + ">"
        return self.binary("icmp slt", counting, self.splat(count, "i32"), f"<{self.lanes} x i32>")

    def masked_load(self, pointer: str, mask: str) -> str:
        """Load the lanes within the mask from consecutive addresses; the others get 0."""
        head = f"{self.numbers} @llvm.masked.load.{self.suffix}.p0"
        self.declarations[f"declare {head}(ptr, i32, {self.mask}, {self.numbers})"] = None
        rest = f"{self.mask} {mask}, {self.numbers} zeroinitializer"
        return self.let(f"call {head}(ptr {pointer}, i32 1, {rest})")

    def masked_store(self, value: Any, pointer: str, mask: str) -> None:
        """Store the lanes within the mask at consecutive addresses."""
        head = f"void @llvm.masked.store.{self.suffix}.p0"
        self.declarations[f"declare {head}({self.numbers}, ptr, i32, {self.mask})"] = None
        rest = f"ptr {pointer}, i32 1, {self.mask} {mask}"
        self.lines.append(f"call {head}({self.numbers} {self.text(value)}, {rest})")

    def blended_store(self, value: Any, pointer: str, mask: str) -> None:
        """Store the lanes within the mask, and write the others back as they are.

        The three instructions are one entry, so that no other store is moved between them. The
        load is volatile, or LLVM would make a masked store of them.
        """
        old, new, kind = f"%old{len(self.lines)}", f"%new{len(self.lines)}", self.numbers
        self.lines.append(
            f"; a store\n{old} = load volatile {kind}, ptr {pointer}, align 1\n"
            f"{new} = select {self.mask} {mask}, {kind} {self.text(value)}, {kind} {old}\n"
            f"store {kind} {new}, ptr {pointer}, align 1"
        )

    def prefetch(self, pointer: str, level: int = 1) -> None:
        """Ask for an address to be brought into a level of the cache. It may be invalid."""
        self.declarations["declare void @llvm.prefetch.p0(ptr, i32, i32, i32)"] = None
        self.lines.append(
            f"call void @llvm.prefetch.p0(ptr {pointer}, i32 0, i32 {4 - level}, i32 1)"
        )

    def module(self, arguments: str) -> str:
        """Return the whole text, with the body as the function `@function`."""
        head = f"define i64 @function({arguments}) nounwind {{"
        return "\n".join([*self.declarations, head, *self.lines, "}"])

    def constant(self, name: str, x: float) -> float:
        """Return a constant as the operation `name` takes it."""
        return x

    def held(self, name: str, known: Range) -> Range:
        """Return the range of an operation's result, given that of the exact result."""
        return known

    def from_float32(self, x: str) -> str:
        cast = "bitcast" if self.single else "fpext"
        return self.let(f"{cast} <{self.lanes} x float> {x} to {self.numbers}")

    def to_float32(self, x: str) -> str:
        cast = "bitcast" if self.single else "fptrunc"
        return self.let(f"{cast} {self.numbers} {x} to <{self.lanes} x float>")

    def multiply(self, a: Any, b: Any, known: Range = ANY) -> str:
        """Return the product, of which the range is known."""
        return self.binary("fmul", a, b)

    def negative(self, x: Any) -> str:
        return self.let(f"fneg {self.numbers} {self.text(x)}")

    def bits(self, x: Any) -> str:
        return self.let(f"bitcast {self.numbers} {self.text(x)} to {self.ints}")

    def from_bits(self, x: str) -> str:
        return self.let(f"bitcast {self.ints} {x} to {self.numbers}")

    def flip(self, x: Any, bits: str, known: Range = ANY) -> str:
        """Return x, negated where `bits` has its top bit set."""
        sign = self.binary("and", bits, -(2 ** (self.width - 1)))
        return self.from_bits(self.binary("xor", self.bits(x), sign))

    def minimum(self, a: Any, b: Any) -> str:
        """Return the smaller; a NaN in `a` stays."""
        return self.select(self.binary("fcmp olt", b, a), b, a)

    def maximum(self, a: Any, b: Any) -> str:
        """Return the larger; a NaN in `a` stays."""
        return self.select(self.binary("fcmp ogt", b, a), b, a)

    def _polynomial(self, x: str, coefficients: Sequence[float]) -> Any:
        value: Any = coefficients[-1]
        for coefficient in reversed(coefficients[:-1]):
            value = self.call("fmuladd", value, x, coefficient)
        return value

    def _exponential(self, x: Any, known: Range) -> tuple[str, str, str]:
        """Return 2^n, r and (e^r - 1) / r, where x = n·ln 2 + r.

        The ends of the range of n have the bit patterns of 0 and of infinity.
        """
        low, high = -self.bias * math.log(2), (self.bias + 1) * math.log(2)
        x = self.maximum(x, low) if known[0] < low else x
        x = self.minimum(x, high) if known[1] > high else x
        # Adding `magic` rounds to a whole number, and leaves n + bias in the low bits.
        magic = 1.5 * 2.0**self.mantissa + self.bias
        rounded = self.call("fmuladd", x, 1 / math.log(2), magic)
        n = self.binary("fsub", rounded, magic)
        if self.single:
            r = self.call("fmuladd", n, -math.log(2), x)
            series = [1.0, 0.4999899, 0.1666652, 0.0419175, 0.0083691]
        else:
            r = self.call("fmuladd", n, -0.6931471803691238, x)
            r = self.call("fmuladd", n, -1.9082149292705877e-10, r)
            series = [1 / math.factorial(k) for k in range(1, 14)]
        power = self.from_bits(self.binary("shl", self.bits(rounded), self.mantissa))
        return power, r, self._polynomial(r, series)

    def exp(self, x: Any, known: Range = ANY) -> str:
        power, r, series = self._exponential(x, known)
        return self.binary("fmul", power, self.call("fmuladd", series, r, 1.0))

    def expm1(self, x: Any, known: Range = ANY) -> str:
        power, r, series = self._exponential(x, known)
        rest = self.binary("fmul", series, r)
        value = self.call("fmuladd", power, rest, self.binary("fsub", power, 1.0))
        if known[1] <= 0:
            return value
        return self.select(self.binary("fcmp oeq", power, math.inf), math.inf, value)

    def log_ratio(self, a: Any, b: Any, a_least: float = 0.0, b_least: float = 0.0) -> str:
        """Return n·ln 2 + 2 artanh((a' - b) / (a' + b)), where a' = a / 2^n is near b."""
        a_bits = self.bits(a)
        gap = self.binary("add", self.binary("sub", a_bits, self.bits(b)), 2 ** (self.mantissa - 1))
        whole = self.binary("and", gap, -(2**self.mantissa))
        near = self.from_bits(self.binary("sub", a_bits, whole))
        s = self.binary("fdiv", self.binary("fsub", near, b), self.binary("fadd", near, b))
        series = [2 / (2 * k + 1) for k in range(4 if self.single else 12)]
        fraction = self.binary("fmul", s, self._polynomial(self.binary("fmul", s, s), series))
        n = self.let(f"sitofp {self.ints} {whole} to {self.numbers}")
        value = self.call("fmuladd", n, math.log(2) / 2**self.mantissa, fraction)
        at_zero: Any = -math.inf
        if b_least < self.tiny:
            zero = self.binary("fcmp olt", b, self.tiny)
            value, at_zero = (
                self.select(zero, math.inf, value),
                self.select(zero, math.nan, at_zero),
            )
        if a_least < self.tiny:
            value = self.select(self.binary("fcmp olt", a, self.tiny), at_zero, value)
        return value

    def log(self, x: Any, known: Range = ANY) -> str:
        value = self.log_ratio(x, 1.0, known[0], 1.0)
        if known[0] < 0:
            value = self.select(self.binary("fcmp olt", x, 0.0), math.nan, value)
        if known[1] == math.inf:
            value = self.select(self.binary("fcmp olt", x, math.inf), value, x)
        return value

    def log1p(self, x: Any, known: Range = ANY) -> str:
        whole = self.binary("fadd", x, 1.0)
        lost = self.binary("fdiv", self.binary("fsub", x, self.binary("fsub", whole, 1.0)), whole)
        lost = self.select(self.binary("fcmp ord", lost, lost), lost, 0.0)
        return self.binary("fadd", self.log(whole, (known[0] + 1, known[1] + 1)), lost)

    def tanh(self, x: Any, known: Range = ANY) -> str:
        m = self.expm1(self.binary("fmul", self.call("fabs", x), -2.0), (-math.inf, 0.0))
        size = self.call("fabs", self.binary("fdiv", m, self.binary("fadd", m, 2.0)))
        return self.flip(size, self.bits(x))

    def arctanh(self, x: Any, known: Range = ANY) -> str:
        size = self.call("fabs", x)
        odds = self.binary("fdiv", self.binary("fadd", size, size), self.binary("fsub", 1.0, size))
        return self.flip(self.binary("fmul", self.log1p(odds), 0.5), self.bits(x))

    def lookup(self, index: Any, table: Sequence[float]) -> str:
        if len(table) <= 8:
            value: Any = table[0]
            for place, entry in enumerate(table[1:], 1):
                value = self.select(self.binary("fcmp oge", index, float(place)), entry, value)
            return self.text(value)
        name = f"@table{len(self.lines)}"
        entries = ", ".join(f"{self.scalar} {self.literal(x)}" for x in table)
        self.declarations[
            f"{name} = private constant [{len(table)} x {self.scalar}] [{entries}]"
        ] = None
        held = self.minimum(self.maximum(0.0, index), float(len(table) - 1))
        places = f"<{self.lanes} x i32>"
        whole = self.let(f"fptosi {self.numbers} {held} to {places}")
        return self.gather(self.let(f"getelementptr {self.scalar}, ptr {name}, {places} {whole}"))
