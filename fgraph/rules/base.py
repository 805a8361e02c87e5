"""The `rule` decorator, and the choice of a rule for a factor."""

import copy
import inspect
import pkgutil
import sys
from collections.abc import Callable, Collection, Mapping, Sequence
from contextvars import ContextVar
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from numpy.typing import ArrayLike

from fgraph.domains.base import DiscreteDomain, Domain
from fgraph.errors import InputError, unknown_name
from fgraph.graphs.graph import Graph
from fgraph.graphs.handles import Variables
from fgraph.graphs.learnable import Learnable
from fgraph.graphs.node_type import NodeType, defines
from fgraph.ir.branches import attach_sources
from fgraph.rules.learnables import learnables_in, with_numbers, with_present_numbers
from fgraph.typing import Numbers, SemiringName

_EXTRAS = ("node", "domains", "alphabets", "previous", "sends", "remaining")

SUM_PRODUCT: tuple[SemiringName, ...] = ("sum-product",)
SEMIRINGS: tuple[SemiringName, ...] = ("sum-product", "max-product")

#: Takes evidence with the frames first, its variables and their domain, and returns other evidence.
EvidenceMap = Callable[[Numbers, Variables, Domain], Numbers]

#: Entries up to which a node's table stands in for a rule that cannot maximize or take logarithms.
STAND_IN_TABLE = 2**22

_pickling_by_value = ContextVar("fgraph_pickling_by_value", default=False)


@dataclass(frozen=True, eq=False, repr=False)
class Rule:
    """A function that computes the messages of a node type. Make one with `rule`.

    Attributes:
        semirings: Those that it serves, or None if it has not said.
        evidence: What it does to a plan's evidence, if anything.
    """

    function: Callable[..., Any]
    node_type: type[NodeType]
    domains: tuple[type[Domain], ...]
    name: str
    exact: bool
    semirings: tuple[SemiringName, ...] | None = None
    evidence: EvidenceMap | None = None
    _preparation: "Callable[[Graph], Rule] | None" = None

    def prepare(self, graph: Graph) -> "Rule":
        """Return the rule as it runs on a graph. A plan does this by itself."""
        return self if self._preparation is None else self._preparation(graph)

    @cached_property
    def extras(self) -> tuple[str, ...]:
        """The optional arguments that the function takes."""
        return tuple(
            name for name in inspect.signature(self.function).parameters if name in _EXTRAS
        )

    def serves(self, node: NodeType, domains: Sequence[Domain]) -> bool:
        """Whether the rule is written for this node, with these domains on its ports."""
        return isinstance(node, self.node_type) and all(
            isinstance(d, self.domains) for d in domains
        )

    def __call__(self, incoming: Sequence[Any], **extras: Any) -> list[Any]:
        """Return the outgoing messages for these incoming ones, outside any graph."""
        outgoing: list[Any] = [None] * len(incoming)
        if "domains" in self.extras and "domains" not in extras:
            extras["domains"] = (self.domains[0](),) * len(incoming)
        function = self.function
        if self._has_learnables:
            function = with_present_numbers(function, len(incoming))
        function(list(incoming), outgoing, **{k: extras[k] for k in self.extras if k in extras})
        return outgoing

    @cached_property
    def _has_learnables(self) -> bool:
        return bool(self.learnables)

    @property
    def learnables(self) -> dict[str, Learnable]:
        """The learnables that the rule refers to, by name."""
        return {learnable.name: learnable for learnable in learnables_in(self.function)}

    def with_values(self, values: Mapping[str, ArrayLike]) -> "Rule":
        """Return a copy of the rule with learnables of its own, which start at these values.

        A learnable that `values` does not name starts at the value that it has now.
        """
        copies = copy.deepcopy(self.learnables)
        for name, value in values.items():
            if name not in copies:
                raise unknown_name(f"learnable of the rule {self.name}:", name, copies)
            copies[name].value = value
        return with_numbers(self, lambda learnable: copies[learnable.name])

    def __deepcopy__(self, memo: dict[int, object]) -> "Rule":
        """A rule is constant, but for its learnables. A copied plan must use its own ones."""
        return with_numbers(self, lambda learnable: copy.deepcopy(learnable, memo))

    def __reduce__(self) -> tuple[Any, ...]:
        """Go by name where a module holds the rule, and else by value, closures included.

        The learnables go beside it, so that they keep their values and stay those of their plan.
        """
        import cloudpickle

        module, name = _origin(self)
        if module != "__main__" and getattr(sys.modules.get(module), name, None) is self:
            return _restored, (pkgutil.resolve_name, f"{module}:{name}", self.learnables)
        if _pickling_by_value.get():
            attach_sources(self.function)  # another process needs them to compile branches
            return object.__new__, (type(self),), vars(self)
        token = _pickling_by_value.set(True)
        try:
            return _restored, (cloudpickle.loads, cloudpickle.dumps(self), self.learnables)
        finally:
            _pickling_by_value.reset(token)

    def __repr__(self) -> str:
        return f"Rule({self.name!r})"


