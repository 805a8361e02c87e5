"""A link: all that transmitter and receiver agree on."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

import codes
import fgraph as fg
from codes.code import Bits, CodeLike
from fgraph.typing import Seed
from receivers.arguments import number_array, real_number, whole_number
from receivers.bit_order import Labels, every_other_copy, label_places, sent_order
from receivers.channels.base import SYMBOL_LIMIT, Channel, Signal
from receivers.channels.fitting import of_one_link, on_grid, with_users
from receivers.channels.flat import AWGN
from receivers.channels.layout import Layout, ceiling
from receivers.channels.multiuser import MultiUser
from receivers.channels.names import load_channel
from receivers.channels.resource_grid import resource_grid
from receivers.channels.tdl import TDL
from receivers.framing import Pilots, check_room, grid_layout, stream_layout
from receivers.impairments.acquisition import OFFSET_LIMIT
from receivers.impairments.adc import ADC_BIT_LIMIT, quantise
from receivers.impairments.timing import Timing, timing
from receivers.modulation.constellation import ConstellationLike, load_constellation
from receivers.users import (
    ANTENNA_LIMIT,
    Entry,
    User,
    amplitudes,
    checked_users,
    joint_code,
    split,
    user_codes,
)

#: Gains in a frame of several users or antennas: its uses, times its users, times its antennas.
GAIN_LIMIT = 2**23

#: Samples or gains that one call sends, which take 4 GiB.
_MOST_SAMPLES = 2**28


@dataclass(frozen=True, eq=False)
class Frames:
    """Frames that have crossed a link, with a row for each.

    Attributes:
        codewords: The n bits of the code.
        samples: What the receiver gets.
        channel: The channel's true state, or None for a channel that has none.
        n0: The variance of the complex noise.
        message: The k information bits that were encoded.
        frequency_offset: Each frame's offset in cycles a symbol, or None if the link has none.
    """

    codewords: Bits
    samples: Signal
    channel: Signal | None
    n0: float
    message: Bits | None = None
    frequency_offset: NDArray[np.float64] | None = None


class Link:
    """A chain of parts: codes, interleavers, a constellation, pilots, a channel and impairments.

    Bits that do not fill the last symbol, OFDM symbol or use of the antennas are followed by
    zeros. The receiver knows these, and their energy counts towards Eb.

    Args:
        code: A code, or what `codes.load` takes.
        channel: A channel, or its name.
        modulation: A constellation, its name or its points.
        pilot_every: One symbol in so many is a pilot of each user; by default none is. On a grid
            it counts the subcarriers of a pilot symbol.
        pilots: The pilots' values, repeated as needed; by default the channel's own. On a grid it
            may be the whole pattern, of the shape (symbols, subcarriers) or (symbols, subcarriers,
            users), with 0 at the data.
        interleaver: A permutation of the transmitted bits, or a name: "random", "random:SEED",
            "none", or "block:COLUMNS", which writes rows and reads columns.
        grid: An OFDM resource grid, as (subcarriers, symbols, spacing in kHz). A frame fills it,
            and its samples are the elements after the FFT.
        pilot_symbols: The symbols of the grid that hold pilots, counted from 0.
        doppler: The largest Doppler shift of a tdl channel, in Hz.
        users: The number of users or streams, or a list of `User`. All send at once.
        antennas: The number of receiving antennas. In a frame's samples they run fastest.
        spreading: How often each bit is sent, as in IDMA. Every other copy is inverted.
        frequency_offset: The largest carrier frequency offset, in cycles a symbol; under OFDM, in
            cycles an OFDM symbol. Each frame has its own, uniform up to that in either direction.
        adc_bits: The bits of an ADC for each part of a sample; by default there is none.

    Attributes:
        code, channel, constellation: The parts, as objects. With several users the code is all
            theirs, one after another.
        users: A `User` for each, with its code.
        layout: Where data and pilots stand among a frame's symbols. With several users, each use
            of the channel has a symbol of each.
        order: For each bit on the channel, its position in the codeword.
        padding: The number of zeros that follow.
        arguments: Those that build the link again, with `Link(link.code, **link.arguments)`.

    >>> link = Link("hamming:7,4", "block-rayleigh:3", "qpsk", pilot_every=3)
    >>> link.layout.pilots, link.padding
    (array([0, 3]), 1)
    """

    def __init__(
        self,
        code: CodeLike,
        channel: Channel | str = "awgn",
        modulation: ConstellationLike = "bpsk",
        *,
        pilot_every: int | None = None,
        pilots: ArrayLike | None = None,
        interleaver: str | ArrayLike = "random",
        grid: Sequence[float] | None = None,
        pilot_symbols: ArrayLike | None = None,
        doppler: float | None = None,
        users: int | Sequence[User] = 1,
        antennas: int = 1,
        spreading: int = 1,
        frequency_offset: float = 0.0,
        adc_bits: int | None = None,
    ) -> None:
        given = {name: value for name, value in locals().items() if name not in ("self", "code")}
        listed = checked_users(users)
        self.antennas = whole_number("the number of antennas", antennas, 1, ANTENNA_LIMIT)
        self.frequency_offset = _checked_offset(frequency_offset)
        self.adc_bits = adc_bits
        if adc_bits is not None:
            self.adc_bits = whole_number("the ADC's bits", adc_bits, 1, ADC_BIT_LIMIT)

        single = of_one_link(load_channel(channel))
        if grid is None and isinstance(single, TDL):
            grid = single.grid
        self.grid = None if grid is None else resource_grid(grid)
        single = on_grid(single, self.grid, doppler)
        self.channel = with_users(single, amplitudes(listed), self.antennas)

        self.code = joint_code(codes.load(code), listed)
        own_codes = user_codes(self.code)
        self.users = tuple(
            replace(user, code=user_code) for user, user_code in zip(listed, own_codes, strict=True)
        )
        self.constellation = load_constellation(modulation, own_codes[0].name)
        most_copies = SYMBOL_LIMIT // self.code.n + 1
        self.spreading = whole_number("the spreading", spreading, 1, most_copies)
        fades = not isinstance(single, AWGN)
        self.order = sent_order(self.code, listed, interleaver, self.spreading, fades)
        self.layout = self._layout(Pilots(pilot_every, pilots, pilot_symbols))
        self.padding = len(self.layout.data) * self.constellation.bits_per_symbol - len(self.order)
        self._check_adc()

        if isinstance(users, list | tuple):
            given["users"] = [replace(user, code=None) for user in listed]
        is_named = isinstance(modulation, str)
        given["modulation"] = self.constellation.name if is_named else self.constellation.points
        self.arguments: Mapping[str, object] = given

    def _layout(self, pilots: Pilots) -> Layout:
        grid, users, width = self.grid, len(self.users), self.constellation.bits_per_symbol
        longest = max(_sent_lengths(self))
        uses = ceiling(longest, width) if grid is None else grid.symbols * grid.subcarriers
        gains = uses * users * self.antennas
        if isinstance(self.channel, MultiUser) and gains > GAIN_LIMIT:
            raise fg.LimitError(
                f"a frame would have {gains:,} gains, past the limit of {GAIN_LIMIT:,}; take a "
                "shorter frame, or fewer users or antennas"
            )
        if grid is None:
            return stream_layout(self.channel, uses * users, pilots)
        if self.channel.sample_count(uses * users) != uses * self.antennas:
            raise fg.InputError("on a resource grid a channel gives one sample for each element")
        layout = grid_layout(grid, users, pilots)
        check_room(len(layout.data) // users * width, longest)
        return layout

    def _check_adc(self) -> None:
        if self.adc_bits and self.code.k > 2 * self.adc_bits * self.sample_count:
            raise fg.InputError(
                f"an ADC of {self.adc_bits} bits gives {2 * self.adc_bits * self.sample_count:,} "
                f"bits a frame, which cannot hold {self.code.k:,} information bits; take more bits "
                "or antennas, or a smaller constellation"
            )

    @property
    def sample_count(self) -> int:
        """The number of samples in a frame."""
        return self.channel.sample_count(len(self.layout))

    def n0(self, ebn0: float) -> float:
        """Return N0 at an Eb/N0 in dB, where Eb counts pilots, padding and prefixes.

        With several users Eb is the energy of all, over the information bits of all.
        """
        pilots = self.layout.known.reshape(-1, len(self.users)) * amplitudes(self.users)
        energy = self.channel.energy(len(self.layout.data) + float(np.sum(abs(pilots) ** 2)))
        return float(energy / self.code.k * 10 ** (-real_number("Eb/N0", ebn0, -300, np.inf) / 10))

    def per_user(self, rows: NDArray[Entry]) -> list[NDArray[Entry]]:
        """Return each user's part of an array whose last axis has the n bits, or else the k.

        >>> link = Link("hamming:7,4", users=[User(), User("hamming:15,11")])
        >>> [part.shape for part in link.per_user(link.transmit(5, 10).message)]
        [(10, 4), (10, 11)]
        """
        own_codes, rows = user_codes(self.code), np.asanyarray(rows)
        for lengths in [code.n for code in own_codes], [code.k for code in own_codes]:
            if rows.shape[-1:] == (sum(lengths),):
                return split(rows, lengths)
        raise fg.InputError(
            f"the users have {self.code.n} bits and {self.code.k} information bits, but the shape "
            f"given is {rows.shape}"
        )

    def modulate(self, codewords: ArrayLike) -> Signal:
        """Return the symbols, pilots included, for a codeword or for one in each row.

        The users' powers are not in them.
        """
        words = number_array("the codewords", codewords, real=True)
        if words.shape[-1:] != (self.code.n,):
            raise fg.InputError(
                f"a codeword has {self.code.n} bits, but the shape given is {words.shape}"
            )
        places, inverted = labels(self)
        sent = np.take(words, self.order, axis=-1)
        if inverted.any():
            sent = np.where(inverted, 1 - sent, sent)
        zeros = np.zeros((*words.shape[:-1], self.padding), words.dtype)
        bits = np.concatenate([sent, zeros], axis=-1)
        data = self.constellation.modulate(
            np.take(bits, places, axis=-1) if len(self.users) > 1 else bits
        )
        pilots = self.layout.known[self.layout.pilots]
        pilots = np.broadcast_to(pilots, (*words.shape[:-1], len(pilots)))
        symbols = np.concatenate([data, pilots], axis=-1)
        return np.take(symbols, np.argsort(np.r_[self.layout.data, self.layout.pilots]), axis=-1)

    def transmit(self, ebn0: float, frames: int = 1, *, seed: Seed = None) -> Frames:
        """Encode random messages and send them over the channel.

        Args:
            ebn0: Eb/N0 in dB. Infinity gives frames without noise.
            frames: How many frames to send.
            seed: The seed of messages, channel and noise, or a numpy generator.
        """
        n0, size = self.n0(ebn0), max(len(self.layout) * self.antennas, self.sample_count)
        seed = fg.plugin.unmasked(seed, "the seed")
        frames = whole_number("the number of frames", frames, 0, max(_MOST_SAMPLES // size, 16))
        try:
            rng = np.random.default_rng(seed)
        except (TypeError, ValueError):
            raise fg.InputError(f"a seed is a whole number from 0 up, not {seed!r}") from None
        message = rng.integers(2, size=(frames, self.code.k), dtype=np.uint8)
        codewords = self.code.encode(message)
        received = self.channel.transmit(self.modulate(codewords), n0, rng)
        samples, state = self._checked(received, frames)
        samples, offsets = self._impaired(samples, rng)
        return Frames(codewords, samples, state, n0, message, offsets)

    @cached_property
    def _timing(self) -> Timing:
        return timing(self.channel, self.layout, self.grid)

    def _impaired(
        self, samples: Signal, rng: np.random.Generator
    ) -> tuple[Signal, NDArray[np.float64] | None]:
        """Return the samples behind the frequency offset and the ADC, and the frames' offsets."""
        if not (self.frequency_offset or self.adc_bits):
            return samples, None
        signal, offsets = self._timing.signal(samples), None
        if self.frequency_offset:
            offsets = self.frequency_offset * rng.uniform(-1, 1, len(samples))
            signal = self._timing.turned(signal, offsets)
        if self.adc_bits:
            signal = quantise(signal, self.adc_bits)
        return self._timing.samples(signal), offsets

    def _checked(self, received: object, frames: int) -> tuple[Signal, Signal | None]:
        """Return the samples and the state, from what a channel's `transmit` has returned."""
        method = f"{type(self.channel).__name__}.transmit"
        if not isinstance(received, tuple) or len(received) != 2:
            raise fg.InputError(f"{method} must return (samples, state), or (samples, None)")
        samples = number_array(f"the samples of {method}", received[0])
        if samples.shape != (frames, self.sample_count):
            raise fg.InputError(
                f"{method} gave samples of shape {samples.shape} for {frames} frames of "
                f"{self.sample_count}; for another number in a frame, define sample_count"
            )
        if received[1] is None:
            return samples, None
        state = number_array(f"the state of {method}", received[1])
        if state.shape[:1] != (frames,):
            raise fg.InputError(
                f"{method} gave a state of shape {state.shape}; it needs a row for each of "
                f"{frames} frames"
            )
        return samples, state

    def __repr__(self) -> str:
        parts = [repr(self.code.name), repr(self.channel), repr(self.constellation.name)]
        parts.append(f"{np.count_nonzero(self.layout.known)} pilots")
        for name in "frequency_offset", "adc_bits":
            if getattr(self, name):
                parts.append(f"{name}={getattr(self, name)}")
        return f"Link({', '.join(parts)})"


def _checked_offset(given: float) -> float:
    offset = real_number("the largest frequency offset", given, 0, np.inf)
    if offset > OFFSET_LIMIT:
        raise fg.LimitError(
            f"a frequency offset of {offset:g} is past the limit of {OFFSET_LIMIT:g}; it is in "
            "cycles a symbol, so divide one in Hz by the symbol rate"
        )
    return offset


def _sent_lengths(link: Link) -> list[int]:
    return [len(code.transmitted) * link.spreading for code in user_codes(link.code)]


def labels(link: Link) -> Labels:
    """Return where a link's bits stand in its symbols.

    Under spreading every other copy of a bit is inverted. With equal copies, all users' estimates
    would feed each other's mean and run away together. So users on awgn also invert the copies
    that their codes make.
    """
    places = label_places(_sent_lengths(link), link.padding, link.constellation.bits_per_symbol)
    share_a_gain = len(link.users) > 1 and isinstance(of_one_link(link.channel), AWGN)
    if link.spreading > 1 or share_a_gain:
        return Labels(places, every_other_copy(link.order))
    return Labels(places, np.zeros(len(link.order), bool))
