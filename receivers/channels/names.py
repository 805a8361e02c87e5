"""Channels by name."""

import inspect
from collections.abc import Callable
from typing import Any

import fgraph as fg
from receivers.channels.base import Channel
from receivers.channels.flat import AWGN, BlockRayleigh, GaussMarkov, PhaseNoise
from receivers.channels.markov import FiniteState
from receivers.channels.mimo import MIMO
from receivers.channels.multipath import OFDM, Multipath

#: For each name, what makes the channel and the form of its arguments.
CHANNELS: dict[str, tuple[Callable[..., Channel], str]] = {
    "awgn": (AWGN, ""),
    "block-rayleigh": (BlockRayleigh, ":SYMBOLS"),
    "gauss-markov": (GaussMarkov, ":RHO"),
    "doppler": (GaussMarkov.from_doppler, ":RATE"),
    "gilbert-elliott": (FiniteState.gilbert_elliott, ":TO_BAD,TO_GOOD[,DB]"),
    "phase-noise": (PhaseNoise, ":DEGREES"),
    "multipath": (Multipath, ":TAPS"),
    "ofdm": (OFDM, ":SUBCARRIERS,TAPS"),
    "mimo": (MIMO, ":INPUTS,OUTPUTS[,USES]"),
}


def load_channel(source: Any) -> Channel:
    """Return the channel with a name such as "block-rayleigh:22", or the one given."""
    if isinstance(source, Channel):
        return source
    if not isinstance(source, str):
        raise fg.InputError(f"a channel is a name or an instance of Channel, not {source!r}")
    name, _, rest = (part.strip() for part in source.lower().partition(":"))
    if name in ("bsc", "bec"):
        raise fg.InputError(f"{name} carries bits and no symbols; measure it with simulate")
    if name not in CHANNELS:
        raise fg.plugin.unknown_name("channel", name, CHANNELS)
    make, form = CHANNELS[name]
    try:
        numbers = [float(part) for part in rest.split(",")] if rest else []
        inspect.signature(make).bind(*numbers)
    except (TypeError, ValueError):
        raise fg.InputError(f"the channel {source!r} must have the form {name}{form}") from None
    return make(*(int(x) if x.is_integer() and abs(x) < 2**53 else x for x in numbers))
