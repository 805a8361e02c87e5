"""A receiver: the code, the mapper and the channel as one graph, with a nested schedule."""

import dataclasses
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

import codes
import fgraph as fg
from receivers.arguments import broadcast, finite_array, noise_variances, whole_number
from receivers.channels.names import load_channel
from receivers.decoding import code_part, fits_the_loop, mapper_part
from receivers.domains.base import GainDomain
from receivers.domains.gamma import Gamma
from receivers.domains.gaussian import GaussianGain
from receivers.link import Link
from receivers.names import choose
from receivers.nodes.noise import NoisePrior
from receivers.outline import outline
from receivers.setting import LEAST_NOISE, Setting, send

#: The magnitude of a sample or a gain, past which squares over N0 would overflow.
SAMPLE_LIMIT = 1e6

#: The receivers that do not learn from the data.
_ONE_SHOT = ("known", "pilots")


@dataclass(frozen=True, eq=False, kw_only=True)
class Reception(codes.Decoded):
    """A receiver's result, with a row for each frame: that of a decoder, and the estimates.

    Attributes:
        message: The decisions on the information bits.
        iterations: The decoder's iterations, over all rounds.
        channel: The estimate of the channel, in the shape of `Frames.channel`, or None.
        channel_variance: The variance of each of its numbers.
        n0: The noise variance: the one that was used, or its estimate.
        counts: How often each event happened, such as a "negative precision".
    """

    channel: NDArray[Any] | None
    channel_variance: NDArray[Any] | None
    n0: NDArray[Any]
    counts: Mapping[str, NDArray[np.int64]]


