"""The kernels of message passing, composed from a rule and the methods of domains."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import Enum
from functools import reduce
from typing import Any

import numpy as np

from fgraph import ops
from fgraph.arithmetic.branches import without_branches
from fgraph.arithmetic.context import current
from fgraph.arithmetic.values import NotVectorizableError
from fgraph.domains.base import Domain
from fgraph.domains.symbolic import exact
from fgraph.errors import InputError
from fgraph.execution.program import Column, Kernel
from fgraph.graphs.alphabets import Alphabet
from fgraph.graphs.parameters import with_parameters
from fgraph.nodes.base import NodeType
from fgraph.rules.base import Rule
from fgraph.rules.table import by_table


@dataclass(frozen=True, eq=False)
class Kind:
    """A domain on an alphabet: all that is needed to handle a variable's messages."""

    domain: Any
    alphabet: Alphabet
    neutral: Sequence[Any]

    @staticmethod
    def of(domain: Domain, alphabet: Alphabet) -> "Kind":
        return Kind(domain, alphabet, domain.neutral(alphabet))

    @property
    def width(self) -> int:
        return len(self.neutral)

    def unpack(self, numbers: Any) -> Any:
        return self.domain.unpack(numbers, self.alphabet)

    def pack(self, message: Any) -> Any:
        return ops.array(self.domain.pack(message, self.alphabet))


class Access(Enum):
    """How a factor gets the incoming message on a port."""

    UNUSED = 0
    GIVEN = 1  # the variable has computed it
    DIVIDED = 2  # the variable's total over the factor's last message
    UPDATED = 3  # the same, and the factor writes the new total


@dataclass(frozen=True)
class Parameter:
    """An attribute of a node that is read from memory. Complex numbers take two cells each."""

    name: str
    shape: tuple[int, ...]
    complex: bool
    per_frame: bool

    @property
    def column(self) -> Column:
        return Column(math.prod(self.shape) * (1 + self.complex), parameter=not self.per_frame)

    def unpack(self, numbers: Any) -> Any:
        if self.complex:
            numbers = ops.make_complex(numbers[::2], numbers[1::2])
        return numbers.reshape(self.shape)[()]


def _bound(node: NodeType, parameters: Sequence[Parameter], numbers: Sequence[Any]) -> NodeType:
    """Return the node with one factor's parameters; beside symbols, its floats as fractions."""
    values = {p.name: p.unpack(x) for p, x in zip(parameters, numbers, strict=False)}
    if ops.number_type().kind == "O":
        for name, value in (vars(node) | values).items():
            floats = isinstance(value, np.ndarray) and value.dtype.kind in "fcO"
            if floats or isinstance(value, float | complex):
                values[name] = exact(value)
    return with_parameters(node, values)


def _foreign(part: Any) -> bool:
    """Whether a node, a domain or a rule, or a rule that this one wraps, is not the engine's."""
    if isinstance(part, Rule):
        cells = (cell.cell_contents for cell in getattr(part.function, "__closure__", None) or ())
        return any(map(_foreign, [part.function, *(x for x in cells if isinstance(x, Rule))]))
    return not getattr(part, "__module__", "").startswith("fgraph.")


def _call(rule: Rule, incoming: list[Any], extras: dict[str, Any]) -> list[Any]:
    """Run a rule; if it branches on numbers that stand for many, run it without branches."""

    def attempt(function: Callable[..., Any]) -> list[Any]:
        outgoing: list[Any] = [None] * len(incoming)
        function(list(incoming), outgoing, **{name: extras[name] for name in rule.extras})
        return outgoing

    try:
        return attempt(rule.function)
    except NotVectorizableError:
        current().tallies.clear()
        return attempt(without_branches(rule.function))


