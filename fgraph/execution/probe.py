"""Tests that a user's kernel means the same on numbers that stand for many as on floats.

Tracing cannot see all of Python: an alias, a type test, a caught exception or a random draw would
change a rule's meaning in silence. So the kernel is first run both ways on sample numbers.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fgraph.arithmetic.context import computing
from fgraph.arithmetic.values import Arrays, NotVectorizableError, Value
from fgraph.execution.program import Kernel

_FLOAT = np.dtype(np.float64)


def _numbers(kernel: Kernel, count: int) -> list[Any]:
    """Return numbers by column, place and sample: of either sign or positive, small or large."""
    rng, least = np.random.default_rng(0), np.resize([-1.0, 0.0], count)
    scales = np.resize([1.0, 1.0, 5.0, 5.0, 0.1, 0.1, 40.0, 1.0], count)
    return [
        scales * rng.uniform(least, 1, (column.width, count)) if column.read else None
        for column in kernel.columns
    ]


def _flat(results: dict[int, Any], count: int) -> NDArray[np.float64]:
    """Return a kernel's results, with a row for each number and a column for each sample."""
    items = (x.item if isinstance(x, Value) else x for xs in results.values() for x in xs)
    return np.array([np.broadcast_to(item, count) for item in items], float).reshape(-1, count)


def _on_floats(kernel: Kernel, sample: list[Any]) -> NDArray[np.float64] | None:
    """Return the results, or None if the sample lies outside what the rule is for."""
    try:
        found = _flat(kernel.function([None if x is None else x.copy() for x in sample]), 1)
    except Exception:
        return None
    return found.ravel() if not np.isnan(found).any() else None


def _agree(found: Any, wanted: NDArray[np.float64], tolerance: float) -> bool:
    return found is not None and np.allclose(found, wanted, tolerance, tolerance / 100)


def _rounding_explains(kernel: Kernel, sample: list[Any], wanted: NDArray[np.float64]) -> bool:
    """Whether the results are repeatable, yet move when the last digits of the sample do."""
    rng = np.random.default_rng(0)
    nearby = (
        [None if x is None else x * rng.normal(1, 1e-13, len(x)) for x in sample] for _ in range(30)
    )
    return _agree(_on_floats(kernel, sample), wanted, 0) and not all(
        _agree(_on_floats(kernel, other), wanted, 1e-5) for other in nearby
    )


def probe(kernel: Kernel) -> None:
    """Raise `NotVectorizableError` unless the kernel gives on arrays what it gives on floats."""
    if not kernel.untested:
        return
    count, backend = 32 if kernel.size < 500 else 8, Arrays(_FLOAT)
    numbers = _numbers(kernel, count)
    samples = [[None if x is None else x[:, which] for x in numbers] for which in range(count)]
    values = [
        None if x is None else np.fromiter((Value(backend, row) for row in x), object)
        for x in numbers
    ]
    with computing(_FLOAT):
        expected = [_on_floats(kernel, sample) for sample in samples]
        try:
            results = _flat(kernel.function(values), count)
        except NotVectorizableError:
            raise
        except Exception as error:
            if all(wanted is None for wanted in expected):
                raise  # the rule is at fault whatever its numbers are
            raise NotVectorizableError(f"on vectors it fails with {error!r}") from error
        for sample, found, wanted in zip(samples, results.T, expected, strict=True):
            if not (
                wanted is None
                or _agree(found, wanted, 1e-4)
                or _rounding_explains(kernel, sample, wanted)
            ):
                raise NotVectorizableError(
                    "it gives other results on vectors than on floats, as a rule does that keeps "
                    "state, draws random numbers, tests a type or catches an exception"
                )
    kernel.untested = False
