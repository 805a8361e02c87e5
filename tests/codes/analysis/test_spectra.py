import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.stats import norm

import codes
import fgraph as fg
from codes.analysis import information_sets


@settings(max_examples=60)
@given(st.integers(1, 13), st.integers(0, 9), st.integers(0, 10**6), st.booleans())
def test_enumerator_and_light_words_equal_brute_force(n, checks, seed, punctured):
    rng = np.random.default_rng(seed)
    sent = rng.integers(n, size=rng.integers(1, 2 * n + 1)) if punctured else None
    code = codes.Code(rng.random((checks, n)) < 0.5, transmitted=sent)
    words = np.arange(2**n)[:, None] >> np.arange(n) & 1
    words = words[~code.syndrome(words).any(axis=1)]
    weights = words[:, code.transmitted].sum(axis=1)
    counts = np.bincount(weights, minlength=len(code.transmitted) + 1)
    assert codes.analysis.weight_enumerator(code) == counts.tolist()
    if code.k:
        found, least = codes.analysis.minimum_distance(code, margin=1), weights[1:].min()
        light = words[1:][weights[1:] <= least + 1]
        assert (found.lower, found.upper) == (least, least)
        assert sorted(map(tuple, found.supports)) == sorted(tuple(np.flatnonzero(w)) for w in light)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("effort", [1, 3e3, 1e5])
def test_what_a_short_search_claims_is_true(seed, effort):
    code = codes.load(f"random:50,{18 + 4 * seed},{seed}")
    found, counts = (
        codes.analysis.minimum_distance(code, margin=2, effort=effort),
        codes.analysis.weight_enumerator(code),
    )
    proven = found.complete_below
    assert (found.spectrum + [0] * 9)[:proven] == counts[:proven]
    assert all(ours <= true for ours, true in zip(found.spectrum, counts, strict=False))


def test_published_spectra():
    assert codes.analysis.weight_enumerator("bch:63,45")[:9] == [1, 0, 0, 0, 0, 0, 0, 3411, 23877]
    assert codes.analysis.weight_enumerator("bch:32,16")[8:17:4] == [620, 13888, 36518]
    assert codes.analysis.weight_enumerator("hamming:1023,1013")[3] == 1023 * 1022 // 6
    assert codes.analysis.weight_enumerator("tailbiting:9,7,5")[5:10] == [18, 48, 63, 81, 100]


def test_published_distances():
    found = codes.analysis.minimum_distance("bch:63,45")
    assert (found.lower, found.upper, len(found.supports)) == (7, 7, 3411)
    assert codes.analysis.minimum_distance("tanner:155,64", effort=1e8).upper == 20
    assert codes.analysis.minimum_distance("wimax:576,1/2", effort=3e8).upper == 13


def test_words_past_the_limit_are_not_claimed(monkeypatch):
    monkeypatch.setattr(information_sets, "WORD_LIMIT", 10)
    found = codes.analysis.minimum_distance("bch:15,7")
    assert (found.lower, found.upper, found.complete_below, len(found.supports)) == (5, 5, 5, 10)


@pytest.mark.parametrize(("segments", "width", "components"), [(2, 2, 3), (3, 2, 2), (4, 1, 2)])
def test_the_zigzag_spectrum_is_the_mean_over_all_interleavers(segments, width, components):
    k = segments * width
    messages = np.arange(2**k)[:, None] >> np.arange(k) & 1
    parity = [
        (messages[:, order].reshape(-1, segments, width).sum(2).cumsum(1) % 2).sum(1)
        for order in itertools.permutations(range(k))
    ]
    choices = itertools.product(parity, repeat=components - 1)
    weights = np.array([messages.sum(1) + parity[0] + sum(choice) for choice in choices])
    mean = np.bincount(weights.ravel(), minlength=k + segments * components + 1) / len(weights)
    assert codes.analysis.ensemble_spectrum(
        f"zigzag:{segments},{width},{components}"
    ) == pytest.approx(mean)


def test_the_random_spectrum_is_the_mean_over_all_codes():
    pairs = np.array([(0, a, b, a ^ b) for a, b in itertools.combinations(range(1, 32), 2)])
    mean = np.bincount(np.bitwise_count(pairs).ravel()) / len(pairs)
    assert codes.analysis.ensemble_spectrum("random:5,2") == pytest.approx(mean)
    for name in "random:2000,1000", "zigzag:10,100,4":
        assert codes.analysis.ensemble_spectrum(name).sum() == pytest.approx(2.0**1000)


def test_the_union_bound_is_exact_for_two_words_and_above_ml():
    ebn0 = np.array([0, 5, 12])
    assert codes.analysis.union_bound([1, 0, 0, 1], ebn0) == pytest.approx(
        norm.sf((2 * 10 ** (ebn0 / 10)) ** 0.5)
    )
    point = codes.simulate("bch:15,7", 5, decoder="ml", frame_errors=300, workers=1).points[0]
    bound = codes.analysis.bound_lines("bch:15,7", 5)["union bound"][1][0]
    assert point.fer_interval[0] < bound < 1.5 * point.fer
    assert (
        codes.analysis.union_bound(codes.analysis.weight_enumerator("hamming:2047,2036"), [-9, 12])[
            0
        ]
        == 1
    )


@pytest.mark.parametrize(("n", "k", "ebn0"), [(128, 64, 2.5), (155, 125, 4), (1000, 100, 0)])
def test_the_normal_approximation_equals_its_integrals(n, k, ebn0):
    sigma = (2 * k / n * 10 ** (ebn0 / 10)) ** -0.5

    def moment(power):
        def term(y):
            own, other = (math.exp(-((y - x) ** 2) / (2 * sigma**2)) for x in (1, -1))
            return own * math.log2(2 * own / (own + other)) ** power

        return quad(term, 1 - 9 * sigma, 1 + 9 * sigma)[0] / (sigma * math.sqrt(2 * math.pi))

    spread = math.sqrt(n * (moment(2) - moment(1) ** 2))
    expected = norm.sf((n * moment(1) - k + math.log2(n) / 2) / spread)
    assert codes.analysis.normal_approximation(n, k, ebn0) == pytest.approx(expected, rel=1e-5)
    assert codes.analysis.normal_approximation(n, k, [-200, 200]) == pytest.approx([1, 0])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: codes.analysis.weight_enumerator("bch:128,64"), r"2\^64 = 1.8e19 words"),
        (lambda: codes.analysis.weight_enumerator("hamming:16383,16369"), "limit of 8,192 bits"),
        (lambda: codes.analysis.ensemble_spectrum("zigzag:1000,4,4"), "past the limit"),
        (lambda: codes.analysis.ensemble_spectrum("zigzg:8,2,2"), "did you mean zigzag"),
        (lambda: codes.analysis.minimum_distance(np.eye(3)), "k = 0"),
        (lambda: codes.analysis.minimum_distance("bch:15,7", effort=1e20), "up to the limit"),
        (lambda: codes.analysis.minimum_distance("bch:15,7", margin=-1), "from 0 up"),
        (lambda: codes.analysis.union_bound("bch:15,7", 3), "a spectrum lists"),
        (lambda: codes.analysis.union_bound([1, 0, 0], 3), "no meaning"),
        (lambda: codes.analysis.normal_approximation(8, 9, 3), "0 < k ≤ n"),
        (lambda: codes.analysis.normal_approximation(8, 4, np.nan), "Eb/N0 must lie"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(fg.InputError, match=message):
        call()