def _restored(
    load: Callable[..., Rule], stored: str | bytes, learnables: Mapping[str, Learnable]
) -> Rule:
    """Return a rule from a pickle, with the learnables that were pickled beside it."""
    return with_numbers(load(stored), lambda learnable: learnables.get(learnable.name, learnable))


_defaults: dict[type[NodeType], list[Rule]] = {}


def rule(
    node_type: type[NodeType],
    *domains: type[Domain],
    name: str | None = None,
    exact: bool = False,
    default: bool | None = None,
    semirings: Collection[SemiringName] | None = None,
    prepare: Callable[[Graph], Rule] | None = None,
    evidence: EvidenceMap | None = None,
) -> Callable[[Callable[..., Any]], Rule]:
    """Make a rule of a function `f(incoming, outgoing)`, which sets each `outgoing[port]`.

    The function may also take, by these names, `node` (with this factor's parameters),
    `domains` and `alphabets` (one for each port), `previous` (its last outgoing messages),
    `sends` (for each port, whether the schedule wants its message; others may be left unset) and
    `remaining` (the iterations that the frame may still take after this one).

    Args:
        node_type: The class of the nodes that it serves.
        domains: The classes of the domains that may appear on the ports.
        name: What results call it; by default the name of the function.
        exact: Whether it is the sum-product rule itself. Then a tree's result counts as exact,
            and `outgoing[port]` must not depend on `incoming[port]`.
        default: Whether it runs when the caller names no rule. By default it does if the node
            type has no rule for these domains and semirings yet.
        semirings: Which of "sum-product" and "max-product" it computes. One that does both reads
            `domains[0].maximum`. A rule that does not say is taken to sum, and in max-product its
            node's table runs in its place.
        prepare: A function from a graph to the rule that is to run on it, for a rule that
            depends on the graph, such as on its degrees.
        evidence: A function `(evidence, variables, domain)` that returns the evidence with which
            a plan is to start. It is first called with no frames, and may then refuse the domain.

    >>> import fgraph as fg
    >>> @fg.rule(fg.Parity, fg.LLR)
    ... def tanh_rule(incoming, outgoing):
    ...     halves = [fg.ops.tanh(x / 2) for x in incoming]
    ...     for port, others in enumerate(fg.ops.leave_one_out(lambda a, b: a * b, halves, 1)):
    ...         outgoing[port] = 2 * fg.ops.arctanh(others)
    >>> round(float(tanh_rule([0.0, 2.0, 3.0])[0]), 4)
    1.6935
    """
    if not (isinstance(node_type, type) and issubclass(node_type, NodeType)):
        raise InputError(
            f"rule() takes the class of a node first, such as Parity, not {node_type!r}"
        )
    if not domains or not all(isinstance(d, type) and issubclass(d, Domain) for d in domains):
        raise InputError("rule() takes one or more classes of domains after the node, such as LLR")

    served = None if semirings is None else _checked_semirings(semirings)

    def decorate(function: Callable[..., Any]) -> Rule:
        parameters = list(inspect.signature(function).parameters.values())
        unknown = [p.name for p in parameters[2:] if p.name not in _EXTRAS and p.default is p.empty]
        if len(parameters) < 2 or unknown:
            raise InputError(
                f"the rule {function.__name__} must take (incoming, outgoing), "
                f"and may also take {', '.join(_EXTRAS)}"
            )
        made = Rule(
            function,
            node_type,
            domains,
            name or function.__name__,
            exact,
            served,
            evidence,
            prepare,
        )
        known = _defaults.setdefault(node_type, [])
        rivals = [
            other
            for other in known
            if all(issubclass(domain, other.domains) for domain in domains)
            and set(other.semirings or SUM_PRODUCT) & set(served or SUM_PRODUCT)
        ]
        redefined = [r for r in rivals if _origin(r) == _origin(made) and r.domains == domains]
        if default or (default is None and (redefined or not rivals)):
            known[:] = [made, *(r for r in known if r not in redefined)]
        return made

    return decorate


