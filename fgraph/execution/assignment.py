"""Gives each variable its domain and each factor its rule."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fgraph.domains.base import DiscreteDomain, Domain
from fgraph.domains.difference import Difference
from fgraph.domains.gaussian import Gaussian
from fgraph.domains.llr import LLR
from fgraph.domains.probability import LogProbability, Probability
from fgraph.domains.symbolic import Symbolic
from fgraph.errors import InputError, unknown_name
from fgraph.execution.assembler import check_cells
from fgraph.execution.kernels import Kind
from fgraph.graphs.alphabets import Alphabet, unlabelled
from fgraph.graphs.graph import Graph
from fgraph.graphs.structure import Group, Structure, distinct_rows
from fgraph.rules.base import Rule, choose
from fgraph.rules.names import load_rule

NAMED_DOMAINS: dict[str, type[Domain]] = {
    "probability": Probability,
    "log-probability": LogProbability,
    "llr": LLR,
    "difference": Difference,
    "symbolic": Symbolic,
    "gaussian": Gaussian,
}


def as_domain(domain: Any) -> Domain:
    """Return the domain that a name, a class or an instance stands for."""
    if isinstance(domain, str):
        if domain.strip().lower() not in NAMED_DOMAINS:
            raise unknown_name("domain", domain, NAMED_DOMAINS)
        domain = NAMED_DOMAINS[domain.strip().lower()]
    domain = domain() if isinstance(domain, type) and issubclass(domain, Domain) else domain
    if not isinstance(domain, Domain):
        raise InputError(f"{domain!r} is not a domain, such as Probability() or LLR()")
    return domain


def _listed(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list | tuple) else [] if value is None else [value]


@dataclass(frozen=True, eq=False)
class Assigned:
    """A group of factors with the kind of each port, and its rule."""

    group: Group
    kinds: tuple[Kind, ...]
    rule: Rule


class Assignment:
    """The domains and rules of a plan.

    `domain` is one domain or a list, of which a variable takes the first that supports it; an
    item of the list may be a mapping from variables or alphabets to domains. After these come the
    domains of the chosen rules, then `Probability` and `Gaussian`.
    """

    def __init__(self, graph: Graph, domain: Any, rule: Any) -> None:
        self.graph = graph
        self.chosen = [load_rule(r) for r in _listed(rule)]
        self.kinds: list[Kind] = []
        self.variable_kind = np.full(graph.structure.variable_count, -1)
        for item in _listed(domain):
            if isinstance(item, Mapping):
                for key, value in item.items():
                    self._insist(key, as_domain(value))
            else:
                self._offer(as_domain(item))
        implied: list[type[Domain]] = [r.domains[0] for r in self.chosen if len(r.domains) == 1]
        for fallback in *implied, Probability, Gaussian:
            if fallback not in (Domain, DiscreteDomain):
                self._offer(fallback())
        if (self.variable_kind < 0).any():
            variable = graph[int(np.argmin(self.variable_kind))]
            raise InputError(f"no domain holds messages on {variable.name!r}, {variable.alphabet}")
        self.factors = [
            Assigned(group, kinds, choose(group.node, [k.domain for k in kinds], self.chosen))
            for group, kinds in self.split(graph.structure)
        ]
        self._check_rules_used()

    def _set(self, variables: Any, domain: Domain, alphabet: Alphabet) -> None:
        if not len(variables):
            return
        same = [i for i, k in enumerate(self.kinds) if (k.domain, k.alphabet) == (domain, alphabet)]
        if not same:
            if not domain.scalar:
                # A variable has a belief and at least a message; `Kind` allocates one more.
                check_cells((2 * len(variables) + 1) * getattr(alphabet, "size", 1))
            self.kinds.append(Kind.of(domain, alphabet))
        self.variable_kind[variables] = same[0] if same else len(self.kinds) - 1

    def _offer(self, domain: Domain) -> None:
        structure = self.graph.structure
        for place, alphabet in enumerate(structure.alphabets):
            if domain.supports(alphabet):
                free = (structure.variable_alphabet == place) & (self.variable_kind < 0)
                self._set(np.flatnonzero(free), domain, alphabet)

    def _insist(self, key: Any, domain: Domain) -> None:
        structure = self.graph.structure
        if isinstance(key, Alphabet):
            places = [i for i, a in enumerate(structure.alphabets) if a == unlabelled(key)]
            variables = np.flatnonzero(np.isin(structure.variable_alphabet, places))
        else:
            variables = self.graph.variable_indices(key).ravel()
        for (place,), rows in distinct_rows(structure.variable_alphabet[variables, None]):
            if not domain.supports(structure.alphabets[place]):
                name = self.graph[int(variables[rows[0]])].name
                raise InputError(f"{type(domain).__name__} cannot hold messages on {name!r}")
            self._set(variables[rows], domain, structure.alphabets[place])

    def split(self, structure: Structure) -> Iterator[tuple[Group, tuple[Kind, ...]]]:
        """Yield the groups of a graph on these variables, divided by the kinds of their ports."""
        for group in structure.groups:
            ports = self.variable_kind[structure.edge_variable[group.edges]]
            for kinds, rows in distinct_rows(ports) if group.alphabets else ():
                yield group.subset(rows), tuple(self.kinds[kind] for kind in kinds)

    def _check_rules_used(self) -> None:
        for rule in self.chosen:
            typed = [a for a in self.factors if isinstance(a.group.node, rule.node_type)]
            if typed and not any(
                rule.serves(a.group.node, [k.domain for k in a.kinds]) for a in typed
            ):
                raise InputError(
                    f"the rule {rule.name} is written for {_names(rule.domains)}, but the factors' "
                    f"variables are in {_names([type(k.domain) for k in typed[0].kinds])}"
                )
            if not typed and self.factors and not rule.exact:
                raise InputError(
                    f"the rule {rule.name} is for {rule.node_type.__name__}, which the graph lacks"
                )


def _names(domains: Sequence[type]) -> str:
    return " and ".join(dict.fromkeys(domain.__name__ for domain in domains))
