"""Error rates through receivers."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

import codes
import fgraph as fg
from receivers.link import Link
from receivers.receiver import Receiver

#: Symbols in one batch of frames. It is the same for all receivers, so that they see the same ones.
_BATCH_SYMBOLS = 2**18

_RUNNING = ("frame_errors", "max_frames", "seed", "workers", "client", "out", "plot", "progress")


class LinkExperiment:
    """Random frames over a link, through one receiver: a `codes.Experiment`."""

    def __init__(self, link: Link, name: str | None, options: Mapping[str, Any]) -> None:
        self.link, self.code, self._name = link, link.code, name
        self._options = dict(options)
        if isinstance(options.get("rule"), str):
            self._options["rule"] = fg.plugin.load_rule(options["rule"])
        self.label = self.receiver.name

    @cached_property
    def receiver(self) -> Receiver:
        """The receiver, built on first use."""
        engine = self._options.get("engine", "auto")
        fixed = {"engine": "compiled" if engine == "auto" else engine, "workers": 1}
        return Receiver(self.link, self._name, **self._options | fixed)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "receiver"}

    def description(self) -> Mapping[str, Any]:
        link = self.link
        return {
            "code": self.code.digest,
            "channel": link.channel,
            "constellation": link.constellation.points,
            "layout": link.layout,
            "order": link.order,
            "receiver": self.receiver.name,
            "rules": self.receiver.rules,
            **{name: value for name, value in self._options.items() if name != "engine"},
        }

    def batch(self) -> int:
        self.run(20.0, np.random.default_rng(0), 2)  # compiles, off the clock
        return int(np.clip(2 ** round(np.log2(_BATCH_SYMBOLS / len(self.link.layout))), 16, 2**13))

    def run(self, value: float, rng: np.random.Generator, frames: int) -> codes.Counts:
        sent, receiver = self.link.transmit(value, frames, seed=rng), self.receiver
        n0 = None if receiver.unknown_noise else sent.n0
        result, sums = receiver(sent.samples, n0, channel=sent.channel), {}
        estimate, truth = result.channel, sent.channel
        if estimate is not None and truth is not None and estimate.shape == truth.shape:
            errors = abs(estimate - truth.astype(estimate.dtype)) ** 2
            sums["channel_mse"] = float(errors.mean(dtype=float) * frames)
        sums |= {event.replace(" ", "_"): float(n.sum()) for event, n in result.counts.items()}
        return codes.Counts.of(self.code, sent.codewords, result, sums=sums)


def simulate(link: Link, receivers: Any = None, *, ebn0: Any, **options: Any) -> list[codes.Curve]:
    """Measure a curve for each receiver, all on the same frames.

    A point's `means` hold "channel_mse", and the events that the rules count in a frame.

    Args:
        link: The link.
        receivers: Names, as a list or with commas between; by default the channel's first. A
            mapping {label: options of `Receiver`, with its `name`} lets their options differ.
        ebn0: The points, in dB.
        options: Those of `codes.measure`, and those of `Receiver` that all receivers share.

    >>> link = Link("hamming:7,4", "block-rayleigh:8", pilot_every=8)
    >>> known, pilots = simulate(link, "known,pilots", ebn0=8, max_frames=500)
    >>> known.points[0].fer < pilots.points[0].fer
    True
    """
    running = {name: options.pop(name) for name in _RUNNING if name in options}
    if isinstance(receivers, Mapping):
        experiments = []
        for label, own in receivers.items():
            merged = options | dict(own)
            experiments.append(LinkExperiment(link, merged.pop("name", None), merged))
            experiments[-1].label = str(label)
    else:
        names = receivers.split(",") if isinstance(receivers, str) else receivers or [None]
        experiments = [LinkExperiment(link, name, options) for name in names]
    return codes.measure(experiments, ebn0, **running)
