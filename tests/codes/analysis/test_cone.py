import itertools
from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.linalg import circulant, null_space

import codes
import fgraph as fg

TRIVIAL = [[1, 1, 0], [1, 1, 1], [0, 1, 1]]


@settings(max_examples=15)
@given(arrays(np.uint8, (3, 4), elements=st.integers(0, 1), fill=st.nothing()))
def test_minimal_pseudocodewords_are_the_edges_found_by_brute_force(matrix):
    unit = np.eye(4)
    rows = np.unique([*unit, *(h - 2 * unit[i] for h in matrix for i in np.flatnonzero(h))], axis=0)
    edges = set()
    for tight in itertools.combinations(rows, 3):
        if (space := null_space(tight)).shape[1] == 1:
            ray = space[:, 0] / space[abs(space).argmax(), 0]
            if (rows @ ray > -1e-9).all():
                edges.add(tuple(ray.round(6)))
    found = codes.analysis.minimal_pseudocodewords(matrix)
    assert sorted(tuple((ray / ray.max()).round(6)) for ray in found) == sorted(edges)
    assert (np.gcd.reduce(found, axis=1) == 1).all()


def test_the_projective_plane_of_order_two():
    """Seven codewords, and seven vectors with a 2 on each point of a line and a 1 elsewhere."""
    found = codes.analysis.minimal_pseudocodewords(circulant([1, 1, 0, 1, 0, 0, 0]))
    assert codes.analysis.pseudoweight(found).tolist() == [4] * 7 + [(4 + 6) ** 2 / (4 + 12)] * 7
    assert Counter(codes.analysis.pseudoweight(found, "bsc")) == {4: 7, 5: 7}


def test_a_code_with_one_codeword_has_pseudocodewords():
    assert codes.analysis.minimal_pseudocodewords(TRIVIAL).tolist() == [[1, 1, 1]]
    assert codes.analysis.is_pseudocodeword(TRIVIAL, [[2, 2, 2], [1, 2, 1]]).tolist() == [
        True,
        False,
    ]
    covers = [codes.analysis.cover(TRIVIAL, 3, seed=seed) for seed in range(20)]
    words = [own.encode([1] + [0] * (own.k - 1)) for own in covers if own.k]
    assert {tuple(word.reshape(3, 3).sum(axis=1)) for word in words} == {(2, 2, 2)}
    for find in codes.analysis.minimal_pseudocodewords, codes.analysis.search_pseudocodewords:
        assert find(np.eye(3)).shape == (0, 3)


@given(st.integers(1, 5), st.integers(0, 1000))
def test_codewords_of_covers_lie_in_the_cone(degree, seed):
    cover = codes.analysis.cover("extended-hamming:8,4", degree, seed=seed)
    words = cover.encode(np.random.default_rng(seed).integers(2, size=(20, cover.k)))
    counts = words.reshape(20, 8, degree).sum(axis=2)
    assert codes.analysis.is_pseudocodeword("extended-hamming:8,4", counts).all()
    assert not codes.load("extended-hamming:8,4").syndrome(counts % 2).any()


@given(st.lists(st.integers(0, 4), min_size=1, max_size=7).filter(any))
def test_the_bsc_pseudoweight_tells_how_many_errors_a_pseudocodeword_needs(vector):
    signs = np.array(list(itertools.product([1, -1], repeat=len(vector))))
    scores, errors = signs @ vector, (signs < 0).sum(axis=1)
    fewest = errors[scores <= 0].min()
    wins = (scores[errors == fewest] < 0).any()
    assert codes.analysis.pseudoweight(np.divide(vector, 3), "bsc") == 2 * fewest - wins


@pytest.mark.parametrize("channel", ["awgn", "bsc", "BEC"])
def test_the_pseudoweight_of_a_codeword_is_its_weight(channel):
    words = np.tri(7, 6, -1)
    assert codes.analysis.pseudoweight(words * 1e200, channel).tolist() == list(range(7))
    with pytest.raises(fg.InputError, match="not negative"):
        codes.analysis.pseudoweight([1, -1], channel)


def test_the_search_finds_minimal_pseudocodewords_and_the_lightest():
    listed = codes.analysis.minimal_pseudocodewords("extended-hamming:8,4")
    found = codes.analysis.search_pseudocodewords("extended-hamming:8,4", 20)
    edges = {tuple((ray / ray.max()).round(6)) for ray in listed}
    assert {tuple(ray.round(6)) for ray in found} <= edges
    assert codes.analysis.pseudoweight(found[0]) == pytest.approx(
        codes.analysis.pseudoweight(listed[0])
    )


def test_tanners_code_has_a_pseudocodeword_far_below_its_distance_of_20():
    best = codes.analysis.search_pseudocodewords("tanner:155,64", 15)[0]
    assert 16.4 < best.sum() ** 2 / (best @ best) <= 16.5
    in_checks = codes.load("tanner:155,64").matrix.toarray() * best
    assert (2 * in_checks.max(axis=1) <= in_checks.sum(axis=1) + 1e-9).all()
    with pytest.raises(fg.LimitError, match="LP search"):
        codes.analysis.minimal_pseudocodewords("tanner:155,64")
