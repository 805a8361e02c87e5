import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import erfc

import codes
import fgraph as fg
import receivers as rx


def uncoded(length):
    return codes.Code(np.zeros((1, length), int))


def q(x):
    return erfc(x / np.sqrt(2)) / 2


def faded(snr):
    """Return the mean of q(√(2·snr·|h|²)) over Rayleigh fading."""
    return (1 - np.sqrt(snr / (1 + snr))) / 2


@pytest.mark.parametrize(
    ("channel", "modulation", "ebn0", "form"),
    [
        ("awgn", "bpsk", 4, lambda g: q(np.sqrt(2 * g))),
        ("awgn", "qpsk", 4, lambda g: q(np.sqrt(2 * g))),
        ("awgn", "8psk", 8, lambda g: 2 / 3 * q(np.sqrt(6 * g) * np.sin(np.pi / 8))),
        ("awgn", "16qam", 8, lambda g: q(np.sqrt(0.8 * g) * np.r_[1, 3, 5]) @ [3, 2, -1] / 4),
        ("awgn", "64qam", 12, lambda g: q(np.sqrt(2 * g / 7) * np.r_[1, 3]) @ [7, 6] / 12),
        ("block-rayleigh:1", "bpsk", 10, faded),
        ("block-rayleigh:1", "qpsk", 10, faded),
        (
            "block-rayleigh:1",
            "16qam",
            17,
            lambda g: faded(0.4 * g * np.r_[1, 9, 25]) @ [3, 2, -1] / 4,
        ),
    ],
)
def test_uncoded_error_rates_are_the_closed_forms(channel, modulation, ebn0, form):
    link = rx.Link(uncoded(240), channel, modulation)
    curve = rx.simulate(
        link, ebn0, receivers="known", max_frames=2000, frame_errors=9999, workers=1
    )[0]
    expected = form(10 ** (ebn0 / 10))
    # Four standard deviations; a symbol's bits share a fade, which may double the variance.
    assert curve.points[0].ber == pytest.approx(expected, abs=4 * np.sqrt(2 * expected / 480_000))


def test_eb_counts_pilots_padding_and_prefixes():
    code = uncoded(1008)
    assert rx.Link(code, "block-rayleigh:22", "qpsk", pilot_every=22).n0(0) == 528 / 1008
    preamble = rx.Link(code, "multipath:3", pilot_every=64)
    assert preamble.layout.pilots.tolist() == list(range(16))
    assert (preamble.sample_count, preamble.n0(10)) == (1026, pytest.approx(102.4 / 1008))
    assert rx.Link(code, "ofdm:64,5", "16qam").n0(0) == pytest.approx(4 * 68 / 1008)
    assert rx.Link(code, pilot_every=22, pilots=2j).n0(0) == pytest.approx(1200 / 1008)


@given(
    st.sampled_from(["awgn", "block-rayleigh:7", "multipath:3", "ofdm:8,2", "mimo:3,2,20"]),
    st.sampled_from(["bpsk", "8psk", "16qam"]),
    st.integers(1, 60),
    st.none() | st.integers(2, 7),
)
def test_every_bit_and_pilot_has_its_place(channel, modulation, length, pilot_every):
    link = rx.Link(uncoded(length), channel, modulation, pilot_every=pilot_every)
    frames, layout = link.transmit(np.inf, 2, seed=length), link.layout
    symbols = link.modulate(frames.codewords)
    assert frames.samples.shape == (2, link.sample_count)
    assert (symbols[:, layout.pilots] == layout.known[layout.pilots]).all()
    bits = rx.demap(modulation, symbols[:, layout.data], 0, engine="plain") < 0
    assert (bits[:, :length] == frames.codewords[:, link.order]).all()
    assert bits.shape[1] == length + link.padding
    assert not bits[:, length:].any()
    if pilot_every and channel.startswith("block"):
        assert set(layout.pilots // 7) == set(layout.data // 7)


def states(channel):
    return rx.Link(uncoded(50), channel).transmit(10, 4000, seed=1).channel


def test_the_channels_have_their_statistics():
    gains = states("gauss-markov:0.9")
    assert np.mean(abs(gains[:, [0, -1]]) ** 2, axis=0) == pytest.approx([1, 1], abs=0.07)
    assert np.mean(gains[:, 5:] * gains[:, :-5].conj()) == pytest.approx(0.9**5, abs=0.03)
    phasors = states("phase-noise:6")
    assert np.angle(phasors[:, 1:] / phasors[:, :-1], deg=True).std() == pytest.approx(6, rel=0.01)
    assert abs(phasors[:, 0].mean()) < 0.05
    powers = np.mean(abs(states(rx.Multipath([4, 3, 1]))) ** 2, axis=0)
    assert powers == pytest.approx([0.5, 0.375, 0.125], rel=0.07)
    bad = states("gilbert-elliott:0.1,0.3")
    assert bad[:, 0].mean() == pytest.approx(0.25, abs=0.03)
    assert bad[:, 1:][bad[:, :-1] == 1].mean() == pytest.approx(0.7, abs=0.01)


def test_echoes_are_a_convolution_and_ofdm_makes_them_flat():
    link = rx.Link(uncoded(32), "multipath:3", "qpsk", pilot_every=4)
    sent = link.transmit(np.inf, seed=0)
    symbols = link.modulate(sent.codewords[0])
    assert sent.samples[0] == pytest.approx(np.convolve(symbols, sent.channel[0]))
    link = rx.Link(uncoded(32), "ofdm:8,3", "qpsk")
    sent = link.transmit(np.inf, seed=0)
    flat = link.modulate(sent.codewords[0]) * np.tile(np.fft.fft(sent.channel[0], 8), 2)
    assert link.channel.front_end(sent.samples)[0] == pytest.approx(flat)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: rx.Link(np.eye(3, dtype=int)), "no information bits"),
        (lambda: rx.Link(uncoded(8), pilots=[1, -1]), "has 0 pilots"),
        (lambda: rx.Link(uncoded(8)).modulate([0, 1]), "has 8 bits"),
        (lambda: rx.Link(uncoded(8)).transmit(np.nan), "Eb/N0"),
        (lambda: rx.Link(uncoded(8), rx.AWGN), "instance"),
        (lambda: rx.FiniteState([[0.5, 0.4], [0, 1]]), "row 0"),
        (lambda: rx.FiniteState(np.eye(2), noise=[1, 0]), "above 0"),
        (lambda: rx.FiniteState(np.eye(2), noise=1e300), "within 100 dB"),
        (lambda: rx.FiniteState(np.eye(2), gains=1e300), "largest gain"),
        (lambda: rx.Link(uncoded(8), pilot_every=2, pilots=1e300), "largest pilot"),
        (lambda: rx.Layout([True, False], 0), "largest pilot"),
        (lambda: rx.Multipath([0, -3]), "not in dB"),
    ],
)
def test_bad_input_names_its_cause(call, message):
    with pytest.raises(fg.InputError, match=message):
        call()
