import itertools
import math

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import codes
import fgraph as fg


def repetition(n):
    return np.eye(n - 1, n) + np.eye(n - 1, n, 1)


def projective_plane(q):
    """The incidence of points and lines over a prime field. Its second eigenvalue is √q."""
    triples = [p for p in itertools.product(range(q), repeat=3) if any(p)]
    points = np.array([p for p in triples if next(filter(None, p)) == 1])
    return points @ points.T % q == 0


def all_words(code):
    return code.encode(np.array(list(itertools.product([0, 1], repeat=code.k))))


def test_product_code_is_the_kronecker_product():
    rows, columns = codes.load("hamming:7,4"), codes.load([[1, 1, 1]])
    code = codes.product_code(rows, columns)
    generator = np.kron(columns.encode(np.eye(2)), rows.encode(np.eye(4)))
    assert (code.n, code.k) == (21, 8)
    assert not code.syndrome(generator).any()
    assert all_words(code).sum(axis=1)[1:].min() == codes.analysis.expansion(code).distance == 6


def test_names():
    assert codes.load("product:hamming:7,4,extended-hamming:8,4").k == 16
    named = codes.load("Expander:20,hamming:15,11")
    assert named.digest == codes.expander_code(20, "hamming:15,11").digest
    assert named.digest != codes.expander_code(20, "hamming:15,11", seed=1).digest


def test_networkx_graphs():
    # Single parity checks give the cycle code: k is edges - vertices + 1, and d is the girth.
    code = codes.TannerCode(nx.heawood_graph(), [[1, 1, 1]])
    assert (code.n, code.k, all_words(code).sum(axis=1)[1:].min()) == (21, 8, 6)
    assert codes.analysis.expansion(code).eigenvalue == pytest.approx(math.sqrt(2))
    code = codes.TannerCode(nx.complete_bipartite_graph(3, 7), "hamming:7,4", [[1, 1, 1]])
    assert code.digest == codes.product_code("hamming:7,4", [[1, 1, 1]]).digest


@pytest.mark.parametrize(
    ("graph", "message"),
    [
        (nx.petersen_graph(), "odd length"),
        (nx.path_graph(4), "not regular"),
        (nx.cycle_graph(6), "degree 2, but .* has 3 bits"),
        (nx.DiGraph([(0, 1)]), "undirected"),
        (nx.MultiGraph([(0, 1)] * 3), "parallel edges from 0 to 1"),
        (nx.empty_graph(3), "no edges"),
        ([[1, 2], [2, 1]], "biadjacency matrix is binary"),
    ],
)
def test_bad_graphs(graph, message):
    with pytest.raises(fg.InputError, match=message):
        codes.TannerCode(graph, [[1, 1, 1]])


@given(st.integers(2, 9), st.integers(0, 12), st.integers(0, 99))
def test_random_graphs_are_regular_and_their_eigenvalue_is_that_of_networkx(degree, more, seed):
    code = codes.expander_code(degree + more, [[1] * degree], seed=seed)
    matrix = code.biadjacency.toarray()
    assert {*matrix.sum(axis=0), *matrix.sum(axis=1)} == {degree}
    spectrum = nx.adjacency_spectrum(nx.bipartite.from_biadjacency_matrix(code.biadjacency))
    assert codes.analysis.expansion(code).eigenvalue == pytest.approx(
        np.sort(spectrum.real)[-2], abs=1e-6
    )


def test_eigenvalue_of_large_graphs():
    plane = codes.TannerCode(projective_plane(29), [[1] * 30])
    assert codes.analysis.expansion(plane).eigenvalue == pytest.approx(math.sqrt(29))
    code = codes.expander_code(700, "hamming:7,4")
    values = np.linalg.svd(code.biadjacency.toarray().astype(float), compute_uv=False)
    assert codes.analysis.expansion(code).eigenvalue == pytest.approx(values[1])


@given(
    st.sampled_from(["hamming:7,4", "extended-hamming:8,4"]), st.integers(8, 12), st.integers(0, 9)
)
def test_rate_and_distance_bounds_hold(component, vertices, seed):
    code = codes.expander_code(vertices, component, seed=seed)
    bounds = codes.analysis.expansion(code)
    assert code.rate >= bounds.rate - 1e-12
    assert (
        all_words(code).sum(axis=1)[1:].min(initial=code.n) >= bounds.distance > 2 * bounds.radius
    )


def test_bounds_are_at_least_those_of_the_paper():
    # With d ≥ 3λ, Zémor's theorem corrects fewer than N (δ/2)(δ/2 - λ/Δ) errors.
    code = codes.TannerCode(projective_plane(13), repetition(14))
    bounds = codes.analysis.expansion(code)
    assert bounds.radius >= code.n * 0.5 * (0.5 - math.sqrt(13) / 14) > 7**2
    assert (bounds.distance, code.k) == (code.n, 1)


