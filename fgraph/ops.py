"""Arithmetic for rules and domains.

Each function takes floats, fractions, sympy expressions, arrays of any of these, and the
stand-ins with which the engine vectorizes and compiles. Python's operators and `abs` work on
all of them too.

>>> float(where(2.0 < 3.0, minimum(4.0, 5.0), 0.0))
4.0
"""

import math
from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any, TypeVar

import numpy as np

from fgraph.arithmetic.context import current
from fgraph.arithmetic.primitives import is_symbolic
from fgraph.arithmetic.values import Complex, Value, apply
from fgraph.errors import InputError

__all__ = [
    "arctan2",
    "arctanh",
    "array",
    "clip",
    "cos",
    "count",
    "exp",
    "expm1",
    "floor",
    "imag",
    "largest",
    "leave_one_out",
    "log",
    "log1p",
    "log_ratio",
    "log_sum_exp",
    "lookup",
    "make_complex",
    "maximum",
    "minimum",
    "number_type",
    "real",
    "rint",
    "sign",
    "sin",
    "sqrt",
    "squared_magnitude",
    "tanh",
    "where",
]

T = TypeVar("T")


def _unary(name: str, meaning: str) -> Callable[[Any], Any]:
    def function(x: Any) -> Any:
        return apply(name, x)

    function.__name__ = function.__qualname__ = name
    function.__doc__ = f"Return {meaning}."
    return function


sign = _unary("sign", "-1 or +1, by the sign bit of x: never 0")
sqrt = _unary("sqrt", "the square root of x")
exp = _unary("exp", "e to the power x")
expm1 = _unary("expm1", "exp(x) - 1, accurate near 0")
log = _unary("log", "the natural logarithm of x")
log1p = _unary("log1p", "log(1 + x), accurate near 0")
tanh = _unary("tanh", "the hyperbolic tangent of x")
arctanh = _unary("arctanh", "the inverse hyperbolic tangent of x")
sin = _unary("sin", "the sine of x")
cos = _unary("cos", "the cosine of x")
floor = _unary("floor", "the largest whole number that is at most x")
rint = _unary("rint", "the whole number nearest to x, the even one on a tie")


def minimum(a: Any, b: Any) -> Any:
    """Return the smaller of two numbers."""
    return apply("minimum", a, b)


def maximum(a: Any, b: Any) -> Any:
    """Return the larger of two numbers."""
    return apply("maximum", a, b)


def clip(x: Any, low: Any, high: Any) -> Any:
    """Return x, held within [low, high]."""
    return minimum(maximum(x, low), high)


def where(condition: Any, then: Any, otherwise: Any) -> Any:
    """Choose without a branch. Both sides are computed; a NaN on the other side does no harm."""
    return apply("where", condition, then, otherwise)


def arctan2(y: Any, x: Any) -> Any:
    """Return the angle of the point (x, y)."""
    return apply("arctan2", y, x)


def log_ratio(a: Any, b: Any) -> Any:
    """Return log(a / b) for finite a, b >= 0, at the price of one logarithm."""
    return apply("log_ratio", a, b)


def lookup(table: Sequence[float], index: Any) -> Any:
    """Return table[floor(index)] of a constant table, the index being held within it."""
    if not len(table):
        raise InputError("lookup needs a table with at least one entry")
    return apply("lookup", index, tuple(map(float, table)))


def make_complex(real: Any, imag: Any) -> Any:
    """Return real + i·imag."""
    if isinstance(real, np.ndarray) and real.dtype == object:
        return np.frompyfunc(make_complex, 2, 1)(real, imag)
    if isinstance(real, Value) or isinstance(imag, Value):
        return Complex(real, imag)
    if is_symbolic(real) or is_symbolic(imag):
        import sympy

        return real + sympy.I * imag
    return real + 1j * imag


def _part(x: Any, which: int) -> Any:
    if isinstance(x, np.ndarray) and x.dtype == object:
        return np.frompyfunc(_part, 2, 1)(x, which)
    return (x.as_real_imag() if is_symbolic(x) else (x.real, x.imag))[which]


def real(x: Any) -> Any:
    """Return the real part of x."""
    return _part(x, 0)


def imag(x: Any) -> Any:
    """Return the imaginary part of x."""
    return _part(x, 1)


def squared_magnitude(x: Any) -> Any:
    """Return |x|², without a square root."""
    return real(x) * real(x) + imag(x) * imag(x)


def array(numbers: Any) -> Any:
    """Return nested lists of numbers as a numpy array that can hold the numbers of this run."""
    return np.array(numbers, object if number_type().kind == "O" else None)


def largest(numbers: Any, axis: int = -1) -> Any:
    """Return the maximum along an axis."""
    numbers = np.asarray(numbers)
    if numbers.dtype != object:
        return numbers.max(axis)
    return reduce(maximum, np.moveaxis(numbers, axis, 0))


def log_sum_exp(numbers: Any, axis: int = -1) -> Any:
    """Return log Σ exp along an axis, without overflow. Terms of -inf are allowed."""
    numbers = np.moveaxis(np.asarray(numbers), axis, 0)
    top = largest(numbers, 0)
    shift = where(apply("equal", top, -math.inf), 0.0, top)
    return shift + log(exp(numbers - shift).sum(0))


def leave_one_out(operation: Callable[[T, T], T], items: Sequence[T], neutral: T) -> list[T]:
    """Combine, for each item, all the others: 3(n - 2) operations, forward and backward.

    >>> leave_one_out(lambda a, b: a + b, [1, 2, 4], 0)
    [6, 5, 3]
    """
    if len(items) < 2:
        return [neutral] * len(items)
    before = [items[0]]
    for item in items[1:-1]:
        before.append(operation(before[-1], item))
    results, after = [before.pop()], items[-1]
    for item in reversed(items[1:-1]):
        results.append(operation(before.pop(), after))
        after = operation(item, after)
    return [after, *reversed(results)]


def number_type() -> np.dtype[Any]:
    """Return the precision of the running rule; `object` for fractions and symbols."""
    return current().number_type


def count(event: str, happened: Any) -> None:
    """Count an event, frame by frame. The totals are in the result's `counts`."""
    current().tallies.append((event, where(happened, 1.0, 0.0)))
