"""The learned weights of a decoder, and their file."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Literal, TypeAlias, cast

import numpy as np
from numpy.typing import NDArray

import fgraph as fg
from codes.decoders.weighting import CORRECTIONS, with_corrections
from fgraph.typing import FilePath, Indices

_FORMAT, _VERSION = "fgraph-weights", 1

#: What a value is for. A check is a factor of the rule's node type.
Per: TypeAlias = Literal["iteration", "check", "edge"]

_ENGINES_AXES: Mapping[Per, Literal["iteration", "factor", "edge"]] = {
    "iteration": "iteration",
    "check": "factor",
    "edge": "edge",
}

Arrays: TypeAlias = Mapping[str, NDArray[np.float64]]

#: The options of training that a decoder takes over unless it is given others, and their types.
_KEPT_OPTIONS: Mapping[str, type] = {
    "iterations": int,
    "schedule": str,
    "binarize": str,
    "damping": float,
}


@dataclass(frozen=True, eq=False)
class Weights:
    """What `train` has learned. A decoder takes it, or its file, as the option `weights`.

    Attributes:
        code: The name of the code.
        checks: A hash of that code's checks. The weights are refused for any others.
        rule: The name of the rule that they correct, and are refused without.
        own_rule: Whether that is a user's rule, which must be given again to run them.
        options: The iterations, schedule and damping of the training: the decoder's defaults.
        per: What the axes of each of `values` run over. Edges are the ones of the matrix, row by
            row.
        values: The arrays "weights", "offsets" and "damping", as far as they were learned.
        rule_values: The values of the rule's own learnables, by name.
    """

    code: str
    checks: str
    rule: str
    own_rule: bool
    options: Mapping[str, float | str]
    per: tuple[Per, ...]
    values: Arrays = field(repr=False)
    rule_values: Arrays = field(repr=False)

    @property
    def name(self) -> str:
        """What results call them: the start of a hash of their file."""
        return hashlib.sha256(json.dumps(to_document(self), sort_keys=True).encode()).hexdigest()[
            :6
        ]

    def rule_for(self, graph: fg.Graph, rule: fg.Rule | str | None = None) -> fg.Rule:
        """Return the rule that runs these weights on their code's graph, as in a `fgraph.Plan`.

        `rule` is needed only if they were trained on a rule of your own.
        """
        inner = trained_rule(self, rule)
        if checks_digest(graph, inner) != self.checks:
            raise fg.InputError(
                f"the weights were trained for the checks of {self.code}, and this code has "
                "others; train weights for it"
            )
        if missing := inner.learnables.keys() - self.rule_values.keys():
            raise fg.InputError(f"the weights have no value for the rule's {min(missing)!r}")
        inner = inner.with_values(self.rule_values) if self.rule_values else inner
        return with_corrections(inner.prepare(graph), as_learnables(self.values, self.per))

    def save(self, path: FilePath) -> None:
        """Write the weights to a JSON file."""
        items = [f" {json.dumps(key)}: {json.dumps(x)}" for key, x in to_document(self).items()]
        fg.plugin.write_bytes(path, ("{\n" + ",\n".join(items) + "\n}\n").encode())


def as_learnables(values: Arrays, per: tuple[Per, ...]) -> dict[str, fg.Learnable]:
    """Return a new learnable for each correction."""
    axes = [_ENGINES_AXES[axis] for axis in per]
    return {kind: fg.Learnable(kind, value, per=axes) for kind, value in values.items()}


def trained_rule(weights: Weights, given: fg.Rule | str | None) -> fg.Rule:
    """Return the rule that the weights correct, and refuse any other."""
    # A file must never make a program run, as a rule's name with .py in it would.
    if given is None and (weights.own_rule or ".py" in weights.rule.lower()):
        raise fg.InputError(
            f"the weights were trained on a rule of your own, {weights.rule!r}; pass it again as "
            "rule=, or --rule FILE.py:NAME"
        )
    rule = fg.plugin.load_rule(weights.rule if given is None else given)
    if rule.name != weights.rule:
        raise fg.InputError(
            f"the weights were trained for the rule {weights.rule}, and not for {rule.name}"
        )
    return rule


def _checks(graph: fg.Graph, rule: fg.Rule) -> Indices:
    groups = [group for group in graph.structure.groups if isinstance(group.node, rule.node_type)]
    return np.sort(np.concatenate([np.zeros(0, np.intp), *(group.factors for group in groups)]))


def checks_digest(graph: fg.Graph, rule: fg.Rule) -> str:
    """Return a hash of the factors that a rule serves, with their variables in order."""
    structure, checks = graph.structure, _checks(graph, rule)
    degrees = structure.factor_degrees[checks]
    variables = structure.edge_variable[structure.factor_edges(checks)]
    content = b"|".join(np.asarray(part, "<i8").tobytes() for part in (degrees, variables))
    return hashlib.sha256(content).hexdigest()[:16]


def with_one_more_port(
    weights: Weights, rule: fg.Rule | str | None, graph: fg.Graph, extended: fg.Graph
) -> Weights:
    """Return weights for the graph whose checks each have a further bit, last and uncorrected."""
    inner = trained_rule(weights, rule)
    weights.rule_for(graph, inner)
    ends = np.cumsum(graph.structure.factor_degrees[_checks(graph, inner)])
    values = dict(weights.values)
    if "edge" in weights.per:
        values = {x: np.insert(values[x], ends, CORRECTIONS[x].neutral, axis=-1) for x in values}
    return replace(weights, checks=checks_digest(extended, inner), values=values)


def to_document(weights: Weights) -> dict[str, object]:
    """Return weights as JSON's types."""
    return {
        "format": _FORMAT,
        "version": _VERSION,
        "code": weights.code,
        "checks": weights.checks,
        "rule": weights.rule,
        "own_rule": weights.own_rule,
        "options": dict(weights.options),
        "per": list(weights.per),
        "values": {name: array.tolist() for name, array in weights.values.items()},
        "rule_values": {name: array.tolist() for name, array in weights.rule_values.items()},
    }