def factor_kernel(
    rule: Rule,
    node: NodeType,
    kinds: Sequence[Kind],
    parameters: Sequence[Parameter],
    access: Sequence[Access],
    sends: Sequence[bool],
    *,
    damping: float | None,
    measure: bool,
    in_place: bool,
) -> Kernel:
    """Return the kernel in which a factor sends some of its messages.

    Its columns are: for each port the incoming message or total; for each port the last message;
    unless `in_place`, for each port the place for the new one; the parameters; the countdown of
    iterations if the rule takes it; and, where
    `damping` is None, the factor's own damping.
    """
    degree = len(kinds)
    damped = damping is None or damping > 0
    remembers = damped or measure or "previous" in rule.extras
    columns = [Column(k.width, a is not Access.UNUSED) for k, a in zip(kinds, access, strict=True)]
    for kind, how in zip(kinds, access, strict=True):
        read = remembers or how in (Access.DIVIDED, Access.UPDATED)
        columns.append(Column(kind.width, read, neutral=tuple(kind.neutral[:64])))
    target = degree if in_place else 2 * degree
    columns += [] if in_place else [Column(kind.width, read=False) for kind in kinds]
    first_parameter = len(columns)
    columns += [parameter.column for parameter in parameters]
    countdown = len(columns)
    columns += [Column(1)] if "remaining" in rule.extras else []
    columns += [Column(1, parameter=True)] if damping is None else []
    fixed = {
        "sends": tuple(sends),
        "domains": tuple(kind.domain for kind in kinds),
        "alphabets": tuple(kind.alphabet for kind in kinds),
    }

    def function(numbers: list[Any]) -> dict[int, Any]:
        last = numbers[degree : 2 * degree]
        previous = [None if x is None else k.unpack(x) for k, x in zip(kinds, last, strict=True)]
        incoming = []
        for port, (kind, how) in enumerate(zip(kinds, access, strict=True)):
            message = kind.unpack(
                ops.array(kind.neutral) if how is Access.UNUSED else numbers[port]
            )
            divided = how in (Access.DIVIDED, Access.UPDATED)
            incoming.append(kind.domain.divide(message, previous[port]) if divided else message)
        own = _bound(node, parameters, numbers[first_parameter:])
        delivered = [k.domain.deliver(m) for k, m in zip(kinds, incoming, strict=True)]
        extras = {"node": own, "previous": previous, **fixed}
        if "remaining" in rule.extras:
            extras["remaining"] = numbers[countdown][0]
        outgoing = _call(rule, delivered, extras)
        results = {}
        for port in filter(sends.__getitem__, range(degree)):
            kind, domain = kinds[port], kinds[port].domain
            if port >= len(outgoing) or outgoing[port] is None:
                raise InputError(f"the rule {rule.name} does not set outgoing[{port}]")
            new = kind.pack(domain.normalize(outgoing[port]))
            if new.shape != (kind.width,):
                raise InputError(
                    f"the rule {rule.name} sends numbers of shape {new.shape} on port {port}, "
                    f"where a message in {type(domain).__name__} has {kind.width}"
                )
            if damped:
                mixed = domain.damp(new, last[port], numbers[-1][0] if damping is None else damping)
                new = kind.pack(domain.normalize(kind.unpack(mixed)))
            if measure:
                current().tallies.append(("<change>", domain.distance(new, last[port])))
            results[target + port] = new
            if access[port] is Access.UPDATED:
                results[port] = kind.pack(domain.product([incoming[port], kind.unpack(new)]))
        return results

    size = 12 * sum(kind.width for kind in kinds)
    if rule.function is by_table:
        size += 4 * math.prod(getattr(kind.alphabet, "size", 1) for kind in kinds)
    name, domains = f"the rule {rule.name} of {type(node).__name__}", fixed["domains"]
    return Kernel(name, columns, function, size, any(map(_foreign, (rule, node, *domains))))


def check_kernel(node: NodeType, kinds: Sequence[Kind], parameters: Sequence[Parameter]) -> Kernel:
    """Return the kernel that tests a constraint. Its columns are beliefs, then parameters."""

    def function(numbers: list[Any]) -> dict[int, Any]:
        bits = [k.domain.decision(k.unpack(x)) for k, x in zip(kinds, numbers, strict=False)]
        own = _bound(node, parameters, numbers[len(kinds) :])
        current().tallies.append(("<violation>", -own.violation(bits)))
        return {}

    columns = [Column(kind.width) for kind in kinds] + [p.column for p in parameters]
    return Kernel(f"the test of {type(node).__name__}", columns, function, 2 * len(kinds))


def _variable_kernel(
    kind: Kind, reads: int, writes: int, function: Callable[[list[Any]], list[Any]]
) -> Kernel:
    def on_numbers(numbers: list[Any]) -> dict[int, Any]:
        results = function([kind.unpack(x) for x in numbers[:reads]])
        return {reads + place: kind.pack(message) for place, message in enumerate(results)}

    columns = [Column(kind.width)] * reads + [Column(kind.width, read=False)] * writes
    name = f"the domain {type(kind.domain).__name__}"
    return Kernel(name, columns, on_numbers, 2 * kind.width * len(columns), _foreign(kind.domain))


def product_kernel(kind: Kind, count: int) -> Kernel:
    """Return the kernel that multiplies `count` messages into the last column."""

    def function(messages: list[Any]) -> list[Any]:
        return [kind.domain.product(messages) if count else kind.unpack(ops.array(kind.neutral))]

    return _variable_kernel(kind, count, 1, function)


def countdown_kernel(start: int | None) -> Kernel:
    """Return the kernel that sets its cell to `start`, or with None takes 1 from it."""

    def function(numbers: list[Any]) -> dict[int, Any]:
        return {0: numbers[0] - 1 if start is None else [start]}

    return Kernel("the count of iterations", [Column(1, read=start is None)], function, 1)


def copy_kernel(kind: Kind) -> Kernel:
    """Return the kernel that copies a message from the first column to the second."""
    return _variable_kernel(kind, 1, 1, lambda messages: messages)


def extrinsic_kernel(kind: Kind, count: int) -> Kernel:
    """Return the kernel that gives, for each of `count` messages, a base times all the others."""

    def function(messages: list[Any]) -> list[Any]:
        multiply = kind.domain.multiply
        before, after = [messages[0]], list[Any]()
        for message in messages[1:-1]:
            before.append(multiply(before[-1], message))
        results = []
        for message in reversed(messages[1:]):
            results.append(kind.domain.product([before.pop(), *after]))
            after = [reduce(multiply, [message, *after])]
        return results[::-1]

    return _variable_kernel(kind, count + 1, count, function)


def flat(values: Any, dtype: np.dtype[Any]) -> Any:
    """Return numbers as they are laid in memory: complex ones as real part, imaginary part."""
    values = np.asarray(values)
    if values.dtype.kind == "c":
        values = np.stack([values.real, values.imag], axis=-1)
    return values.astype(dtype, copy=False).ravel()