class Receiver:
    """A receiver for a link, built once and called on batches of samples.

    Each round detects the symbols, decodes, and estimates the channel anew.

    Args:
        link: The link.
        name: "known", "pilots", "ep" (the default), "mean-field", "em", "grid", "grid:LEVELS" or
            "tikhonov", as the channel offers them. "+DETECTOR" may follow, as in "ep+lmmse".
        assumes: The channel that the receiver believes in, if not the link's.
        unknown_noise: Whether N0 is estimated too. The receiver "known" is always told it.
        inner_iterations: The decoder's iterations in a round.
        decoder: A decoder of `codes`. One that cannot be part of the graph decodes the demapper's
            last LLRs, after rounds of sum-product if the receiver is an iterative one.
        options: Those of `codes.DecoderOptions`. `iterations` counts over all rounds, and the
            default schedule is the code's own or else "layered".

    Attributes:
        graph: The whole factor graph.
        plan: The plan that runs it; one of its iterations is a round.

    >>> link = Link("hamming:7,4", "block-rayleigh:8", pilot_every=8)
    >>> frames = link.transmit(20, seed=1)
    >>> result = Receiver(link, "ep")(frames.samples, frames.n0)
    >>> bool((result.bits == frames.codewords).all()), result.channel.shape
    (True, (1, 1))
    """

    def __init__(
        self,
        link: Link,
        name: str | None = None,
        *,
        assumes: Any = None,
        unknown_noise: bool = False,
        inner_iterations: int = 2,
        decoder: Any = "bp",
        **options: Any,
    ) -> None:
        if not isinstance(link, Link):
            raise fg.InputError(f"a receiver takes a Link first, not {link!r}")
        known = [option.name for option in dataclasses.fields(codes.DecoderOptions)]
        for option in sorted(options.keys() - set(known)):
            raise fg.plugin.unknown_name("option", option, known)
        self.link, self._options = link, codes.DecoderOptions(**options)
        self.channel = link.channel if assumes is None else load_channel(assumes)
        self._choice = choice = choose(name, self.channel)
        self.name = str(choice)
        self.unknown_noise = unknown_noise and choice.receiver != "known"
        self._check_setup()
        iterations = whole_number("iterations", self._options.iterations, 1, 2**31 - 1)
        self._inner = min(whole_number("inner_iterations", inner_iterations, 1, 10_000), iterations)
        self._decoder = None
        if not fits_the_loop(decoder, self._options):
            self._decoder = codes.decoder(link.code, decoder, **options)
            kept = {k: options[k] for k in ("iterations", "engine", "workers") if k in options}
            self._options = codes.DecoderOptions(**kept)
        self._build(iterations // self._inner)

    def _check_setup(self) -> None:
        link, channel, receiver = self.link, self.channel, self._choice.receiver
        if channel.sample_count(len(link.layout)) != link.sample_count:
            raise fg.InputError(
                f"{channel!r} does not give the {link.sample_count} samples of the link"
            )
        if receiver == "known":
            return
        if len(link.layout.pilots):
            channel.check_pilots(link.layout)
        elif channel.rotates and len(link.constellation.symmetries) > 1:
            raise fg.InputError(
                f"without pilots the phase of {link.constellation.name} is ambiguous on this "
                "channel; send some (--pilot-every, or pilot_every=), or use the receiver known"
            )
        elif receiver == "pilots" and (channel.rotates or self.unknown_noise):
            raise fg.InputError("the receiver pilots needs pilots (--pilot-every, or pilot_every=)")

    def _build(self, rounds: int) -> None:
        link, options, outside = self.link, self._options, self._decoder is not None
        decodes = not (outside and self._choice.receiver in _ONE_SHOT)
        code = code_part(link.code, options, decodes)
        self.graph = graph = code.graph
        code_factors = graph.structure.factor_count
        mapper = mapper_part(link, code.outputs[0], outside)
        first = int(mapper.symbols.indices[0])
        self._setting = setting = Setting(
            graph, mapper.symbols, link.constellation, link.layout, *self._choice
        )
        start = list(mapper.start)
        if self.unknown_noise:
            setting.noise = [graph.variable("1/N0", fg.Real)]
            guess = NoisePrior(fg.PerFrame("N0", shared=True))
            start.append(send(graph.add(guess, *setting.noise, name="noise prior")))
        self._fragment = channel = self.channel.add_to(setting)

        structure = graph.structure
        discrete = np.array([isinstance(a, fg.Discrete) for a in structure.alphabets])
        ours = graph[first + np.flatnonzero(discrete[structure.variable_alphabet[first:]])]
        domains = {ours: fg.LogProbability()} | dict.fromkeys(setting.noise, Gamma())
        self._outputs = [mapper.probes] if outside else code.outputs
        states = [] if channel.state is None else [channel.state]
        rules = options.rule if isinstance(options.rule, list | tuple) else [options.rule]
        damping = options.damping or 0.0
        self.rules = [*channel.rules, *(rule for rule in rules if rule is not None)]
        self.plan = fg.Plan(
            graph,
            outputs=[*self._outputs, *states, *setting.noise],
            domain=[code.domain, fg.LLR(), domains, channel.domain],
            rule=self.rules,
            schedule=fg.Nested(
                *channel.detect,
                *mapper.to_bits,
                (lambda _: code.iteration, self._inner),
                *mapper.to_symbols,
                *channel.estimate,
                start=[*start, *channel.start],
            ),
            iterations=rounds if decodes else 1,
            stop=options.stop,
            tolerance=options.tolerance,
            damping=damping and damping * (np.arange(structure.factor_count) < code_factors),
            precision=options.precision,
            engine=options.engine,
            checks=code.checks,
        )

    def __call__(self, samples: Any, n0: Any = None, *, channel: Any = None) -> Reception:
        """Receive a frame of samples, or one in each row. The result has a row for each frame.

        Args:
            samples: In the scale of a channel of unit mean power gain, with symbols of unit energy.
            n0: The variance of the complex noise: one, or one for each frame. With
                `unknown_noise` it is only a first guess, by default 10 dB below their power.
            channel: The true channel, which the receiver "known" needs and the others ignore.
        """
        data = self._data(samples, n0, channel)
        batch = self.plan.run(data, workers=self._options.workers)
        return self._reception(batch, batch.iterations, data.get("N0", np.nan))

    def rounds(self, samples: Any, n0: Any = None, *, channel: Any = None) -> Iterator[Reception]:
        """Yield the result before the first round and after each, until every frame has stopped."""
        data = self._data(samples, n0, channel)
        state = self.plan.start(data)
        while True:
            done = np.full(len(state.valid), state.iterations)
            yield self._reception(state, done, data.get("N0", np.nan))
            if state.stopped:
                return
            state.step()

    def _data(self, samples: Any, n0: Any, truth: Any) -> dict[str, Any]:
        given = _bounded("the samples", samples)
        if given.ndim not in (1, 2) or given.shape[-1] != self.link.sample_count:
            raise fg.InputError(
                f"a frame has {self.link.sample_count} samples, but the shape is {given.shape}"
            )
        single = "64" not in str(self._options.precision)
        y = np.atleast_2d(given).astype(np.complex64 if single else np.complex128, copy=False)
        y = self.channel.front_end(y)
        if n0 is None and not self.unknown_noise:
            raise fg.InputError("give n0, or make the receiver with unknown_noise=True")
        n0 = 0.1 * np.mean(abs(y) ** 2, axis=1) if n0 is None else n0
        least = LEAST_NOISE["float32" if single else "float64"]
        data = {"N0": noise_variances(n0, (len(y),)).clip(least, SAMPLE_LIMIT**2)}
        data |= {name: y.take(places, axis=1) for name, places in self._setting.sources.items()}
        parameters = self.graph.structure.frame_parameters
        if "true channel" in parameters:
            spec, count = parameters["true channel"]
            data["true channel"] = self._truth(truth, len(y)).reshape(len(y), count, *spec.shape)
        return {name: value for name, value in data.items() if name in parameters}

    def _truth(self, truth: Any, frames: int) -> NDArray[Any]:
        state = self._fragment.state
        if truth is None or state is None:
            raise fg.InputError(f"the receiver {self.name} needs the true channel, as channel=")
        alphabet, values = state.reshape(-1)[0].alphabet, _bounded("the channel", truth)
        if isinstance(alphabet, fg.Discrete) and not np.isin(values, range(alphabet.size)).all():
            raise fg.InputError(f"the channel's states are 0 to {alphabet.size - 1}")
        return broadcast("the channel", values, (frames, *self._fragment.state_shape))

    def _reception(self, beliefs: fg.Batch | fg.State, rounds: Any, n0: Any) -> Reception:
        code, (llr, *message) = self.link.code, [beliefs[part] for part in self._outputs]
        if self._decoder is None:
            bits = (llr < 0).view(np.uint8)
            decided = [(part < 0).view(np.uint8) for part in message]
            decoded = codes.Decoded(bits, llr, rounds * self._inner, beliefs.valid, *decided)
        else:
            summed = np.zeros((len(llr), code.n), llr.dtype)
            np.add.at(summed.T, self.link.order, llr.T)
            decoded = self._decoder(summed)
        mean, variance = self._estimate(beliefs)
        for noise in self._setting.noise:
            n0 = beliefs[noise][:, 1] / beliefs[noise][:, 0]
        information = code.message(decoded.bits) if decoded.message is None else decoded.message
        return Reception(
            **vars(decoded) | {"message": information},
            channel=mean,
            channel_variance=variance,
            n0=np.broadcast_to(n0, len(llr)),
            counts=beliefs.counts,
        )

    def _estimate(self, beliefs: fg.Batch | fg.State) -> tuple[Any, Any]:
        state = self._fragment.state
        if state is None:
            return None, None
        alphabet, numbers = state.reshape(-1)[0].alphabet, beliefs[state]
        domain = self._fragment.domain.get(state, fg.LogProbability())
        if isinstance(domain, GainDomain):
            mean, variance = domain.estimate(numbers, alphabet)
        elif isinstance(alphabet, fg.Discrete):
            probabilities, states = domain.belief(numbers, alphabet), np.arange(alphabet.size)
            mean = probabilities @ states
            variance = (probabilities * (states - mean[..., None]) ** 2).sum(axis=-1)
        else:
            mean, variance = GaussianGain().estimate(numbers, alphabet)
        shape = len(numbers), *self._fragment.state_shape
        return mean.reshape(shape), variance.reshape(shape)

    def draw(self, path: Any = None) -> fg.plugin.Picture:
        """Return a picture of the graph, with one shape for each array of variables or factors.

        It is SVG, or what the extension of `path` says, where it is then saved.
        """
        return fg.plugin.render(outline(self.graph), path)

    def _repr_svg_(self) -> str:
        return self.draw().svg

    def __repr__(self) -> str:
        return f"Receiver({self.link!r}, {self.name!r})"


def _bounded(name: str, values: Any) -> NDArray[Any]:
    array = finite_array(name, values)
    if max(abs(part).max(initial=0) for part in (array.real, array.imag)) > SAMPLE_LIMIT:
        raise fg.LimitError(
            f"{name} exceed the limit of {SAMPLE_LIMIT:g}; scale them to a channel of unit gain"
        )
    return array
