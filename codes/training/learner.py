"""A decoder with learnables, and the steps that improve them."""

from __future__ import annotations

import math
import warnings
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

import fgraph as fg
from codes.code import Bits, Code, LLRs
from codes.decoders.base import DecoderOptions
from codes.decoders.choice import build
from codes.decoders.weighting import CORRECTIONS, Kind, with_corrections
from codes.decoders.weights import (
    Per,
    Weights,
    as_learnables,
    checked_per,
    checks_digest,
    read_weights,
    trained_rule,
)
from codes.simulation.identity import describe
from codes.training.adam import Adam, TwoLevelAdam
from codes.training.objective import Objective

#: Decimals of a learned number. They are far finer than the noise of the last steps.
_DECIMALS = 6

#: The common values that are tried before the first step. The first of each changes nothing.
_STARTS = {
    "weights": (1.0, 0.9, 0.8, 0.7, 0.6, 0.5, 0.4, 0.3),
    "offsets": (0.0, 0.25, 0.5, 1.0, 1.5, 2.0, 3.0),
    "damping": (0.0, 0.2, 0.4, 0.6, 0.8),
}


class Learner:
    """A decoder whose rule has learnables, and an optimizer for each."""

    def __init__(
        self,
        code: Code,
        options: DecoderOptions,
        learn: Kind | Sequence[Kind] | None,
        per: Per | str | Sequence[Per] | None,
    ) -> None:
        self._code, self._options = code, options
        start = None if options.weights is None else read_weights(options.weights)
        if start is not None and (learn, per) != (None, None):
            raise fg.InputError("a training that goes on from weights keeps their learn and per")
        if start is not None:
            build(code, "bp", options)  # which refuses weights for another code
            self._rule, self._per, values = (
                trained_rule(start, options.rule),
                start.per,
                start.values,
            )
        else:
            usual = "fixed-point" if isinstance(options.domain, fg.FixedPoint) else "sum-product"
            self._rule = fg.plugin.load_rule(usual if options.rule is None else options.rule)
            self._per = checked_per("edge" if per is None else per)
            kinds = _checked_kinds(learn, self._rule)
            values = {kind: np.array(CORRECTIONS[kind].neutral) for kind in kinds}
            _notice_second_correction(kinds, self._rule, options)
        inner = self._rule.with_values({} if start is None else start.rule_values)
        self._corrections = as_learnables(values, self._per)

        def prepare(graph: fg.Graph) -> fg.Rule:
            if not any(isinstance(x.node, inner.node_type) for x in graph.structure.groups):
                raise fg.InputError(
                    f"the graph of {code.name} has no {inner.node_type.__name__} for the rule "
                    f"{inner.name}; for a turbo code, train the rule max-log"
                )
            return with_corrections(inner.prepare(graph), self._corrections)

        # The corrections go on the rule as it is prepared for the graph, which the plan makes.
        rule = fg.rule(inner.node_type, *inner.domains, default=False, prepare=prepare)
        self.objective = Objective(code, replace(options, rule=rule(inner.function), weights=None))
        self._learnables = self.objective.plan.learnables
        if others := self._learnables.keys() - self._corrections.keys() - inner.learnables.keys():
            raise fg.InputError(
                f"train learns the learnables of the rule, and {min(others)!r} is none of those; "
                'use its .value, or for a damping give learn="damping"'
            )
        if np.ndim(options.damping or 0):
            raise fg.InputError(
                'train takes one damping for all checks; to give each its own, use learn="damping"'
            )
        self._optimizers = {
            name: TwoLevelAdam(len(learnable.per)) if learnable.per else Adam()
            for name, learnable in self._learnables.items()
        }

    def choose_start(self, batches: Sequence[tuple[Bits, LLRs]]) -> float:
        """Give each correction in turn its best common value, and return the loss before that.

        With short cycles and no correction, decoding is chaotic on the frames that matter. Their
        gradients are then mostly noise, and descent does not find the way out.
        """

        def loss() -> float:
            return float(np.mean([self.objective.loss(*batch) for batch in batches]))

        before = loss()
        if self._options.weights is not None:
            return before
        for kind, correction in self._corrections.items():
            losses = {}
            for start in _STARTS[kind]:
                correction.value = start
                losses[start] = loss()
            correction.value = min(losses, key=losses.__getitem__)
        return before

    def step(self, sent: Bits, llrs: LLRs, learning_rate: float) -> float:
        """Take a step on these frames, and return their loss before it."""
        loss, gradients = self.objective.loss_and_gradients(sent, llrs)
        # Only the direction counts, so that one chaotic frame does not outweigh many steps.
        length = math.hypot(*(float(np.linalg.norm(x)) for x in gradients.values())) or 1.0
        for name, learnable in self._learnables.items():
            if np.iscomplexobj(learnable.value):
                raise fg.InputError(f"a file of weights holds real numbers, unlike {learnable}")
            direction = self._optimizers[name].direction(gradients[name].real / length)
            value = learnable.value + learning_rate * direction
            if name in self._corrections:
                value = np.clip(value, CORRECTIONS[name].least, CORRECTIONS[name].most)
            learnable.value = value
        return loss

    def weights(self) -> Weights:
        """Return what has been learned so far."""
        values = {
            name: np.asarray(np.round(learnable.value, _DECIMALS), float)
            for name, learnable in self._learnables.items()
        }
        options: dict[str, float | str] = {"iterations": int(self._options.iterations)}
        named = {"schedule": self._options.schedule, "binarize": self._options.binarize}
        options |= {option: name for option, name in named.items() if isinstance(name, str)}
        if self._options.damping:
            options["damping"] = float(self._options.damping)
        return Weights(
            code=self._code.name,
            checks=checks_digest(self.objective.plan.graph, self._rule),
            rule=self._rule.name,
            own_rule=not isinstance(describe(self._rule), str),
            options=options,
            per=self._per,
            values={kind: values[kind] for kind in self._corrections},
            rule_values={name: x for name, x in values.items() if name not in self._corrections},
        )

    def options_with(self, weights: Weights) -> DecoderOptions:
        """Return the options of the trained decoder."""
        return replace(self._options, rule=self._rule, weights=weights)


def _notice_second_correction(kinds: list[str], rule: fg.Rule, options: DecoderOptions) -> None:
    """Tell of an offset or a damping that the decoder has already, and that can then only grow."""
    if "offsets" in kinds and rule.name.startswith("offset-min-sum"):
        what, remedy = f"offsets come on top of that of {rule.name}", "train the rule min-sum"
    elif "damping" in kinds and options.damping:
        what, remedy = "damping comes on top of the decoder's own", "leave that out"
    else:
        return
    warnings.warn(f"the learned {what}, and cannot lower it; {remedy}", fg.Notice, stacklevel=4)


def _checked_kinds(learn: Kind | Sequence[Kind] | None, rule: fg.Rule) -> list[str]:
    if learn is None:
        return [] if rule.learnables else ["weights"]
    names = [
        str(x).strip().lower() for x in (learn.split(",") if isinstance(learn, str) else learn)
    ]
    for name in names:
        if name not in CORRECTIONS:
            raise fg.plugin.unknown_name("thing to learn", name, CORRECTIONS)
    if not (names or rule.learnables):
        raise fg.InputError(f"there is nothing to learn: the rule {rule.name} has no Learnable")
    return [kind for kind in CORRECTIONS if kind in names]
