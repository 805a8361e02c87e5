import math

import numpy as np
import pytest
from scipy.stats import norm

import codes
import fgraph as fg


@pytest.mark.parametrize(
    ("degrees", "channel", "published", "digits"),
    [
        ((3, 6), "bec", 0.4294, 4),
        ((4, 8), "bec", 0.3834, 4),
        ((3, 6), "awgn", 0.881, 3),
        ((3, 6), "bsc", 0.084, 3),
        (({2: 0.38354, 3: 0.04237, 4: 0.57409}, {5: 0.24123, 6: 0.75877}), "awgn", 0.9114, 3),
    ],
)
def test_published_thresholds(degrees, channel, published, digits):
    threshold = codes.analysis.Ensemble(*degrees).threshold(channel)
    assert threshold == pytest.approx(published, abs=0.5 * 10**-digits)


def test_cycle_codes_have_the_threshold_of_the_stability_condition():
    ensemble = codes.analysis.Ensemble(2, 4)
    assert ensemble.threshold("bec") == pytest.approx(1 / 3, abs=1e-8)
    assert ensemble.threshold("awgn") == pytest.approx((2 * math.log(3)) ** -0.5, abs=1e-4)


def test_evolution_equals_sampled_messages():
    rng, count, sigma = np.random.default_rng(0), 100_000, 0.85
    errors = codes.analysis.Ensemble({2: 0.4, 4: 0.6}, 5).evolve(sigma, iterations=4)
    assert errors[0] == pytest.approx(norm.sf(1 / sigma), rel=1e-3)
    heard = np.zeros(count)
    for predicted in errors:
        others = rng.choice(heard, (3, count))
        sent = rng.normal(2 / sigma**2, 2 / sigma, count) + others[0]
        sent += others[1:].sum(axis=0) * (rng.random(count) < 0.6)
        assert (sent < 0).mean() == pytest.approx(predicted, abs=5 * (predicted / count) ** 0.5)
        heard = 2 * np.arctanh(np.tanh(rng.choice(sent, (4, count)) / 2).prod(axis=0))


def test_evolution_on_the_erasure_channel():
    erased = codes.analysis.Ensemble(3, 6).evolve(0.4, "bec", 2)
    assert erased[1:] == pytest.approx(0.4 * (1 - (1 - erased[:-1]) ** 5) ** 2)


@pytest.mark.parametrize(
    ("channel", "good", "bad"), [("bec", 0.429, 0.43), ("awgn", 0.875, 0.887), ("bsc", 0.08, 0.088)]
)
def test_the_exit_tunnel_closes_at_the_threshold(channel, good, bad):
    charts = [codes.analysis.Ensemble(3, 6).exit_chart(at, channel) for at in (good, bad)]
    assert [chart.open for chart in charts] == [True, False]
    assert [chart.trajectory(2000)[-1, 0] > 0.999 for chart in charts] == [True, False]


def test_the_areas_of_an_exit_chart_and_its_start():
    chart = codes.analysis.Ensemble(3, 6).exit_chart(0.4, "bec")
    assert np.trapezoid(chart.check, chart.a_priori) == pytest.approx(1 / 6, abs=1e-6)
    assert np.trapezoid(chart.variable, chart.a_priori) == pytest.approx(1 - 0.4 / 3, abs=1e-6)
    # The capacity of BPSK is one half at σ = 0.9787.
    chart = codes.analysis.Ensemble(3, 6).exit_chart(0.9787)
    assert chart.variable[0] == pytest.approx(0.5, abs=1e-4)
    assert len(chart.plot().axes[0].lines) == 3


def test_the_ensemble_of_a_code():
    ensemble = codes.analysis.Ensemble.of("wimax:576,1/2")
    assert ensemble.variable_degrees == pytest.approx({2: 22 / 76, 3: 24 / 76, 6: 30 / 76})
    assert ensemble.rate == pytest.approx(0.5)
    assert ensemble.ebn0(1) == pytest.approx(0)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: codes.analysis.Ensemble({2: 0.5, 3: 0.2}, 6), "sum to 1, not 0.7"),
        (lambda: codes.analysis.Ensemble({2: -1, 3: 2}, 6), "positive"),
        (lambda: codes.analysis.Ensemble(2.5, 6), "whole number"),
        (lambda: codes.analysis.Ensemble(3, 10**9), "limit"),
        (lambda: codes.analysis.Ensemble.of("hamming:7,4"), "degree 1"),
        (lambda: codes.analysis.Ensemble.of("nr:1024,512"), "punctures"),
        (lambda: codes.analysis.Ensemble(3, 6).threshold("rayleigh"), "unknown channel"),
        (lambda: codes.analysis.Ensemble(3, 6).evolve(0.7, "bsc"), "at most 0.5"),
        (lambda: codes.analysis.Ensemble(3, 3).ebn0(1), "no meaning"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(fg.InputError, match=message):
        call()
