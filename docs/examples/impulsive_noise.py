"""A receiver for impulsive noise, against one that takes the noise for Gaussian."""

import sys
from dataclasses import dataclass
from typing import Any

import numpy as np

import fgraph as fg
import receivers as rx

SHARE, STRENGTH = 0.05, 100.0  # one sample in twenty has 20 dB more noise


@dataclass(frozen=True, eq=False)
class ImpulsiveSample(fg.NodeType):
    """The likelihood of each symbol, for a sample y in a mixture of two noises."""

    y: Any
    n0: Any
    points: Any

    def table(self, alphabets: Any) -> Any:
        distance = fg.ops.squared_magnitude(self.y - self.points) / self.n0
        quiet, loud = fg.ops.exp(-distance), fg.ops.exp(-distance / STRENGTH) / STRENGTH
        return (1 - SHARE) * quiet + SHARE * loud


class Impulsive(rx.Channel):
    receivers = ("mixture",)

    def transmit(self, symbols: Any, n0: float, rng: np.random.Generator) -> tuple[Any, None]:
        variance = n0 * np.where(rng.random(symbols.shape) < SHARE, STRENGTH, 1)
        noise = rng.normal(size=symbols.shape) + 1j * rng.normal(size=symbols.shape)
        return symbols + noise * np.sqrt(variance / 2), None

    def add_to(self, setting: rx.Setting) -> rx.ChannelPart:
        node = ImpulsiveSample(setting.samples(), setting.n0, setting.points)
        factors = setting.graph.add(node, setting.symbols)
        return rx.ChannelPart(start=[rx.send(factors)])


link = rx.Link("wimax:576,1/2", Impulsive(), "qpsk")
rivals = {"mixture": {}, "gaussian": {"assumes": "awgn", "unknown_noise": True}}
frames = 200 if "--quick" in sys.argv else 5000
curves = rx.simulate(link, [3, 6, 9], receivers=rivals, max_frames=frames)
print(*curves, sep="\n")