def _checked_semirings(semirings: Collection[SemiringName]) -> tuple[SemiringName, ...]:
    names: Collection[Any] = [semirings] if isinstance(semirings, str) else semirings
    for name in names or [None]:
        if name not in SEMIRINGS:
            raise unknown_name("semiring", name, SEMIRINGS)
    return tuple(names)


def _origin(made: Rule) -> tuple[str, str]:
    return made.function.__module__, getattr(made.function, "__qualname__", "")


def in_other_domains(node: NodeType, domains: Sequence[Domain]) -> str | None:
    """Return words for a default rule of this node that only other domains would run, if any."""
    kinds = [kind for kind in type(node).__mro__ if kind is not NodeType]
    defaults = [default for kind in kinds for default in _defaults.get(kind, [])]
    if not defaults or any(default.serves(node, domains) for default in defaults):
        return None
    names = " or ".join(domain.__name__ for domain in defaults[0].domains)
    return f"its rule {defaults[0].name} is for {names}, which you can choose with domain="


def choose(
    node: NodeType, domains: Sequence[Domain], chosen: Sequence[Rule], entries: int
) -> tuple[Rule, bool]:
    """Return a factor's rule, and whether it is known to compute in the domains' semiring.

    It is the first of `chosen` that serves, or else the default. `entries` is the size of the
    factor's table.
    """
    candidates = list(chosen) if len(domains) >= node.least_rule_degree else []
    for kind in type(node).__mro__:
        if kind is not NodeType or defines(node, "table"):
            candidates += _defaults.get(kind, [])
    discrete_domains = [domain for domain in domains if isinstance(domain, DiscreteDomain)]
    maximum = any(domain.maximum for domain in discrete_domains)
    wanted: SemiringName = "max-product" if maximum else "sum-product"
    has_a_sum = bool(discrete_domains) and len(domains) > 1
    undeclared: list[Rule] = []
    for candidate in (candidate for candidate in candidates if candidate.serves(node, domains)):
        if undeclared and candidate.node_type is NodeType and entries > STAND_IN_TABLE:
            break
        if not has_a_sum or wanted in (candidate.semirings or SUM_PRODUCT):
            return candidate, True
        if candidate.semirings is None:
            if candidate in chosen and not candidate.exact:  # an approximation claims nothing
                return candidate, True
            undeclared.append(candidate)
        elif candidate in chosen:
            raise InputError(f"the rule {candidate.name} does not compute {wanted}; choose another")
    if undeclared:
        return undeclared[0], False
    kind_name = type(node).__name__
    names = ", ".join(dict.fromkeys(type(domain).__name__ for domain in domains))
    in_semiring = " in max-product" if maximum else ""
    discrete = all(isinstance(domain, DiscreteDomain) for domain in domains)
    elsewhere = in_other_domains(node, domains)
    advice = f"; {elsewhere}. Or write one" if elsewhere else ". Write one"
    raise InputError(
        f"{kind_name} has no rule for {names}{in_semiring}{advice}:\n\n"
        f"    @fgraph.rule({kind_name}, {names})\n"
        f"    def {kind_name.lower()}_rule(incoming, outgoing, node):\n"
        "        for port in range(len(incoming)):\n"
        "            outgoing[port] = ...  # from the other ports' incoming messages\n"
        + (f"\nor give {kind_name} a method table(self, alphabets)." if discrete else "")
    )
