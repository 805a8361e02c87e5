"""`Value`: a number that stands for many, in an array or in a trace."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NoReturn, Protocol

import numpy as np

from fgraph.arithmetic.primitives import COMPARISONS, FLOAT, LOGICAL, on_scalars


class NotVectorizableError(TypeError):
    """A function needs the actual value of a number that stands for many."""


class Backend(Protocol):
    """Carries out, or records, primitives on the items inside values."""

    def apply(self, name: str, arguments: tuple[Any, ...]) -> Any:
        """Return the item for `name(*arguments)`; each argument is a `Value` or a constant."""


class Arrays:
    """The backend whose items are numpy arrays."""

    def __init__(self, dtype: np.dtype[Any]) -> None:
        self.dtype = dtype

    def apply(self, name: str, arguments: tuple[Any, ...]) -> Any:
        result = FLOAT[name](*(x.item if isinstance(x, Value) else x for x in arguments))
        return result if result.dtype == bool else result.astype(self.dtype, copy=False)


def apply(name: str, *arguments: Any) -> Any:
    """Apply a primitive to numbers of any kind, element by element over arrays of objects."""
    backend = None
    arrays = objects = False
    for x in arguments:
        if isinstance(x, Value):
            backend = x.backend
        elif isinstance(x, np.ndarray):
            arrays, objects = True, objects or x.dtype == object
        elif isinstance(x, Complex):
            objects = True
    if arrays and (objects or backend is not None):
        return np.frompyfunc(partial(apply, name), len(arguments), 1)(*map(_boxed, arguments))
    if backend is None and not objects:
        return on_scalars(name, arguments)
    if objects or any(isinstance(x, complex | np.complexfloating) for x in arguments):
        return _on_complex(name, arguments)
    assert backend is not None
    arguments = _coerced(name, arguments)
    shortcut = _identity(name, arguments)
    if shortcut is not None:
        return shortcut
    return Value(backend, backend.apply(name, arguments), name in COMPARISONS or name in LOGICAL)


def _boxed(x: Any) -> Any:
    if isinstance(x, np.ndarray):
        return x
    box = np.empty((), object)
    box[()] = x
    return box


def _coerced(name: str, arguments: tuple[Any, ...]) -> tuple[Any, ...]:
    """Make truth values of the arguments that are tested, and numbers of the others."""
    tested = len(arguments) if name in LOGICAL else int(name == "where")
    result = []
    for place, x in enumerate(arguments):
        if place < tested:
            x = (x if x.boolean else x != 0) if isinstance(x, Value) else bool(x)
        elif isinstance(x, Value):
            x = apply("where", x, 1.0, 0.0) if x.boolean else x
        elif not isinstance(x, tuple):
            x = float(x)
        result.append(x)
    return tuple(result)


def _identity(name: str, arguments: tuple[Any, ...]) -> Any:
    """Return the result where a constant decides it. A table's zeros cost nothing that way."""
    if name == "where":
        condition, then, otherwise = arguments
        if isinstance(condition, bool):
            return then if condition else otherwise
        return then if then is otherwise else None
    if len(arguments) != 2:
        return None
    x, constant = arguments
    if isinstance(constant, Value):
        if isinstance(x, Value) or name in ("subtract", "divide"):
            return None
        x, constant = constant, x
    if _NEUTRAL.get(name, math.nan) == constant:
        return x
    return constant if _ABSORBING.get(name, math.nan) == constant else None


_NEUTRAL = {
    "add": 0.0,
    "subtract": 0.0,
    "multiply": 1.0,
    "divide": 1.0,
    "minimum": math.inf,
    "maximum": -math.inf,
    "logical_and": True,
    "logical_or": False,
    "logical_xor": False,
}
_ABSORBING = {
    "add": -math.inf,
    "multiply": 0.0,
    "minimum": -math.inf,
    "maximum": math.inf,
    "logical_and": False,
    "logical_or": True,
}


def _on_complex(name: str, arguments: tuple[Any, ...]) -> Any:
    if name == "where":
        c, x, y = arguments
        return Complex(apply(name, c, x.real, y.real), apply(name, c, x.imag, y.imag))
    a, b = arguments[0].real, arguments[0].imag
    c, d = arguments[-1].real, arguments[-1].imag
    match name:
        case "add":
            return Complex(a + c, b + d)
        case "subtract":
            return Complex(a - c, b - d)
        case "multiply":
            return Complex(a * c - b * d, a * d + b * c)
        case "divide":
            real = not isinstance(d, Value) and d == 0
            top = arguments[0] if real else arguments[0] * Complex(c, -d)
            scale = apply("divide", 1.0, c if real else c * c + d * d)
            return Complex(top.real * scale, top.imag * scale)
        case "negative":
            return Complex(-a, -b)
        case "absolute":
            return apply("sqrt", a * a + b * b)
        case "equal":
            return apply("logical_and", a == c, b == d)
        case "exp":
            size = apply("exp", a)
            return Complex(size * apply("cos", b), size * apply("sin", b))
    raise NotVectorizableError(f"it takes the {name} of a complex number")


def _method(name: str, *, swapped: bool = False) -> Callable[..., Any]:
    if swapped:
        return lambda self, other: apply(name, other, self)
    return lambda *arguments: apply(name, *arguments)


