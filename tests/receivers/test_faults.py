"""Links on which a receiver once gave a wrong result in silence."""

import warnings

import numpy as np
import pytest

import codes
import fgraph as fg
import receivers as rx
from receivers.channels.power import signal_power
from receivers.receiver.scale import frame_scales
from tests.receivers.sweep import ANTI_GRAY, SWITCHED_GAIN, worse, wrong_frames

pytestmark = pytest.mark.slow

TRELLIS = "conv:2998,7,5,feedback=7"


def receiver(link, name, **options):
    return rx.Receiver(link, name, engine="compiled", workers=1, **options)


def test_a_trellis_code_does_not_stop_at_its_first_codeword():
    link = rx.Link(TRELLIS, "awgn", ANTI_GRAY)
    known = receiver(link, "known", iterations=20)
    for ebn0 in 4.5, 6, 8:
        sent = link.transmit(ebn0, 128, seed=0)
        result = known(sent.samples, sent.n0)
        assert (result.bits == sent.codewords).all()
        assert result.valid.all()
    assert result.iterations.mean() < 10


@pytest.mark.parametrize(
    ("code", "channel", "modulation", "name", "ebn0"),
    [
        ("regular:600,2,4", "awgn", ANTI_GRAY, "known", 8),
        ("product:hamming:7,4", "awgn", ANTI_GRAY, "known", 7),
        ("conv:200,7,5", "block-rayleigh:22", "qpsk", "ep", 12),
        (codes.Code(np.zeros((1, 100), int)), "phase-noise:5", "qpsk", "em", 10),
    ],
    ids=["cycle code", "product code", "trellis", "uncoded"],
)
def test_the_default_stop_costs_a_weak_code_no_errors(code, channel, modulation, name, ebn0):
    link = rx.Link(code, channel, modulation, pilot_every=22)
    sent = link.transmit(ebn0, 1000, seed=0)
    default, first, never = (
        wrong_frames(receiver(link, name, iterations=20, **stop), sent)
        for stop in ({}, {"stop": "parity"}, {"stop": "none"})
    )
    assert worse(first, never)
    assert not worse(default, never)
    assert np.count_nonzero(default & ~never) <= np.count_nonzero(first & ~never) / 10


def test_a_codeword_that_is_not_sure_is_valid_and_no_other_word_is():
    link = rx.Link("hamming:15,11", "awgn", ANTI_GRAY)
    sent = link.transmit(3, 200, seed=0)
    result = receiver(link, "known", iterations=6)(sent.samples, sent.n0)
    assert 0 < result.valid[result.iterations == 6].mean() < 1
    assert (result.valid == ~link.code.syndrome(result.bits).any(axis=1)).all()


def test_a_long_ldpc_code_stops_at_its_first_codeword():
    link = rx.Link("wimax:576,1/2", "awgn", ANTI_GRAY)
    sent = link.transmit(6, 50, seed=0)
    default, first = (
        receiver(link, "known", **stop)(sent.samples, sent.n0) for stop in ({}, {"stop": "parity"})
    )
    assert (default.iterations == first.iterations).all()


@pytest.mark.parametrize("ebn0", [20, 30])
def test_float32_mends_the_few_bits_of_which_a_detector_is_wrongly_sure(ebn0):
    link = rx.Link("nr:2048,1024", "mimo:4,4", "16qam")
    assert not wrong_frames(receiver(link, "known"), link.transmit(ebn0, 3000, seed=0)).any()


@pytest.mark.parametrize("channel", ["doppler:0.01", "phase-noise:2"])
@pytest.mark.parametrize("name", ["em", "mean-field"])
def test_em_and_mean_field_do_not_lock_at_a_high_snr(channel, name):
    link = rx.Link("nr:2048,1024", channel, "64qam", pilot_every=20)
    pilots, iterative = receiver(link, "pilots"), receiver(link, name)
    for ebn0 in 20, 30, 40:
        sent = link.transmit(ebn0, 128, seed=0)
        assert wrong_frames(iterative, sent).sum() <= wrong_frames(pilots, sent).sum()


@pytest.mark.parametrize("name", ["em", "mean-field"])
def test_nor_do_they_lock_on_the_state_of_a_markov_channel(name):
    link = rx.Link("wimax:576,1/2", SWITCHED_GAIN, "16qam", pilot_every=10)
    pilots, iterative = receiver(link, "pilots"), receiver(link, name)
    for ebn0 in 6, 40:
        sent = link.transmit(ebn0, 100, seed=0)
        assert wrong_frames(iterative, sent).sum() <= wrong_frames(pilots, sent).sum()


