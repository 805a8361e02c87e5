"""When each sample of a frame is taken, which is what a frequency offset and an ADC act on."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from receivers.channels.base import Channel, Signal, has_front_end
from receivers.channels.fitting import of_one_link
from receivers.channels.flat import BlockRayleigh, FlatChannel
from receivers.channels.layout import Layout, ceiling
from receivers.channels.mimo import MIMO
from receivers.channels.multipath import Multipath
from receivers.channels.multiuser import MultiUser
from receivers.channels.ofdm import OFDM
from receivers.channels.resource_grid import BODY_SHARE, ResourceGrid

#: The most pilots whose samples are treated together.
_GROUP_SIZE = 96


@dataclass(frozen=True, eq=False)
class Timing:
    """The times of a frame's samples, in symbols; under OFDM, in OFDM symbols.

    They count from the moment at which the offset's phase is 0. For a gain of random phase that is
    the middle of its pilots, so that its estimate depends least on that of the offset.

    Attributes:
        sampled: The time of each sample that the ADC takes at an antenna.
        observed: That of each number that the graph gets of an antenna, after any FFT.
        pilot_groups: Places in `observed` with pilots, in groups that are taken as independent.
        is_transformed: Whether there is such an FFT.
        is_tracked: Whether the gains move anyway, so that their estimate follows a small offset.
    """

    grid: ResourceGrid | None
    antennas: int
    sampled: NDArray[np.float64]
    observed: NDArray[np.float64]
    pilot_groups: list[NDArray[np.intp]]
    is_transformed: bool
    is_tracked: bool

    def signal(self, samples: Signal) -> Signal:
        """Return signal[frame, time, antenna] for a link's samples."""
        if self.grid is not None:
            samples = np.fft.ifft(self._by_symbol(samples, self.grid), axis=2, norm="ortho")
        return samples.reshape(len(samples), len(self.sampled), self.antennas)

    def samples(self, signal: Signal) -> Signal:
        """Undo `signal`."""
        if self.grid is not None:
            signal = np.fft.fft(self._by_symbol(signal, self.grid), axis=2, norm="ortho")
        return signal.reshape(len(signal), len(self.sampled) * self.antennas)

    def turned(self, signal: Signal, offsets: NDArray[np.floating]) -> Signal:
        """Return a signal after each frame's frequency offset, in cycles a symbol."""
        phasors = np.exp(2j * np.pi * np.outer(offsets, self.sampled))
        return signal * phasors[..., None].astype(np.result_type(signal, np.complex64))

    def _by_symbol(self, numbers: Signal, grid: ResourceGrid) -> Signal:
        return numbers.reshape(len(numbers), grid.symbols, grid.subcarriers, self.antennas)


def timing(channel: Channel, layout: Layout, grid: ResourceGrid | None) -> Timing:
    """Return the timing of a channel's frames."""
    inputs, antennas = 1, 1
    if isinstance(channel, MultiUser):
        inputs, antennas = len(channel.amplitudes), channel.antennas
    elif isinstance(channel, MIMO):
        inputs, antennas = channel.inputs, channel.outputs
    uses, pilots = len(layout) // inputs, np.unique(layout.pilots // inputs)
    count, single = channel.sample_count(len(layout)) // antennas, of_one_link(channel)

    subcarriers = None
    if grid is not None:
        subcarriers = grid.subcarriers
        symbols, within = np.divmod(np.arange(uses), subcarriers)
        observed = symbols.astype(float)
        sampled = observed + (within - (subcarriers - 1) / 2) / subcarriers * BODY_SHARE
    elif isinstance(single, OFDM):
        subcarriers, period = single.subcarriers, single.sample_count(single.subcarriers)
        observed = (np.arange(uses) // subcarriers).astype(float)
        sampled = (np.arange(count) - (period - (subcarriers + 1) / 2)) / period
    elif has_front_end(channel):
        observed, sampled = np.arange(uses, dtype=float), np.arange(count) * (uses / count)
    else:
        observed = sampled = np.arange(count, dtype=float)

    is_transformed = grid is not None or has_front_end(channel)
    is_tracked = _is_tracked(single, uses)
    blocks = _blocks(single, len(observed), is_tracked)
    if blocks is None:
        blocks = np.zeros(len(observed), np.intp)
    else:
        origins = _origins(blocks, pilots, observed)
        sampled = sampled - (origins[0] if is_transformed else origins)
        observed = observed - origins
    if subcarriers is not None:  # a group then spans all the symbols
        pilots = pilots[np.argsort(pilots % subcarriers, kind="stable")]
    groups = _groups(pilots, blocks)
    return Timing(grid, antennas, sampled, observed, groups, is_transformed, is_tracked)


def _is_tracked(channel: Channel, uses: int) -> bool:
    if not isinstance(channel, FlatChannel) or isinstance(channel, BlockRayleigh):
        return False
    return bool(channel.gain_indices(uses).any())


def _blocks(channel: Channel, count: int, is_tracked: bool) -> NDArray[np.intp] | None:
    """Return for each time its block of independent fading, or None if the phase may be known."""
    if is_tracked or isinstance(channel, Multipath | OFDM):
        return np.zeros(count, np.intp)
    if isinstance(channel, MIMO):
        return np.arange(count) // (channel.uses or count)
    return channel.gain_indices(count) if isinstance(channel, BlockRayleigh) else None


def _origins(
    blocks: NDArray[np.intp], pilots: NDArray[np.intp], times: NDArray[np.float64]
) -> NDArray[np.float64]:
    """Return for each time the mean time of its block's pilots, or without any of its block."""
    weights = np.full(len(times), 1e-12)
    weights[pilots] = 1
    return (np.bincount(blocks, weights * times) / np.bincount(blocks, weights).clip(1e-30))[blocks]


def _groups(pilots: NDArray[np.intp], blocks: NDArray[np.intp]) -> list[NDArray[np.intp]]:
    pilots = pilots[np.argsort(blocks[pilots], kind="stable")]
    by_block = np.split(pilots, np.flatnonzero(np.diff(blocks[pilots])) + 1) if len(pilots) else []
    return [
        group
        for block in by_block
        for group in np.array_split(block, ceiling(len(block), _GROUP_SIZE))
    ]