def from_document(document: object) -> Weights:
    """Return the weights that `to_document` wrote."""
    if not isinstance(document, dict) or document.get("format") != _FORMAT:
        raise fg.InputError("it is not a file of weights, as `fgraph train` writes them")
    if document.get("version") != _VERSION:
        raise fg.InputError(
            f"it has version {document.get('version')!r} of the format, and this release reads "
            f"version {_VERSION}; update fgraph"
        )
    kinds = {"code": str, "checks": str, "rule": str, "own_rule": bool}
    kinds |= {"options": dict, "per": list, "values": dict, "rule_values": dict}
    for key, kind in kinds.items():
        if not isinstance(document.get(key), kind):
            raise fg.InputError(f"its entry {key!r} is missing or damaged")
    options = {
        name: int(value) if isinstance(value, float) and value.is_integer() else value
        for name, value in sorted(document["options"].items())
    }
    for name, value in options.items():
        if type(value) is not _KEPT_OPTIONS.get(name):
            raise fg.InputError(f"its option {name!r} is unknown or damaged")
    per = checked_per(document["per"])
    values = {name: _array(name, value) for name, value in document["values"].items()}
    for name, array in values.items():
        if name not in CORRECTIONS:
            raise fg.plugin.unknown_name("correction", name, CORRECTIONS)
        _, least, most = CORRECTIONS[name]
        if array.ndim != len(per) or not ((array >= least) & (array <= most)).all():
            axes = " and ".join(per) or "nothing"
            raise fg.InputError(
                f"its {name} must lie from {least:g} to {most:g}, with an axis for {axes}"
            )
    # In one order, so that equal weights are known as equal however their file was rewritten.
    values = {name: values[name] for name in CORRECTIONS if name in values}
    rule_values = {name: _array(name, x) for name, x in sorted(document["rule_values"].items())}
    code, checks, rule, own_rule = (document[key] for key in ("code", "checks", "rule", "own_rule"))
    return Weights(code, checks, rule, own_rule, options, per, values, rule_values)


def _array(name: str, value: object) -> NDArray[np.float64]:
    try:
        array = np.array(value)
    except ValueError:
        raise fg.InputError(f"the rows of its {name} differ in length") from None
    if array.dtype.kind not in "iuf" or not array.size or not np.isfinite(array).all():
        raise fg.InputError(f"its {name} must be finite numbers")
    return array.astype(float)


def checked_per(given: object) -> tuple[Per, ...]:
    """Return the axes in a list, or in a text such as "iteration,edge", in their order."""
    listed = given if isinstance(given, list | tuple) else str(given).split(",")
    names, known = [str(name).strip().lower() for name in listed], ("iteration", "check", "edge")
    for name in names:
        if name not in (*known, "decoder"):
            raise fg.plugin.unknown_name("value of per", name, [*known, "decoder"])
    if "check" in names and "edge" in names:
        raise fg.InputError("values are per check or per edge, not both")
    return cast(tuple[Per, ...], tuple(axis for axis in known if axis in names))


def read_weights(source: Weights | FilePath) -> Weights:
    """Return the weights in a file of `train`."""
    if isinstance(source, Weights):
        return source
    text = fg.plugin.read_text(source)
    try:
        return from_document(json.loads(text))
    except fg.InputError as error:
        raise fg.InputError(f"{source}: {error}") from None
    except (ValueError, RecursionError) as error:
        raise fg.InputError(f"{source} is not a file of weights in JSON: {error}") from None