@pytest.mark.parametrize("name", ["em", "mean-field"])
def test_nor_on_a_matrix_of_gains_behind_a_linear_detector(name):
    link = rx.Link("wimax:576,1/2", "mimo:4,4", "16qam", pilot_every=32)
    sent = link.transmit(8, 400, seed=0)
    pilots, iterative = (receiver(link, f"{own}+lmmse", iterations=20) for own in ("pilots", name))
    assert wrong_frames(iterative, sent).sum() <= wrong_frames(pilots, sent).sum()


def test_a_grid_that_is_too_coarse_for_the_snr_is_noticed():
    link = rx.Link("array:11,3", "phase-noise:1", "8psk", pilot_every=10)
    coarse, fine, sent = (
        receiver(link, "grid:4"),
        receiver(link, "grid:32"),
        link.transmit(20, 20, seed=0),
    )
    with pytest.warns(fg.Notice, match="4 levels acts as noise"):
        assert wrong_frames(coarse, sent).any()
    assert not wrong_frames(fine, sent).any()
    assert wrong_frames(fine, link.transmit(3, 20, seed=0)).any()  # by the noise: no notice


@pytest.mark.parametrize(
    ("channel", "name"),
    [
        ("block-rayleigh:22", "ep"),
        ("block-rayleigh:22", "known"),
        ("doppler:0.01", "em"),
        ("multipath:2", "ep"),
        ("ofdm:32,2", "pilots"),
        ("mimo:2,2", "ep"),
    ],
)
def test_samples_in_another_scale_are_decoded_on_a_fading_channel(channel, name):
    link = rx.Link("wimax:576,1/2", channel, "qpsk", pilot_every=11)
    sent = link.transmit(20, 16, seed=0)
    for unknown_noise in False, True:
        receive = receiver(link, name, unknown_noise=unknown_noise)
        for scale in 30, 0.001, 3e4, 1e-30:
            n0 = None if receive.unknown_noise else sent.n0 * scale**2
            result = receive(sent.samples * scale, n0, channel=sent.channel * scale)
            assert (result.bits == sent.codewords).all()
            assert np.mean(abs(result.channel / scale - sent.channel) ** 2) < 0.03
            assert np.median(result.n0) / scale**2 == pytest.approx(sent.n0, rel=0.5)


@pytest.mark.parametrize("scale", [0.1, 4])
def test_a_batch_whose_frames_might_each_be_a_fade_or_a_peak_is_noticed(scale):
    link = rx.Link("wimax:576,1/2", "doppler:0.01", "16qam", pilot_every=10)
    sent = link.transmit(16, 20, seed=0)
    with pytest.warns(fg.Notice, match="the frames have a power"):
        receiver(link, "ep", unknown_noise=True)(sent.samples * scale)


@pytest.mark.parametrize(
    ("unknown_noise", "parts"),
    [(False, {}), (True, {}), (False, {"frequency_offset": 0.005, "adc_bits": 5})],
    ids=str,
)
def test_one_frame_that_looks_like_a_fade_or_a_peak_loses_nothing(unknown_noise, parts):
    link = rx.Link("wimax:576,1/2", "doppler:0.01", "16qam", pilot_every=10, **parts)
    sent, receive = link.transmit(16, 40, seed=0), receiver(link, "ep", unknown_noise=unknown_noise)

    def wrong(scale):
        n0 = None if unknown_noise else sent.n0 * scale**2
        messages = [receive(frame * scale, n0).message[0] for frame in sent.samples]
        return (messages != sent.message).any(axis=1)

    in_scale = wrong(1)
    for scale in 0.05, 0.1, 10:
        assert wrong(scale).sum() <= in_scale.sum() + 2


@pytest.mark.parametrize("scale", [30, 0.3, 0.001])
@pytest.mark.parametrize("channel", ["awgn", "phase-noise:2", "gilbert-elliott:0.02,0.2,3"])
def test_samples_in_another_scale_are_noticed_where_no_gain_is_estimated(channel, scale):
    link = rx.Link("wimax:576,1/2", channel, "16qam", pilot_every=11)
    sent = link.transmit(12, seed=0)
    with pytest.warns(fg.Notice, match="scale the samples"):
        receiver(link, "pilots", unknown_noise=True)(sent.samples * scale)


@pytest.mark.parametrize(
    "channel",
    [
        "awgn",
        "block-rayleigh:30",
        "doppler:0.003",
        "gilbert-elliott:0.01,0.02,20",
        "multipath:3",
        "fixed:0.227,0.460,0.688,0.460,0.227",
        "fixed:1,-1",
        "ofdm:8,2",
        "mimo:2,4",
    ],
)
@pytest.mark.parametrize("code", ["hamming:7,4", "array:17,3"])
def test_a_channels_own_frames_keep_their_scale(channel, code):
    for modulation in "bpsk", "64qam":
        link = rx.Link(code, channel, modulation)
        signal = signal_power(link.channel, len(link.layout))
        for ebn0 in 0, 10, 20:
            sent = link.transmit(ebn0, 2000, seed=0)
            for n0 in sent.n0, None:
                for batch in [sent.samples, *sent.samples[:300].reshape(100, 3, -1)]:
                    assert (frame_scales(link, signal, batch, n0) == 1).all()


