"""Finite-state Markov channels."""

from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

import fgraph as fg
from codes.trellis.chain import add_variables
from fgraph.typing import Numbers
from receivers.arguments import broadcast, finite_array, real_number
from receivers.channels.base import Channel, Signal, complex_noise
from receivers.channels.estimation import GAUSSIAN_RECEIVERS, PILOT_ROUNDS, forward_backward
from receivers.channels.full_setting import full
from receivers.channels.setting import ChannelPart, Setting
from receivers.channels.steps import send
from receivers.nodes.dynamics import Truth
from receivers.nodes.parameters import per_factor
from receivers.nodes.switching import StateObservation, switching_em, switching_mean_field

#: States of a Markov channel.
CHANNEL_STATE_LIMIT = 64


class FiniteState(Channel):
    """A hidden Markov chain picks each sample's gain and noise. It starts in its steady state.

    The states are discrete already, so the receivers `ep` and `grid` are both exact sum-product.

    Args:
        transitions: In row i, the probabilities of the states that follow state i.
        gains: Each state's complex gain.
        noise: Each state's noise variance, as a multiple of N0.

    Attributes:
        steady_state: The probability of each state in the long run.
    """

    receivers: ClassVar[tuple[str, ...]] = (*GAUSSIAN_RECEIVERS, "grid")

    def __init__(
        self, transitions: ArrayLike, *, gains: ArrayLike = 1.0, noise: ArrayLike = 1.0
    ) -> None:
        steps = finite_array("the transitions", transitions, real=True).astype(float)
        if steps.ndim != 2 or steps.shape[0] != steps.shape[1] or len(steps) < 2:
            raise fg.InputError(
                f"the transitions are a square matrix of two states or more, not {steps.shape}"
            )
        if len(steps) > CHANNEL_STATE_LIMIT:
            raise fg.LimitError(f"{len(steps)} states are past the limit of {CHANNEL_STATE_LIMIT}")
        is_wrong = (steps < 0).any(axis=1) | ~np.isclose(steps.sum(axis=1), 1)
        if is_wrong.any():
            row = is_wrong.argmax()
            raise fg.InputError(f"row {row} of the transitions must be probabilities that sum to 1")
        self.transitions, shape = steps, steps.shape[:1]
        self.gains = broadcast("the gains", finite_array("the gains", gains), shape) + 0j
        self.noise = (
            broadcast("the noise", finite_array("the noise", noise, real=True), shape) + 0.0
        )
        if ((self.noise < 1e-10) | (self.noise > 1e10)).any():
            raise fg.InputError("the noise of every state must be above 0, and within 100 dB of N0")
        real_number("the size of the largest gain", abs(self.gains).max(), 0, 1e6)
        balance = np.vstack([steps.T - np.eye(len(steps)), np.ones(len(steps))])
        steady = np.linalg.lstsq(balance, np.eye(len(balance))[-1])[0].round(14).clip(0)
        self.steady_state = steady / steady.sum()

    @classmethod
    def gilbert_elliott(cls, to_bad: float, to_good: float, decibels: float = 10) -> "FiniteState":
        """Return the channel that switches between a good state and a noisier bad one.

        `to_bad` and `to_good` are the probabilities of leaving each state at a symbol. The bad
        state is state 1, and has `decibels` more noise.

        >>> FiniteState.gilbert_elliott(0.01, 0.09).steady_state
        array([0.9, 0.1])
        """
        a = real_number("the probability of turning bad", to_bad, 0, 1)
        b = real_number("the probability of turning good", to_good, 0, 1)
        ratio = 10 ** (real_number("the bad state's extra noise in dB", decibels, 0, 100) / 10)
        return cls([[1 - a, a], [b, 1 - b]], noise=[1, ratio])

    def transmit(
        self, symbols: Signal, n0: float, rng: np.random.Generator
    ) -> tuple[Signal, Signal]:
        symbols = fg.plugin.unmasked(symbols, "the symbols")
        thresholds = np.vstack([self.transitions, self.steady_state]).cumsum(axis=1)[:, :-1]
        states, state = np.empty(symbols.shape, np.intp), np.full(len(symbols), -1)
        for time, draws in enumerate(rng.random((symbols.shape[1], len(symbols), 1))):
            states[:, time] = state = (draws >= thresholds[state]).sum(axis=1)
        noise = complex_noise(rng, symbols.shape, n0 * self.noise[states])
        return symbols * self.gains[states] + noise, states

    def add_to(self, setting: Setting) -> ChannelPart:
        graph, layout, sensors = setting.graph, setting.layout, full(setting).sensors
        states = add_variables(graph, "state", len(layout), len(self.transitions))

        def observe(
            name: str, positions: NDArray[np.intp], points: Numbers, symbols: fg.Variables
        ) -> fg.Factors:
            y, n0, last = sensors.source(name, positions, of_pilots=name == "pilot")
            node = StateObservation(y, n0, points, self.gains, self.noise)
            return graph.add(node, symbols, states[positions], *last, name=name)

        data = observe("sample", layout.data, setting.points, setting.symbols)
        if setting.receiver == "known":
            node = Truth(setting.truth(np.arange(len(layout)), real=True))
            truth = graph.add(node, states, name="truth")
            return ChannelPart(start=[*sensors.start(), send(truth), send(data, 0)], state=states)
        prior = graph.add(fg.Table(self.steady_state), states[0], name="prior")
        steps = graph.add(fg.Table(self.transitions), states[:-1], states[1:], name="step")
        smooth, pilots = forward_backward(steps), []
        if len(layout.pilots):
            values = per_factor(layout.known[layout.pilots, None])
            symbols = graph.variables("pilot symbol", len(layout.pilots), 1)
            pilots = [observe("pilot", layout.pilots, values, symbols)]
        start = [*sensors.start(), send(prior), *smooth]
        upward = (1, 2) if sensors.want_noise else (1,)
        turns = max(PILOT_ROUNDS if setting.noise else 1, sensors.turns_to_lock())
        if setting.receiver == "pilots":
            train = [send(pilots, *upward), *sensors.after_pilots(), *smooth] * turns
            return ChannelPart(start=[*start, *train, send(data, 0)], state=states)
        estimate = [send([data, *pilots], *upward), *sensors.after_all(), *smooth]
        return ChannelPart(
            start=start + estimate * turns,
            detect=[send(data, 0)],
            estimate=estimate,
            state=states,
            rule={"mean-field": switching_mean_field, "em": switching_em}.get(setting.receiver),
        )

    def __repr__(self) -> str:
        return f"FiniteState({len(self.transitions)} states)"
