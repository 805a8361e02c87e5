from collections import Counter

import numpy as np
import pytest
from scipy.stats import chisquare

import codes
import fgraph as fg


def same_code(code, matrix):
    words = code.encode(np.eye(code.k, dtype=int))
    return codes.Code(matrix).k == code.k and not codes.Code(matrix).syndrome(words).any()


def test_the_8_4_code_has_jacobsons_four_weight_distributions():
    code = codes.load("extended-hamming:8,4")
    matrices = codes.analysis.equivalent_matrices(code)
    assert len({frozenset(map(bytes, own)) for own in matrices}) == 15 * 14 * 12 * 8 // 24
    assert all(same_code(code, own) for own in matrices[::40])
    found = {
        ("".join(str(dict(own.column_weights).get(w, 0)) for w in range(1, 5)), own.row_weights)
        for own in codes.analysis.weight_classes(matrices)
    }
    light, heavy = ((4, 4),), ((4, 3), (8, 1))
    assert found == {("4040", light), ("2420", light), ("3311", light), ("1331", heavy)}


def test_samples_are_uniform_even_from_dependent_rows():
    code = codes.analysis.with_redundant_checks("hamming:7,4", 2)
    counts = Counter(
        frozenset(map(bytes, own)) for own in codes.analysis.equivalent_matrices(code, 1400)
    )
    assert set(counts) == {
        frozenset(map(bytes, own)) for own in codes.analysis.equivalent_matrices(code)
    }
    assert len(counts) == 7 * 6 * 4 // 6
    assert chisquare(list(counts.values())).pvalue > 1e-3


def test_a_long_code_is_sampled_and_not_listed():
    code = codes.load("tanner:155,64")
    (matrix,) = codes.analysis.equivalent_matrices(code, 1)
    assert matrix.shape == (91, 155)
    assert same_code(code, matrix)
    with pytest.raises(fg.LimitError, match="samples"):
        codes.analysis.equivalent_matrices(code)


def test_redundant_checks_keep_the_code_and_remove_false_stopping_sets():
    full = codes.analysis.with_redundant_checks("hamming:7,4", 4)
    assert [own.kind for own in codes.analysis.stopping_sets(full)] == [(3, 0)] * 7
    code = codes.load("tanner:155,64")
    more = codes.analysis.with_redundant_checks(code, 10).matrix
    assert same_code(code, more)
    assert more[93:].sum(axis=1).tolist() == [8] * 10
    with pytest.raises(fg.InputError, match="4 more checks to offer"):
        codes.analysis.with_redundant_checks("hamming:7,4", 5)


def test_the_search_reaches_the_papers_best_for_the_16_11_code():
    code = codes.load("extended-hamming:16,11")
    found = codes.analysis.search_matrix(code, 8, iterations=20, frames=30_000, workers=1)
    assert same_code(code, found.best.code.matrix)
    assert (
        found.best.coded_ber + 2 * found.best.standard_error < 4.94e-6 < found.given.coded_ber / 1.5
    )
    # Plain Monte Carlo agrees with the importance-sampled estimate.
    run = {"iterations": 20, "frame_errors": 100, "workers": 1}
    (point,) = codes.simulate(found.best.code, [8], **run).points
    assert point.coded_ber == pytest.approx(
        found.best.coded_ber, rel=3.6 / point.counts.frame_errors**0.5
    )


def test_the_estimate_is_unbiased_for_a_repetition_code():
    from scipy.stats import norm

    code = codes.Code([[1, 1, 0], [0, 1, 1]], transmitted=[0, 0, 1])
    found = codes.analysis.search_matrix(code, 10, frames=20_000, stop="none", iterations=2)
    assert found.given.standard_error < 0.02 * found.given.coded_ber
    assert found.given.coded_ber == pytest.approx(
        norm.sf(20**0.5), abs=4 * found.given.standard_error
    )


def test_the_search_takes_redundant_checks_and_respects_its_budget():
    seen = []
    options = {"redundant_checks": 2, "candidates": 3, "frames": 2000, "callback": seen.append}
    found = codes.analysis.search_matrix("extended-hamming:8,4", 5, iterations=20, **options)
    assert len(seen) == len(found.screened) == 3
    assert found.best.code.matrix.shape == (6, 8)
    assert same_code(codes.load("extended-hamming:8,4"), found.best.code.matrix)
    with pytest.raises(fg.InputError, match="lower Eb/N0"):
        codes.analysis.search_matrix("tanner:155,64", 12, frames=64)