def test_an_unknown_n0_is_found_under_a_dense_constellation():
    link = rx.Link("wimax:576,5/6", "awgn", "256qam")
    sent = link.transmit(17, 16, seed=0)
    result = receiver(link, "ep", unknown_noise=True)(sent.samples)
    assert (result.message == sent.message).all()
    assert result.n0.mean() == pytest.approx(sent.n0, rel=0.15)


def test_a_decoder_that_gives_no_feedback_is_noticed_where_the_link_needs_it():
    for link, decoder in [
        (rx.Link(TRELLIS, "awgn", ANTI_GRAY), "bcjr"),
        (rx.Link("conv:20,7,5", "multipath:2"), "viterbi"),
        (rx.Link("hamming:7,4", "mimo:2,2"), "ml"),
    ]:
        with pytest.warns(fg.Notice, match="no feedback.*decoder bp"):
            rx.Receiver(link, "known", decoder=decoder)
    with warnings.catch_warnings(action="error"):
        rx.Receiver(link, "known", decoder="ml", iterations=1)
        rx.Receiver(rx.Link("conv:20,7,5", "block-rayleigh:4", "16qam"), "known", decoder="bcjr")


def standard_point(b):
    """TS 38.211, clauses 5.1.3 to 5.1.7, as they are written there."""
    s = 1 - 2 * np.array(b)
    if len(b) == 2:
        return (s[0] + 1j * s[1]) / np.sqrt(2)
    if len(b) == 4:
        return (s[0] * (2 - s[2]) + 1j * s[1] * (2 - s[3])) / np.sqrt(10)
    if len(b) == 6:
        real, imag = (s[k] * (4 - s[k + 2] * (2 - s[k + 4])) for k in (0, 1))
        return (real + 1j * imag) / np.sqrt(42)
    if len(b) == 8:
        real, imag = (s[k] * (8 - s[k + 2] * (4 - s[k + 4] * (2 - s[k + 6]))) for k in (0, 1))
        return (real + 1j * imag) / np.sqrt(170)
    real, imag = (
        s[k] * (16 - s[k + 2] * (8 - s[k + 4] * (4 - s[k + 6] * (2 - s[k + 8])))) for k in (0, 1)
    )
    return (real + 1j * imag) / np.sqrt(682)


@pytest.mark.parametrize("name", ["nr-qpsk", "NR-16QAM", "nr-64-qam", "nr256qam", "nr-1024qam"])
def test_the_labels_of_5g_are_had_by_name(name):
    constellation = rx.Constellation.named(name)
    width = constellation.bits_per_symbol
    labels = np.arange(2**width)[:, None] >> np.arange(width)[::-1] & 1
    expected = [standard_point(bits) for bits in labels]
    assert constellation.modulate(labels.ravel()) == pytest.approx(expected)


def test_the_released_names_keep_their_labels():
    symbols = rx.Constellation.named("16qam").modulate([0, 0, 0, 0, 0, 1, 1, 0])
    assert symbols * np.sqrt(10) == pytest.approx([3 + 3j, 1 - 3j])


def test_learning_the_noise_from_the_data_costs_the_linear_detector_no_frames():
    link = rx.Link("wimax:576,1/2", "fixed:0.227,0.460,0.688,0.460,0.227", pilot_every=32)
    sent = link.transmit(8, 400, seed=0)
    from_data, from_pilots = (
        wrong_frames(rx.Receiver(link, name, unknown_noise=True, iterations=20), sent)
        for name in ("ep+ep", "pilots+ep")
    )
    assert not worse(from_data, from_pilots)


@pytest.mark.slow
def test_the_linear_detector_learns_the_noise_without_any_pilot():
    link = rx.Link("wimax:576,5/6", "fixed:0.9,0.4,0.2j", "64qam")
    sent = link.transmit(20, 32, seed=0)
    result = rx.Receiver(link, "ep+ep", unknown_noise=True, iterations=20)(sent.samples)
    assert (result.message == sent.message).all()


def test_a_markov_channel_and_a_trellis_code_both_have_their_states():
    link = rx.Link("conv:30,7,5", "gilbert-elliott:0.05,0.2", "qpsk")
    sent = link.transmit(25, 4, seed=0)
    result = rx.Receiver(link, iterations=4, engine="plain")(sent.samples, sent.n0)
    np.testing.assert_array_equal(result.message, sent.message)
    assert result.channel.shape == sent.channel.shape