def concentrated(code, weight, per_vertex, rng):
    """Errors that make as many left vertices fail as they can, on few right vertices."""
    ends, load = code.biadjacency.indices, np.zeros(code.biadjacency.shape[1])
    free, errors = list(rng.permutation(code.vertex_bits[0])), []
    while len(errors) < weight:
        sums = np.sort(load[ends[np.array(free)]], axis=1)[:, -per_vertex:].sum(axis=1)
        bits = rng.permutation(free.pop(sums.argmax()))
        chosen = bits[np.argsort(-load[ends[bits]], kind="stable")[:per_vertex]]
        load[ends[chosen]] += 1
        errors += chosen.tolist()
    return errors[:weight]


def decode_errors(code, patterns, decoder="zemor", **options):
    sent = code.encode(np.random.default_rng(0).integers(2, size=(len(patterns), code.k)))
    received = sent.copy()
    for row, positions in zip(received, patterns, strict=True):
        row[list(positions)] ^= 1
    decoded = codes.decode(code, 1.0 - 2 * received, decoder, **options)
    return (decoded.bits == sent).all(axis=1) & decoded.valid


def test_every_pattern_within_the_radius_of_a_product_code(engine):
    code = codes.product_code("hamming:7,4")
    assert codes.analysis.expansion(code).radius == 3
    patterns = [p for weight in range(4) for p in itertools.combinations(range(49), weight)]
    assert decode_errors(code, patterns, engine=engine).all()
    assert not decode_errors(code, [[0, 1, 7, 8]], engine=engine).any()


@pytest.mark.parametrize(
    ("make", "least"),
    [
        (lambda: codes.expander_code(40, "bch:15,7"), 8),
        (lambda: codes.TannerCode(1 - np.eye(32), "bch:31,16"), 15),
        (lambda: codes.TannerCode(projective_plane(7), repetition(8)), 50),
    ],
)
def test_random_and_concentrated_patterns_at_the_radius(make, least):
    code, rng = make(), np.random.default_rng(1)
    bounds, failing = codes.analysis.expansion(code), (code.components[0].distance + 1) // 2
    assert bounds.radius >= least
    patterns = [rng.choice(code.n, bounds.radius, replace=False) for _ in range(200)]
    for per_vertex in failing, failing + 1, code.vertex_bits[0].shape[1]:
        patterns += [concentrated(code, bounds.radius, per_vertex, rng) for _ in range(60)]
    patterns += [rng.permutation(code.vertex_bits[1]).ravel()[: bounds.radius] for _ in range(20)]
    assert decode_errors(code, patterns, iterations=bounds.iterations).all()
    beyond = [concentrated(code, 3 * bounds.radius, failing + 1, rng) for _ in range(20)]
    assert not decode_errors(code, beyond).all()


def test_zemor_equals_decoding_the_two_sides_in_turn(engine):
    code = codes.expander_code(12, "hamming:7,4")
    words = all_words(codes.load("hamming:7,4"))
    received = (np.random.default_rng(2).random((50, code.n)) < 0.12).astype(np.uint8)
    decoded = codes.decode(
        code, 1.0 - 2 * received, "hard", iterations=4, stop="none", engine=engine
    )
    for bits in code.vertex_bits * 4:
        apart = (received[:, bits][:, :, None] != words).sum(axis=3)
        received[:, bits] = words[apart.argmin(axis=2)]
    assert np.array_equal(decoded.bits, received)
    assert np.array_equal(decoded.llr, 1.0 - 2 * received)
    assert 0 < decoded.valid.sum() < 50


def test_soft_decoding_beats_hard():
    code = codes.product_code("extended-hamming:8,4")
    soft, hard = (
        codes.simulate(code, 4, decoder=name, max_frames=2000, workers=1).points[0].fer_interval
        for name in ("bp", "zemor")
    )
    assert 10 * soft[1] < hard[0]


def test_refusals():
    with pytest.raises(fg.InputError, match="needs a Tanner code"):
        codes.decoder("hamming:7,4", "zemor")
    with pytest.raises(fg.InputError, match="takes no schedule"):
        codes.decoder("product:hamming:7,4", "zemor", schedule="flooding")
    with pytest.raises(fg.LimitError, match="17 checks"):
        codes.decoder(codes.product_code(repetition(18)), "zemor")
    with pytest.raises(fg.LimitError, match="past the limit"):
        codes.load("expander:1000000000000,hamming:7,4")
    with pytest.raises(fg.InputError, match="7 or more vertices"):
        codes.load("expander:5,hamming:7,4")


def test_command(command):
    found = command.json("analyze", "expansion", "product:hamming:7,4")
    assert (found["eigenvalue"], found["distance"], found["radius"]) == (0, 9, 3)
    assert "correctable" in command.text("analyze", "expansion", "expander:20,hamming:15,11")
    assert "Tanner code" in command.error("analyze", "expansion", "hamming:7,4")
