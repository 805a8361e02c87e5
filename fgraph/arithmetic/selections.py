"""Forms of Python's, `math`'s and numpy's functions that select where the originals branch."""

import math
from collections.abc import Callable, Sequence
from functools import partial, reduce
from typing import Any

import numpy as np

from fgraph import ops
from fgraph.arithmetic.values import UFUNCS, Operand, apply


def has_operand(x: Any) -> bool:
    """Whether a number, or any within nested sequences, stands for many."""
    if isinstance(x, list | tuple) or (isinstance(x, np.ndarray) and x.dtype == object):
        return any(map(has_operand, x))
    return isinstance(x, Operand)


def choose(condition: Any, then: Any, otherwise: Any) -> Any:
    """Select between two numbers, or two nested sequences of one shape."""
    if then is otherwise:
        return then
    if isinstance(then, tuple | list):
        parts = [choose(condition, a, b) for a, b in zip(then, otherwise, strict=True)]
        return type(then)(*parts) if hasattr(then, "_fields") else type(then)(parts)
    return ops.where(condition, then, otherwise)


def is_at(index: Operand, place: int, length: int) -> Any:
    """Whether an index names a place, from either end."""
    return (index == place) | (index == place - length)


def item_at(items: Sequence[Any], index: Operand) -> Any:
    """Return items[index]."""
    found = items[-1]
    for place in range(len(items) - 1):
        found = choose(is_at(index, place, len(items)), items[place], found)
    return found


def _less(a: Any, b: Any) -> Any:
    if not isinstance(a, tuple | list):
        return a < b
    if not a or not b:
        return len(a) < len(b)
    return _less(a[0], b[0]) | ((a[0] == b[0]) & _less(a[1:], b[1:]))


def _keyed(items: Any, key: Callable[[Any], Any] | None) -> list[tuple[Any, Any]]:
    return [(x if key is None else key(x), x) for x in items]


def _extreme(name: str, *given: Any, key: Callable[[Any], Any] | None = None) -> Any:
    items = list(given[0] if len(given) == 1 else given)
    if key is None and not isinstance(items[0], tuple | list):
        return reduce(UFUNCS[name], items)
    best, *others = _keyed(items, key)
    for other in others:
        better = _less(other[0], best[0]) if name == "minimum" else _less(best[0], other[0])
        best = choose(better, other, best)
    return best[1]


def _sorted(items: Any, key: Callable[[Any], Any] | None = None, reverse: bool = False) -> Any:
    """Sort by insertion, with all its comparisons made. Equal keys keep their order."""
    items = list(items)[:: -1 if reverse else 1]
    numbers = key is None and not isinstance(items[0], tuple | list)
    ordered = _keyed(items, key)
    for end in range(1, len(ordered)):
        for place in range(end, 0, -1):
            a, b = ordered[place - 1 : place + 1]
            if numbers:
                pair = [(x, x) for x in (ops.minimum(a[0], b[0]), ops.maximum(a[0], b[0]))]
            else:
                pair = choose(_less(b[0], a[0]), [b, a], [a, b])
            ordered[place - 1 : place + 1] = pair
    return [x for _, x in ordered][:: -1 if reverse else 1]


def _place(name: str, numbers: Any) -> Any:
    flat = np.ravel(numbers)
    return _extreme(name, range(len(flat)), key=flat.__getitem__)


def _index(items: list[Any], wanted: Any) -> Any:
    found: Any = len(items) - 1
    for place in reversed(range(len(items) - 1)):
        found = ops.where(items[place] == wanted, place, found)
    return found


def _elementwise(function: Callable[..., Any], *arguments: Any) -> Any:
    return function(*(np.array(x) if isinstance(x, list | tuple) else x for x in arguments))


_MATH = "exp expm1 log1p tanh sqrt sin cos floor ceil fabs copysign isinf"
_FORMS: list[tuple[Any, Callable[..., Any]]] = [
    (min, partial(_extreme, "minimum")),
    (max, partial(_extreme, "maximum")),
    (any, partial(reduce, UFUNCS["logical_or"])),
    (all, partial(reduce, UFUNCS["logical_and"])),
    (sorted, _sorted),
    (float, lambda x: x * 1.0),
    (int, lambda x: ops.sign(x) * ops.floor(abs(x))),
    (bool, lambda x: x != 0),
    (np.min, lambda x: _extreme("minimum", np.ravel(x))),
    (np.max, lambda x: _extreme("maximum", np.ravel(x))),
    (np.argmin, partial(_place, "minimum")),
    (np.argmax, partial(_place, "maximum")),
    (np.sort, lambda x: np.array(_sorted(x))),
    (np.argsort, lambda x: np.array(_sorted(range(len(x)), key=x.__getitem__))),
    (np.where, ops.where),
    (np.clip, ops.clip),
    (math.atanh, ops.arctanh),
    (math.atan2, ops.arctan2),
    (math.log, lambda x, base=math.e: apply("log", x) / math.log(base)),
    *((getattr(math, name), UFUNCS[name]) for name in _MATH.split()),
]


def selecting_form(function: Any) -> Any:
    """Return a function that acts as this one does, and selects if it meets an operand."""
    owner = getattr(function, "__self__", None)
    if isinstance(function, np.ufunc) and function.__name__ in UFUNCS:
        form: Any = partial(_elementwise, UFUNCS[function.__name__])
    elif type(owner) is list and function.__name__ == "index":
        form = partial(_index, owner)
    else:
        form = next((form for known, form in _FORMS if known is function), None)
    if form is None:
        return function

    def call(*arguments: Any, **options: Any) -> Any:
        given = [list(x) if hasattr(x, "__next__") else x for x in arguments]
        selects = has_operand([*given, owner]) or options.get("key") is not None
        return (form if selects else function)(*given, **options)

    return call
