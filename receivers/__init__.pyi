from .channels.base import Channel
from .channels.flat import AWGN, BlockRayleigh, GaussMarkov, PhaseNoise
from .channels.markov import FiniteState
from .channels.mimo import MIMO
from .channels.multipath import OFDM, Multipath
from .layout import Layout
from .link import Frames, Link
from .modulation.constellation import Constellation
from .modulation.demapper import demap
from .plotting import plot_estimates
from .receiver import Receiver, Reception
from .setting import ChannelPart, Setting
from .simulation import simulate
from .steps import send

__all__ = [
    "AWGN",
    "MIMO",
    "OFDM",
    "BlockRayleigh",
    "Channel",
    "ChannelPart",
    "Constellation",
    "FiniteState",
    "Frames",
    "GaussMarkov",
    "Layout",
    "Link",
    "Multipath",
    "PhaseNoise",
    "Receiver",
    "Reception",
    "Setting",
    "demap",
    "plot_estimates",
    "send",
    "simulate",
]
