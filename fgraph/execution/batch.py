"""The arrays that go into a plan and come out of it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fgraph.errors import InputError
from fgraph.execution.assignment import Assignment
from fgraph.execution.kernels import Kind
from fgraph.graphs.graph import Graph
from fgraph.graphs.handles import Indices


def common_kind(assignment: Assignment, variables: Indices) -> Kind:
    """Return the kind that variables must share to be one array."""
    kinds = assignment.variable_kind[variables].ravel()
    if not len(kinds) or (kinds != kinds[0]).any():
        raise InputError("an array of variables needs one alphabet and one domain, and an element")
    return assignment.kinds[kinds[0]]


def message_shape(kind: Kind) -> tuple[int, ...]:
    """Return the axes that one message takes in a caller's array."""
    return () if kind.domain.scalar else (kind.width,)


def _frames_of(name: str, data: Any, shape: tuple[int, ...], dtype: Any) -> NDArray[Any]:
    try:
        array = np.asarray(data)
        if array.dtype.kind not in "biufO" + "c" * (np.dtype(dtype).kind == "c"):
            raise TypeError
        if array.dtype != dtype or not array.flags.c_contiguous:
            with np.errstate(over="ignore"):
                array = np.asarray(array, dtype, order="C")
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a rectangular array of real numbers") from None
    if array.shape[1:] != shape or array.ndim == 0:
        expected = ", ".join(["frames", *map(str, shape)])
        raise InputError(f"{name} has shape {array.shape}, but must have shape ({expected})")
    return array


@dataclass(frozen=True, eq=False)
class Array:
    """An input or an output of a plan: an array of variables of one kind."""

    variables: Indices
    kind: Kind

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of one frame."""
        return self.variables.shape + message_shape(self.kind)

    def holds(self, variables: Indices) -> bool:
        """Whether these are its variables, in its shape."""
        return variables is self.variables or np.array_equal(variables, self.variables)


def gather_inputs(
    graph: Graph, inputs: Sequence[Array], data: Any, dtype: np.dtype[Any]
) -> dict[str, NDArray[Any]]:
    """Check a caller's data, and return it port by port, each with a row for each frame."""
    parameters = graph.structure.frame_parameters
    if not isinstance(data, Mapping) and len(inputs) != 1:
        raise InputError("this plan takes a mapping from its inputs to arrays")
    given: dict[Any, Any] = {} if isinstance(data, Mapping) else {0: data}
    for key, value in data.items() if isinstance(data, Mapping) else ():
        if not (isinstance(key, str) and key in parameters):
            indices = graph.variable_indices(key)
            places = [i for i, own in enumerate(inputs) if own.holds(indices)]
            if not places:
                raise InputError(f"{key!r} is not one of the plan's inputs")
            key = places[0]
        given[key] = value
    arrays = {}
    for place, own in enumerate(inputs):
        name = "the evidence" if len(inputs) == 1 else f"the evidence on {graph[own.variables]!r}"
        name += f" (input {place})" * (name in arrays)
        if place not in given:
            raise InputError(f"{name} is missing")
        arrays[name] = _frames_of(name, given[place], own.shape, dtype)
        own.kind.domain.check(arrays[name])
    for key, (spec, count) in parameters.items():
        name = f"the parameter {key!r}"
        if key not in given:
            raise InputError(f"{name} comes with each frame, and is missing")
        shape = spec.shape if spec.shared else (count, *spec.shape)
        wide = np.result_type(dtype, np.complex64) if spec.complex else dtype
        arrays[name] = _frames_of(name, given[key], shape, wide)
    if len({len(array) for array in arrays.values()}) > 1:
        counts = ", ".join(f"{name} has {len(array)}" for name, array in arrays.items())
        raise InputError(f"the inputs differ in their number of frames: {counts}")
    return {
        name: array.reshape(len(array), math.prod(array.shape[1:])).view(dtype)
        for name, array in arrays.items()
    }


def refuse_nan(arrays: Mapping[str, NDArray[Any]]) -> None:
    """Raise an error that names the first NaN, if there is one."""
    for name, array in arrays.items():
        if array.dtype != object and np.isnan(array).any():
            frame, position = np.argwhere(np.isnan(array))[0]
            raise InputError(f"{name} has a NaN in frame {frame} at position {position}")


@dataclass(frozen=True, eq=False)
class Batch:
    """What a plan gives for a batch. `batch[variables]` is their beliefs, frames first.

    Beliefs are in the variables' domain: LLRs, probabilities, and so on.

    Attributes:
        iterations: The iterations that each frame took.
        valid: Whether each frame's decisions meet all constraints.
        converged: Whether each frame's messages had settled; None unless the plan measured it.
        counts: For each event that a rule counts, how often it happened in each frame.
        engine: "plain" or "compiled".
    """

    iterations: NDArray[np.int32]
    valid: NDArray[np.bool_]
    converged: NDArray[np.bool_] | None
    counts: Mapping[str, NDArray[np.int64]]
    engine: str
    _graph: Graph = field(repr=False)
    _outputs: Sequence[Array] = field(repr=False)
    _arrays: Mapping[str, Sequence[NDArray[Any]]] = field(repr=False)

    def __getitem__(self, variables: Any) -> NDArray[Any]:
        return self._read("beliefs", variables)

    def decisions(self, variables: Any) -> NDArray[np.uint8]:
        """Return the likelier value of each bit, frames first; a tie is 0."""
        return self._read("decisions", variables)

    def _read(self, what: str, variables: Any) -> NDArray[Any]:
        if len(self._arrays[what]) < len(self._outputs):
            raise InputError(f'the {what} were not kept; run with read="{what}" or read="both"')
        outputs = list(zip(self._outputs, self._arrays[what], strict=True))
        wanted = self._graph.variable_indices(variables)
        for own, array in outputs:
            if own.holds(wanted):
                return array.reshape(len(array), *own.shape)
        for own, array in outputs:
            places = np.full(self._graph.structure.variable_count, -1)
            places[own.variables.ravel()] = np.arange(own.variables.size)
            if (places[wanted] >= 0).all():
                flat = array.reshape(len(array), own.variables.size, *message_shape(own.kind))
                return flat[:, places[wanted]]
        raise InputError(f"{variables!r} is not within one of the plan's outputs, of one domain")
