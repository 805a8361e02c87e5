import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

import codes


@given(st.integers(0, 10**6))
def test_cuts_reach_the_optimum_of_the_whole_polytope(seed):
    rng = np.random.default_rng(seed)
    matrix, llrs = (rng.random((5, 8)) < 0.5).astype(int), rng.normal(0.5, 1.5, 8)
    rows, limits = [np.zeros(8)], [0]
    for check in matrix:
        for size in range(1, 9, 2):
            for odd in itertools.combinations(np.flatnonzero(check), size):
                rows.append(2 * np.isin(range(8), odd) - check)
                limits.append(size - 1)
    whole = linprog(llrs, rows, limits, bounds=(0, 1))
    np.testing.assert_allclose(
        (1 - codes.decode(matrix, llrs, "lp").llr[0]) / 2, whole.x, atol=1e-6
    )


@pytest.mark.parametrize("scale", [1e-30, 1, 1e30])
def test_a_whole_solution_is_the_likeliest_codeword(scale):
    code = codes.load("extended-hamming:8,4")
    words = code.encode(list(itertools.product([0, 1], repeat=4)))
    llrs = codes.transmit(code, np.tile(words, (3, 1)), 1, seed=0).astype(float)
    decoded = codes.decode(code, scale * llrs, "lp")
    whole = (abs(decoded.llr) == 1).all(axis=1)
    assert 0 < (~whole).sum() < whole.sum()
    np.testing.assert_array_equal(decoded.bits[whole], words[(llrs @ words.T).argmin(1)][whole])
    assert decoded.valid[whole].all()
    assert codes.analysis.is_pseudocodeword(code, (1 - decoded.llr) / 2).all()


def test_infinite_llrs_and_a_contradiction():
    llrs = [[np.inf, -np.inf, 0], [np.inf, np.inf, -np.inf], [0, 0, 0], [1e300, -1e300, 1]]
    decoded = codes.decode([[1, 1, 1]], llrs, "lp")
    assert decoded.valid.tolist() == [True, False, True, True]
    assert decoded.bits[[0, 3]].tolist() == [[0, 1, 1]] * 2
    assert not np.isnan(decoded.llr).any()


def test_odd_matrices_and_an_empty_batch():
    decoded = codes.decode([[1, 1, 0, 0], [0, 0, 0, 0], [0, 0, 1, 0]], [-3, 1, -9, -1], "lp")
    assert decoded.bits.tolist() == [[1, 1, 0, 1]]
    assert codes.decode([[0, 0]], [1, -1], "lp").bits.tolist() == [[0, 1]]
    assert codes.decode("hamming:7,4", np.zeros((0, 7)), "lp").bits.shape == (0, 7)
