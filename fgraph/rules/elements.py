"""The sum and product in which a rule on discrete ports computes."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fgraph import ops
from fgraph.domains.base import DiscreteDomain


@dataclass(frozen=True)
class Elements:
    """Sum-product or max-product, on weights or on their logarithms."""

    logarithmic: bool
    maximum: bool

    @staticmethod
    def of(domains: Sequence[DiscreteDomain]) -> "Elements":
        """Return the semiring of ports in these domains."""
        logarithmic = all(d.logarithmic for d in domains) and ops.number_type().kind != "O"
        return Elements(logarithmic, any(d.maximum for d in domains))

    @property
    def zero(self) -> Any:
        return -np.inf if self.logarithmic else 0

    @property
    def one(self) -> Any:
        return 0.0 if self.logarithmic else 1

    def read(self, domain: DiscreteDomain, message: Any) -> Any:
        """Return a message as an element for each state."""
        elements = np.asarray(domain.logs(message) if self.logarithmic else domain.weights(message))
        return elements.astype(ops.number_type()) if elements.dtype.kind in "iu" else elements

    def write(self, domain: DiscreteDomain, elements: Any) -> Any:
        """Return the message with an element for each state."""
        return domain.from_logs(elements) if self.logarithmic else domain.from_weights(elements)

    def times(self, a: Any, b: Any) -> Any:
        return a + b if self.logarithmic else a * b

    def plus(self, a: Any, b: Any) -> Any:
        if self.maximum:
            return ops.maximum(a, b)
        if not self.logarithmic:
            return a + b
        high = ops.maximum(a, b)
        return high + ops.log1p(ops.exp(ops.minimum(a, b) - _finite(high)))

    def sums(self, terms: Any, states: NDArray[np.intp], size: int) -> Any:
        """Return, for each of `size` states, the sum of the terms that belong to it."""
        order = np.argsort(states, kind="stable")
        terms, counts = terms[order], np.bincount(states, minlength=size)
        present = np.flatnonzero(counts)
        starts = (np.cumsum(counts) - counts)[present]
        sums = np.full(size, self.zero, terms.dtype)
        if terms.dtype == object:
            for state, own in zip(present, np.split(terms, starts[1:]), strict=True):
                sums[state] = self._sum(own)
        else:
            plus = np.maximum if self.maximum else np.logaddexp if self.logarithmic else np.add
            sums[present] = plus.reduceat(terms, starts)
        return sums

    def _sum(self, terms: Any) -> Any:
        if self.logarithmic and not self.maximum and len(terms) > 2:
            return ops.log_sum_exp(terms)  # one logarithm for all the terms
        return reduce(self.plus, terms)


def _finite(x: Any) -> Any:
    return ops.maximum(x, float(np.finfo(np.float32).min))
