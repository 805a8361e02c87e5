import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import codes
import fgraph as fg
from codes.families.zigzag import PUBLISHED, linear_interleaver, spread_coefficients


@given(st.integers(1, 300), st.integers(0, 1000))
def test_every_coefficient_gives_a_permutation(length, coefficient):
    places = linear_interleaver(length, coefficient)
    assert sorted(places) == list(range(length))
    if np.gcd(length, coefficient) == 1:
        assert np.array_equal(places, np.arange(length) * coefficient % length)


@pytest.mark.parametrize(("shape", "coefficients"), PUBLISHED.items())
def test_parity_bits_accumulate_the_interleaved_segments(shape, coefficients):
    (segments, width, components), code = shape, codes.load("zigzag:{},{},{}".format(*shape))
    assert (code.n, code.k) == (segments * (width + components), segments * width)
    message = np.random.default_rng(0).integers(2, size=code.k)
    parts = [message]
    for coefficient in coefficients:
        dealt = message[linear_interleaver(code.k, coefficient)]
        parts.append(dealt.reshape(segments, width).sum(axis=1).cumsum() % 2)
    assert np.array_equal(code.encode(message), np.concatenate(parts))


def test_random_interleavers_follow_their_seed():
    names = "zigzag:8,4,3,random", "zigzag:8,4,3,random,0", "zigzag:8,4,3,random,1"
    first, same, other = map(codes.load, names)
    assert first.digest == same.digest != other.digest
    assert (other.matrix[:, :32].sum(axis=1) == 4).all()
    assert (other.matrix[:, :32].sum(axis=0) == 3).all()


def test_the_search_reaches_the_best_sum_distance():
    def sum_distance(coefficients):
        places = np.argsort(np.outer(coefficients, np.arange(40)) % 40)
        gaps = abs(places[:, :, None] - places[:, None])
        return np.minimum(gaps, 40 - gaps).sum(axis=0)[np.triu_indices(40, 1)].min()

    units = [q for q in range(40) if np.gcd(q, 40) == 1]
    best = max(sum_distance((1, *pair)) for pair in itertools.combinations(units, 2))
    spread, coefficients = spread_coefficients(40, 3, 8, 0)[0]
    assert spread == sum_distance(coefficients) == best


def test_designs_are_ranked_by_their_true_distance():
    designs = codes.analysis.search_zigzag(6, 4, 3)
    spectra = [codes.analysis.weight_enumerator(design.code.name) for design in designs]
    least = [next((w, -count) for w, count in enumerate(own) if w and count) for own in spectra]
    assert least == sorted(least, reverse=True)
    assert [design.distance.upper for design in designs] == [weight for weight, _ in least]


@pytest.mark.parametrize(
    ("name", "rate"), [("ra:20,3", 1 / 3), ("ra:20,4,4", 1 / 2), ("ra:9,5,5,1", 1 / 2)]
)
def test_repeat_accumulate(name, rate):
    code = codes.load(name)
    k, repeats = map(int, name[3:].split(",")[:2])
    assert (code.k, code.rate) == (k, rate)
    # Undoing the accumulator leaves each information bit, repeated.
    parities = code.encode(np.eye(k))[:, k:]
    entering = np.diff(parities, prepend=0) % 2
    assert (entering.sum(axis=1) == repeats).all()
    assert (entering.sum(axis=0) == k * repeats // parities.shape[1]).all()


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("zigzag:0,2,2", "from 1 up"),
        ("zigzag:4,2,3,1,3", "3 coefficients"),
        ("zigzag:4,2,2,linear", "the word random"),
        ("zigzag:100000,4,4", "give the coefficients"),
        ("zigzag:1000000000000,4,4", "past the limit"),
        ("ra:10,0", "from 1 up"),
        ("ra:10,3,4", "divides"),
        ("ra:1000000000000,3", "past the limit"),
    ],
)
def test_bad_names(name, message):
    with pytest.raises(fg.InputError, match=message):
        codes.load(name)
