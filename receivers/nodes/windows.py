"""Nodes that gather symbols into the window which one sample depends on.

A discrete window numbers its symbols' states with the first symbol as the leading digit, so a
symbol is itself a window of bits. A Gaussian window is a vector.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

import fgraph as fg
from fgraph import ops
from receivers.domains.gaussian import as_vector, from_vector
from receivers.hermitian import hermitian, integrate_out, inverse


@dataclass(frozen=True)
class Stack(fg.NodeType):
    """A window is its symbols, on (window, *symbols)."""


@fg.rule(Stack, fg.DiscreteDomain, exact=True)
def stack(incoming: list[Any], outgoing: list[Any], domains: Sequence[Any]) -> None:
    """Soft mapping to the window, and soft demapping with the other symbols' priors to each."""
    window, *priors = (d.logs(message) for d, message in zip(domains, incoming, strict=True))
    axes = np.meshgrid(*priors, indexing="ij", sparse=True)
    outgoing[0] = domains[0].from_logs(reduce(np.add, axes).ravel())
    window = window.reshape([len(prior) for prior in priors])
    for place, others in enumerate(ops.leave_one_out(np.add, axes, np.zeros(1))):
        terms = np.moveaxis(window + others, place, 0).reshape(len(priors[place]), -1)
        outgoing[place + 1] = domains[place + 1].from_logs(_log_sum(terms))


def _log_sum(terms: Any, axis: int = -1) -> Any:
    return terms.sum(axis) if terms.shape[axis] == 1 else ops.log_sum_exp(terms, axis)


@fg.rule(Stack, fg.Gaussian, exact=True)
def gaussian_stack(incoming: list[Any], outgoing: list[Any]) -> None:
    """The LMMSE detector. Each prior is left out by algebra, since subtracting it would cancel."""
    precision, weighted_mean = as_vector(incoming[0])
    priors, means = (ops.array(part) for part in zip(*incoming[1:], strict=True))
    outgoing[0] = from_vector(np.diag(priors), means)
    covariance = inverse(precision + np.diag(priors))
    for place, row in enumerate(covariance):
        scale, others = 1 / ops.real(row[place]), np.arange(len(row)) != place
        outgoing[place + 1] = fg.Canonical(
            ops.maximum(ops.real(row @ precision[:, place]) * scale, 0.0),
            weighted_mean[place] + row[others] @ (weighted_mean + means)[others] * scale,
        )


@dataclass(frozen=True)
class Shift(fg.NodeType):
    """A shift register, on (window, symbol, next window): the symbol enters at the front.

    On discrete windows it equals a `fgraph.TrellisSection`. It is a node of its own because its
    windows may also be Gaussian vectors, so that BCJR and the Kalman smoother share one graph.
    """


@fg.rule(Shift, fg.DiscreteDomain, exact=True)
def shift(incoming: list[Any], outgoing: list[Any], domains: Sequence[Any]) -> None:
    """A section of the BCJR algorithm. Its state is the part that both windows share."""
    before, prior, after = (d.logs(message) for d, message in zip(domains, incoming, strict=True))
    alpha, after = _log_sum(before.reshape(-1, len(prior))), after.reshape(len(prior), -1)
    beta = _log_sum(after + prior[:, None], 0)
    logs = np.repeat(beta, len(prior)), _log_sum(after + alpha), (prior[:, None] + alpha).ravel()
    outgoing[:] = [d.from_logs(x) for d, x in zip(domains, logs, strict=True)]


def _placed(precision: Any, weighted_mean: Any, first: int, size: int) -> tuple[Any, Any]:
    """Return a Gaussian on some coordinates from `first` on as one on all, flat on the rest."""
    own = range(first, first + len(weighted_mean))
    return (
        hermitian(size, lambda i, j: precision[i - first, j - first] if {i, j} <= {*own} else 0.0),
        ops.array([weighted_mean[i - first] if i in own else 0.0 for i in range(size)]),
    )


def _product(a: tuple[Any, Any], b: tuple[Any, Any]) -> tuple[Any, Any]:
    return a[0] + b[0], a[1] + b[1]


@fg.rule(Shift, fg.Gaussian, exact=True)
def gaussian_shift(incoming: list[Any], outgoing: list[Any]) -> None:
    """A section of the Kalman smoother in information form: L² operations, L³ for the symbol."""
    before, symbol, after = incoming
    size = len(after.weighted_mean)
    alpha = _placed(*integrate_out(*as_vector(before), size - 1), 1, size)
    prior = _placed(*as_vector(symbol), 0, size)
    outgoing[0] = _placed(*integrate_out(*_product(after, prior), 0), 0, size)
    outgoing[2] = _product(alpha, prior)
    rest = _product(alpha, after)
    for last in range(size - 1, 0, -1):
        rest = integrate_out(*rest, last)
    outgoing[1] = fg.Canonical(ops.maximum(ops.real(rest[0][0, 0]), 0.0), rest[1][0])


@dataclass(frozen=True)
class Wire(fg.NodeType):
    """An equality on (bit of a label, bit of the code, probe). The probe hears only the label."""


@fg.rule(Wire, fg.DiscreteDomain, exact=True)
def wire(incoming: list[Any], outgoing: list[Any], domains: Sequence[Any]) -> None:
    for target, source in enumerate((1, 0, 0)):
        outgoing[target] = domains[target].from_logs(domains[source].logs(incoming[source]))
