import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import binomtest

import codes
import fgraph as fg
from codes.decoders import reprocessing
from codes.decoders.osd import OrderedStatistics


def all_words(n):
    return np.array(list(itertools.product([0, 1], repeat=n)), np.uint8).reshape(2**n, n)


def costs(words, llrs):
    return np.where(words != (llrs < 0), abs(llrs), 0).sum(axis=-1)


def by_definition(code, llrs, guide, order, window):
    """Ordered statistics on the generator matrix, with no pruning."""
    generator, basis = code.encode(np.eye(code.k, dtype=np.uint8)), []
    for column in np.argsort(-abs(guide)):
        for row in np.flatnonzero(generator[len(basis) :, column])[:1] + len(basis):
            generator[[row, len(basis)]] = generator[[len(basis), row]]
            others = np.setdiff1d(np.flatnonzero(generator[:, column]), len(basis))
            generator[others] ^= generator[len(basis)]
            basis.append(column)
    start, rows = (guide[basis] < 0) @ generator % 2, generator[::-1]
    words = [
        (start + rows[list(flips)].sum(axis=0)) % 2
        for size in range(order + 1)
        for flips in itertools.combinations(range(code.k), size)
        if size < 2 or flips[-1] < window
    ]
    return words[np.argmin(costs(np.array(words), llrs))]


@settings(max_examples=60)
@given(st.integers(1, 10), st.integers(0, 9), st.integers(0, 10**6), st.booleans())
def test_full_order_and_ml_equal_brute_force(n, checks, seed, coarse):
    rng = np.random.default_rng(seed)
    code = codes.Code(rng.random((checks, n)) < rng.uniform(0.1, 0.7))
    llrs = rng.normal(0, 2, (12, n))
    if coarse:  # ties, erasures and certain bits
        llrs = np.where(abs(llrs) > 3, llrs * np.inf, llrs.round())
    codewords = all_words(n)[~code.syndrome(all_words(n)).any(axis=1)]
    least = costs(codewords[:, None], llrs).min(axis=0)
    for decoder in "ml", f"osd:{code.k}", "osd:1000":
        decoded = codes.decode(code, llrs, decoder)
        assert costs(decoded.bits, llrs) == pytest.approx(least)
        assert np.array_equal(decoded.valid, least < np.inf)
        assert not code.syndrome(decoded.bits).any()


@pytest.mark.parametrize(
    ("name", "order", "window"),
    [
        *(("random:40,20", order, 20) for order in range(4)),
        ("random:40,20", 3, 7),
        ("zigzag:4,4,4", 2, 16),
        ("random:150,12", 3, 12),
        ("random:84,20", 2, 20),
    ],
)
@pytest.mark.parametrize("guided", [False, True])
def test_each_order_equals_its_definition(name, order, window, guided):
    code, rng = codes.load(name), np.random.default_rng(order)
    llrs = rng.normal(0.6, 2, (12, code.n))
    guides = llrs + guided * rng.normal(0, 2, llrs.shape)
    decoded = OrderedStatistics(code, codes.DecoderOptions(), order, window)(llrs, None, guides)
    expected = [
        by_definition(code, *pair, order, window) for pair in zip(llrs, guides, strict=True)
    ]
    assert np.array_equal(decoded.bits, expected)


def test_bp_osd_keeps_what_bp_solves_and_orders_the_rest_by_its_beliefs():
    code = codes.load("zigzag:6,4,4")
    llrs = codes.transmit(code, np.zeros((40, code.n)), 1.0, seed=0)
    options = {"iterations": 3, "engine": "plain"}
    bp, both = (codes.decode(code, llrs, name, **options) for name in ("bp", "bp-osd:1"))
    assert 5 < bp.valid.sum() < 35
    assert both.valid.all()
    assert np.array_equal(both.llr < 0, both.bits)
    for own, beliefs, solved, bits in zip(llrs, bp.llr, bp.valid, both.bits, strict=True):
        assert np.array_equal(
            bits, beliefs < 0 if solved else by_definition(code, own, beliefs, 1, 0)
        )


@pytest.mark.parametrize("decoder", ["osd:2", "ml", "hard", "bp-osd:1", "abp", "abp-osd:1"])
def test_a_frame_gets_what_it_gets_alone(decoder):
    code = codes.load("bch:15,7")
    decode = codes.decoder(code, decoder, iterations=3, engine="plain", workers=2)
    llrs = np.random.default_rng(0).integers(-3, 9, (1001, 30))[:, ::2]
    llrs.flags.writeable = False
    whole = decode(llrs)
    for frames in slice(0), slice(1), slice(984, None):
        for kind in np.float32, np.float64:
            assert np.array_equal(decode(llrs[frames].astype(kind)).bits, whole.bits[frames])


@pytest.mark.parametrize(
    "decoder", ["osd:0", "osd:2", "ml", "hard", "bp-osd:1", "abp", "abp-osd:1"]
)
def test_a_contradiction_spoils_only_its_own_frame(decoder):
    llrs = [[np.inf, np.inf, -np.inf], [np.inf, -np.inf, 0], [1e308, -1e308, -1]]
    decoded = codes.decode([[1, 1, 1]], llrs, decoder)
    assert decoded.valid.tolist() == [False, True, True]
    assert decoded.bits[1:].tolist() == [[0, 1, 1]] * 2
    assert not np.isnan(decoded.llr).any()


@pytest.mark.parametrize(
    ("name", "decoder", "ebn0", "published", "errors"),
    [
        ("bch:63,45", "osd:3", 3.0, 2.6e-2, 400),
        ("rs:31,25", "ml", 3.5, 8.8e-3, 60),
        ("aff3ct/CCSDS_64_128.alist", "osd:4", 2.0, 8.8e-3, 40),
    ],
)
def test_published_ml_rates(request, name, decoder, ebn0, published, errors):
    code = name if ":" in name else request.getfixturevalue("shared") / "matrices" / name
    frames = round(errors / published)
    options = {"frame_errors": frames, "max_frames": frames, "workers": 1}
    counts = codes.simulate(code, ebn0, decoder=decoder, **options).points[0].counts
    assert binomtest(counts.frame_errors, counts.frames, published).pvalue > 0.001
    assert counts.ml_errors >= (1 if decoder == "ml" else 0.8) * counts.frame_errors


@pytest.mark.parametrize(
    ("name", "decoder", "message"),
    [
        ("bch:128,64", "osd:20", r"order 20 on 64 bits tries up to 3.4e16 .* use order 8 or less"),
        ("bch:128,64", "abp-osd:64", "1.8e19 patterns"),
        ("bch:128,64", "bp-osd:999999999999", "1.8e19 patterns"),
        ("bch:128,64", "ml", r"2\^64 = 1.8e19 words"),
        ("ra:30000,3", "osd:0", "90,000 rows and 120,000 columns"),
        ("ra:1000,3", "abp", "3,000,000 edges"),
    ],
)
def test_a_search_of_days_is_refused_with_its_size(name, decoder, message):
    with pytest.raises(fg.LimitError, match=message):
        codes.decoder(name, decoder)


def test_a_frame_that_outruns_the_estimate_is_refused(monkeypatch):
    monkeypatch.setattr(reprocessing, "SEARCH_LIMIT", 10)
    with pytest.raises(fg.LimitError, match="a frame needs more"):
        codes.decode("random:40,20", np.random.default_rng(0).normal(size=40), "ml")