def power(x: Any, exponent: Any) -> Any:
    """Return x**exponent, by multiplications where the exponent is a whole number."""
    if isinstance(exponent, Operand) and not isinstance(x, Operand) and x < 0:
        return (1 - 2 * (exponent % 2)) * (1.0 if x == -1 else power(-x, exponent))
    if isinstance(exponent, Operand) or exponent != int(exponent):
        if not isinstance(exponent, Operand) and exponent == 0.5:
            return apply("sqrt", x)
        return apply("exp", exponent * apply("log", x))
    if exponent <= 0:
        return 1 / power(x, -exponent) if exponent else 1.0
    half = power(x, exponent // 2)
    return half * half * x if exponent % 2 else half * half


UFUNCS: dict[str, Callable[..., Any]] = {name: partial(apply, name) for name in FLOAT} | {
    "greater": lambda a, b: apply("less", b, a),
    "greater_equal": lambda a, b: apply("less_equal", b, a),
    "not_equal": lambda a, b: apply("logical_not", apply("equal", a, b)),
    "sign": lambda x: apply("where", apply("equal", x, 0), 0.0, apply("sign", x)),
    "copysign": lambda a, b: apply("absolute", a) * apply("sign", b),
    "fabs": partial(apply, "absolute"),
    "square": lambda x: x * x,
    "conjugate": lambda x: x.conjugate(),
    "power": power,
    "ceil": lambda x: 0.0 - apply("floor", -x),
    "floor_divide": lambda a, b: apply("floor", a / b),
    "remainder": lambda a, b: a - b * apply("floor", a / b),
    "logaddexp": lambda a, b: apply("maximum", a, b) + apply("log1p", apply("exp", -abs(a - b))),
    "isinf": lambda x: apply("equal", apply("absolute", x), math.inf),
}


class Operand:
    """Python's and numpy's operators, in terms of `apply`."""

    __slots__ = ()
    __add__, __radd__ = _method("add"), _method("add", swapped=True)
    __sub__, __rsub__ = _method("subtract"), _method("subtract", swapped=True)
    __mul__, __rmul__ = _method("multiply"), _method("multiply", swapped=True)
    __truediv__, __rtruediv__ = _method("divide"), _method("divide", swapped=True)
    __lt__, __gt__ = _method("less"), _method("less", swapped=True)
    __le__, __ge__ = _method("less_equal"), _method("less_equal", swapped=True)
    __or__ = __ror__ = _method("logical_or")
    __xor__ = __rxor__ = _method("logical_xor")
    __neg__, __abs__, __invert__ = _method("negative"), _method("absolute"), _method("logical_not")
    # numpy looks these up on the elements of an array of objects.
    exp, expm1, log, log1p = _method("exp"), _method("expm1"), _method("log"), _method("log1p")
    tanh, arctanh, sqrt = _method("tanh"), _method("arctanh"), _method("sqrt")
    sin, cos = _method("sin"), _method("cos")

    def __eq__(self, other: object) -> Any:
        return apply("equal", self, other)

    def __ne__(self, other: object) -> Any:
        return apply("logical_not", self == other)

    def __and__(self, other: Any) -> Any:
        lowest_bit = type(other) is int and other == 1 and not getattr(self, "boolean", False)
        return self % 2 if lowest_bit else apply("logical_and", self, other)

    __rand__ = __and__

    def __mod__(self, other: Any) -> Any:
        return UFUNCS["remainder"](self, other)

    def __floordiv__(self, other: Any) -> Any:
        return UFUNCS["floor_divide"](self, other)

    def __round__(self, digits: int = 0) -> Any:
        return apply("rint", self * 10.0**digits) / 10.0**digits

    def __pos__(self) -> Any:
        return self

    def __pow__(self, exponent: Any) -> Any:
        return power(self, exponent)

    def __rpow__(self, base: Any) -> Any:
        return power(base, self)

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, out: Any = None) -> Any:
        if method != "__call__" or ufunc.__name__ not in UFUNCS:
            raise NotVectorizableError(f"it calls numpy.{ufunc.__name__}, which has no vector form")
        result = UFUNCS[ufunc.__name__](*inputs)
        if out is not None and out[0].dtype == object:
            out[0][...] = result
            return out[0]
        return result

    def __bool__(self) -> bool:
        raise NotVectorizableError("it branches, loops or sorts on the value of a message")

    def __float__(self) -> NoReturn:
        raise NotVectorizableError("it hands a message to a function that takes only floats")

    def __index__(self) -> NoReturn:
        raise NotVectorizableError("it uses the value of a message as an integer or an index")


class Value(Operand):
    """A real number or a truth value, held by a backend."""

    __slots__ = ("backend", "boolean", "item")
    imag = 0.0

    def __init__(self, backend: Backend, item: Any, boolean: bool = False) -> None:
        self.backend, self.item, self.boolean = backend, item, boolean

    @property
    def real(self) -> Value:
        return self

    def conjugate(self) -> Value:
        return self

    def __bool__(self) -> bool:
        """Only a backend that knows the numbers can follow a branch."""
        decide = getattr(self.backend, "decide", None)
        return decide(self) if decide else super().__bool__()


class Complex(Operand):
    """A complex number whose parts are values or constants."""

    __slots__ = ("imag", "real")

    def __init__(self, real: Any, imag: Any) -> None:
        self.real, self.imag = real, imag

    def conjugate(self) -> Complex:
        return Complex(self.real, -self.imag)
