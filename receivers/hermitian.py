"""Hermitian matrices of the numbers that rules compute with.

Only the upper triangle is computed, and the diagonal is kept real, which halves the work.
The engine's elimination searches for pivots, since its matrices may be singular. A prior makes
each matrix here positive definite, so its kernels need no search.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from fgraph import ops

#: A pivot below this counts as this, so that a message that says nothing gives no NaN.
_LEAST_PIVOT = 1e-12


def hermitian(size: int, entry: Callable[[int, int], Any]) -> Any:
    """Return the matrix with `entry(i, j)` for i ≤ j."""
    rows: list[list[Any]] = [[0.0] * size for _ in range(size)]
    for i in range(size):
        rows[i][i] = ops.real(entry(i, i))
        for j in range(i + 1, size):
            rows[i][j] = entry(i, j)
            rows[j][i] = rows[i][j].conjugate()
    return ops.array(rows).reshape(size, size)


def gram(vector: Any, covariance: Any = None) -> Any:
    """Return E[v*·vᵀ] for a vector with this mean and covariance E[(v - mean)(v - mean)ᴴ]."""
    spread = np.zeros((len(vector),) * 2) if covariance is None else covariance
    return hermitian(len(vector), lambda i, j: vector[i].conjugate() * vector[j] + spread[j, i])


def trace_of_product(a: Any, b: Any) -> Any:
    """Return tr(a·b). `a` may be a stack of matrices."""
    weights = np.triu(np.full(b.shape, 2.0), 1) + np.eye(len(b))
    upper = weights > 0
    terms = (b * weights)[upper]
    return ops.real(a[..., upper]) @ ops.real(terms) + ops.imag(a[..., upper]) @ ops.imag(terms)


def _sweep(matrix: Any, k: int) -> Any:
    scale = 1 / ops.maximum(ops.real(matrix[k, k]), _LEAST_PIVOT)
    column = matrix[:, k] * scale

    def entry(i: int, j: int) -> Any:
        if j == k:
            return -scale if i == k else column[i]
        return column[j].conjugate() if i == k else matrix[i, j] - column[i] * matrix[k, j]

    return hermitian(len(matrix), entry)


def inverse(matrix: Any) -> Any:
    """Return the inverse of a positive definite matrix, by the sweep operator."""
    for k in range(len(matrix)):
        matrix = _sweep(matrix, k)
    return -matrix


def integrate_out(precision: Any, weighted_mean: Any, k: int) -> tuple[Any, Any]:
    """Return a canonical Gaussian without its k-th coordinate: the Schur complement."""
    kept = np.arange(len(precision)) != k
    swept = _sweep(precision, k)
    return swept[kept][:, kept], (weighted_mean - swept[:, k] * weighted_mean[k])[kept]
