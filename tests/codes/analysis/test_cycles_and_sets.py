import itertools
import math
from collections import Counter

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

import codes
import fgraph as fg


def random_matrix(seed, shape, density):
    return (np.random.default_rng(seed).random(shape) < density).astype(int)


@given(st.integers(0, 10**6), st.sampled_from([0.1, 0.15, 0.2, 0.3]))
def test_girth_and_cycles_equal_those_of_networkx(seed, density):
    matrix = random_matrix(seed, (10, 14), density)
    graph = nx.bipartite.from_biadjacency_matrix(sparse.csr_array(matrix))
    girth = codes.analysis.girth(matrix)
    assert girth == nx.girth(graph)
    for longest in [4] if girth == math.inf else [2 * girth - 2, 2 * girth]:
        counts = Counter(codes.analysis.cycle_counts(matrix, longest))
        assert counts == Counter(map(len, nx.simple_cycles(graph, longest)))


def test_a_complete_graph_has_its_closed_form():
    expected = {
        2 * k: math.comb(4, k) * math.comb(5, k) * math.factorial(k) ** 2 // (2 * k)
        for k in (2, 3, 4)
    }
    assert codes.analysis.cycle_counts(np.ones((4, 5)), 100) == expected
    with pytest.raises(fg.LimitError, match="up to length 6"):
        codes.analysis.cycle_counts(np.ones((20, 20)), 8)


def test_one_long_cycle():
    ring = sparse.eye_array(20_000) + sparse.eye_array(20_000, k=1)
    assert codes.analysis.girth(ring) == math.inf
    assert codes.analysis.girth(ring + sparse.eye_array(20_000, k=-19_999)) == 40_000


def test_tanners_code():
    code = codes.load("tanner:155,64")
    assert (code.k, codes.analysis.girth(code)) == (64, 8)
    assert codes.analysis.cycle_counts(code) == {8: 465, 10: 3720}
    assert (code.matrix[[0, 31, 62]].indices.reshape(3, 5) % 31).tolist() == [
        [1, 2, 4, 8, 16],
        [5, 10, 20, 9, 18],
        [25, 19, 7, 14, 28],
    ]
    for name, hint in ("tanner:305,120", "try tanner:305,124"), ("tanner:455,1", "prime"):
        with pytest.raises(fg.InputError, match=hint):
            codes.load(name)


@given(st.integers(0, 10**6), st.sampled_from([(4, 8), (7, 9), (9, 7)]))
def test_stopping_sets_are_those_of_brute_force(seed, shape):
    matrix = random_matrix(seed, shape, 0.35)
    words = np.array(list(itertools.product([0, 1], repeat=shape[1])))[1:]
    words = words[(words @ matrix.T != 1).all(axis=1)]
    minimal = [tuple(np.flatnonzero(own)) for own in words if (words <= own).all(axis=1).sum() == 1]
    minimal.sort(key=lambda own: (len(own), own))
    assert [own.bits for own in codes.analysis.stopping_sets(matrix, 99)] == minimal
    smallest = [own for own in minimal if len(own) == len(minimal[0])]
    assert [own.bits for own in codes.analysis.stopping_sets(matrix)] == smallest


def test_the_search_for_stopping_sets_has_a_limit(monkeypatch):
    monkeypatch.setattr("codes.analysis.trapping.BRANCH_LIMIT", 100_000)
    with pytest.raises(fg.LimitError, match="0 smaller ones; ask for fewer bits"):
        codes.analysis.stopping_sets("tanner:155,64")


def test_failures_of_tanners_code_show_its_8_2_trapping_set():
    code = codes.load("tanner:155,64")
    sets = codes.analysis.trapping_sets(code, 4.5, failures=40, workers=1)
    assert sum(own.frames for own in sets) == 40
    assert (sets[0].kind, sets[0].absorbing) == ((8, 2), True)
    met = code.matrix.toarray()[:, sets[0].bits].sum(axis=1)
    assert Counter(met[met > 0]) == {2: 11, 1: 2}
    assert np.flatnonzero(met == 1).tolist() == list(sets[0].odd_checks)
    assert sets[0].draw().svg.count('fill="#c62838"') == 2


def test_failures_on_the_erasure_channel_are_stopping_sets():
    code = codes.load("hamming:7,4")
    sets = codes.analysis.trapping_sets(code, channel="bec", probability=0.1, failures=300)
    assert sum(own.frames for own in sets) == 300
    assert all((code.matrix.toarray()[:, own.bits].sum(axis=1) != 1).all() for own in sets)
    assert {s.bits for s in sets if len(s.bits) == 3} == {
        s.bits for s in codes.analysis.stopping_sets(code)
    }


def test_other_decoders_and_a_run_without_failures():
    sets = codes.analysis.trapping_sets("hamming:7,4", 2, decoder="ml", failures=20)
    assert {own.kind[1] for own in sets} == {0}
    assert codes.analysis.trapping_sets("hamming:7,4", 20, max_frames=1e3) == []
    assert not codes.analysis.TrappingSet.of("hamming:7,4", [4]).absorbing
    with pytest.raises(fg.InputError, match="bits 0 to 6"):
        codes.analysis.TrappingSet.of("hamming:7,4", [7])
