"""Belief propagation: the engine, on the code's graph."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

import fgraph as fg
from codes.code import Code
from codes.decoders.base import Decoded, DecoderOptions

#: The schedule that floods a binarized graph as it is, and does not sweep its trees.
PLAIN_FLOODING = "plain-flooding"


@dataclass(frozen=True)
class _StateLLR(fg.LLR):
    """LLRs that a variable of degree 2 hands on as they are, with no total to cancel in."""

    running_total: ClassVar[bool] = False


class BeliefPropagation:
    """The decoder `bp`."""

    def __init__(self, code: Code, options: DecoderOptions) -> None:
        self._workers = options.workers
        graph = checks = fg.Graph()
        bits = graph.variables("x", code.n)
        fragment = code.add_to(graph, bits)
        outputs = [bits] if fragment.message is None else [bits, fragment.message]
        if fragment.domain:  # such a graph may be of trellis sections, which have no parity test
            checks = fg.Graph()
            checks.add_rows(fg.Parity(), code.matrix, checks.variables("x", code.n))
        by_name = isinstance(options.rule, str)
        self._rule: Any = fg.plugin.load_rule(options.rule) if by_name else options.rule
        self._degrees = graph.structure.variable_degrees[: code.n]
        if hasattr(self._rule, "for_degrees"):
            self._rule = self._rule.for_degrees(self._degrees)
        if hasattr(self._rule, "evidence"):
            self._rule.check(options.domain, self._degrees)
        given = [] if options.domain is None else [options.domain]
        domains = [*given, fragment.domain, fg.LLR()]
        schedule = fragment.schedule if options.schedule is None else options.schedule
        plain = isinstance(schedule, str) and schedule.strip().lower() == PLAIN_FLOODING
        schedule = "flooding" if plain else schedule
        if options.binarize is not None:
            graph = fg.binarize(graph, options.binarize, schedule=schedule)
            schedule = schedule if plain else None
            states = graph.all_variables[bits.graph.structure.variable_count :]
            own = {} if given or "int" in str(options.precision) else {states: _StateLLR()}
            domains = [*given, _moved(fragment.domain, graph), own, fg.LLR()]
        self._outputs = [graph[variables.indices] for variables in outputs]
        self.plan = fg.Plan(
            graph,
            inputs=self._outputs[0],
            outputs=self._outputs,
            domain=domains,
            rule=self._rule,
            schedule=schedule,
            iterations=options.iterations,
            stop=options.stop,
            tolerance=options.tolerance,
            damping=options.damping or 0.0,
            precision=options.precision,
            engine=options.engine,
            checks=checks,
        )

    def evidence(self, llrs: NDArray[Any]) -> NDArray[Any]:
        """Return what the plan takes: the LLRs, or for a rule of votes their weighted decisions."""
        weigh = getattr(self._rule, "evidence", None)
        return llrs if weigh is None else weigh(llrs, self._degrees)

    def __call__(self, llrs: NDArray[Any]) -> Decoded:
        batch = self.plan.run(self.evidence(llrs), workers=self._workers)
        bits, *message = ((batch[variables] < 0).view(np.uint8) for variables in self._outputs)
        return Decoded(bits, batch[self._outputs[0]], batch.iterations, batch.valid, *message)


def _moved(domains: Any, graph: fg.Graph) -> dict[Any, fg.Domain]:
    """Return a mapping to domains whose keys are the same variables in a transformed graph."""
    handles = fg.Variable, fg.Variables
    return {
        graph[key.graph.variable_indices(key)] if isinstance(key, handles) else key: domain
        for key, domain in domains.items()
    }
