"""Gallager's hard-decision algorithms A and B."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fgraph import ops
from fgraph.domains.fixed_point import FixedPoint
from fgraph.domains.llr import LLR
from fgraph.errors import InputError
from fgraph.nodes.constraints import Parity
from fgraph.rules.base import Rule
from fgraph.rules.names import named


@dataclass(frozen=True, eq=False, repr=False)
class VotingRule(Rule):
    """A rule whose checks send votes of ±1, and whose bits need weighted evidence.

    A bit of degree d sends what it has received, unless at least b of its other d - 1 checks vote
    against that. This is the sign of a plain sum in which the received bit has a weight within 1
    of 2b - d, so the engine's variables do it: a plan passes its inputs through `evidence`.

    Attributes:
        threshold: b, which is held from d/2 to d - 1; or None for a majority of the d votes.
    """

    threshold: float | None = None

    def check(self, domain: Any, degrees: NDArray[Any]) -> None:
        """Refuse a domain that would round the votes, or the weights of bits of these degrees."""
        needed = np.append(self.evidence(np.ones(len(degrees)), degrees), 1.0)
        if isinstance(domain, FixedPoint) and (domain.enter(needed) != needed).any():
            raise InputError(
                f"{self.name} needs a step that divides 0.5 and a saturation of {needed.max():g} "
                f"or more, but the format has {domain.name}"
            )

    def evidence(self, llrs: NDArray[Any], degrees: NDArray[Any]) -> NDArray[Any]:
        """Return weighted hard decisions for the LLRs of bits with these degrees.

        An erasure stays 0, and a certain bit stays certain.
        """
        wanted = degrees // 2 + 1 if self.threshold is None else self.threshold
        against = np.maximum(np.minimum(wanted, degrees - 1), (degrees + 1) // 2)
        # With the weight 1.5 the decision is the majority of all votes, and ties go to the channel.
        weights = np.clip(1.5, 2 * against - degrees - 0.5, 2 * against - degrees + 0.5)
        return np.where(np.isinf(llrs), llrs, np.sign(llrs) * weights.astype(np.float32))


def _vote(incoming: list[Any], outgoing: list[Any]) -> None:
    """Send the parity of the other decisions: 0 if one is missing, ±∞ if all are certain."""
    trust = [
        ops.where(x == 0, 0.0, ops.where(abs(x) < LLR.CERTAIN, 1.0, math.inf)) for x in incoming
    ]
    sign = math.prod(map(ops.sign, incoming))
    for port, least in enumerate(ops.leave_one_out(ops.minimum, trust, math.inf)):
        outgoing[port] = sign * ops.sign(incoming[port]) * least


#: A bit changes what it sends only if all its other checks vote against the received value.
gallager_a = named("gallager-a")(VotingRule(_vote, Parity, (LLR,), "gallager-a", False, math.inf))


@named("gallager-b")
def gallager_b(threshold: int | None = None) -> Rule:
    """Return the rule in which `threshold` votes change what a bit sends; by default a majority."""
    if threshold is not None and (not isinstance(threshold, int | np.integer) or threshold < 1):
        raise InputError(f"the threshold is a whole number of votes from 1 up, not {threshold!r}")
    name = "gallager-b" + f":{threshold}" * (threshold is not None)
    return VotingRule(_vote, Parity, (LLR,), name, False, threshold)
