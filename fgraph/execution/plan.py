"""A plan: a graph with its domains, rules and schedule, built once and run on many frames."""

from __future__ import annotations

import os
import threading
import warnings
from collections.abc import Collection
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from fgraph.arithmetic.context import computing
from fgraph.arithmetic.values import NotVectorizableError
from fgraph.domains.base import DiscreteDomain
from fgraph.domains.llr import LLR
from fgraph.errors import InputError, Notice, unknown_name
from fgraph.execution import plain
from fgraph.execution.assignment import Assignment
from fgraph.execution.batch import Array, Batch, common_kind, gather_inputs, refuse_nan
from fgraph.execution.lowering import Lowering
from fgraph.execution.program import CHANGE, FIRST_COUNTER, TALLIES, VIOLATION, Outcome, Stop
from fgraph.execution.state import State
from fgraph.graphs.graph import Graph, check_graph
from fgraph.graphs.structure import distinct_rows
from fgraph.rules.gallager import VotingRule
from fgraph.schedules.choice import timetable

if TYPE_CHECKING:
    from fgraph.execution.compiled.machine import Compiled

_STOPS = ("parity", "converged", "either", "none")
_PRECISIONS = ("float32", "float64", "int16", "int8", "object")


def _one_of(kind: str, value: Any, known: Collection[str]) -> str:
    name = (
        value.strip().lower() if isinstance(value, str) else getattr(value, "__name__", str(value))
    )
    if name not in known:
        raise unknown_name(kind, value, known)
    return name


def available_cores() -> int:
    """Return the number of cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Plan:
    """A graph with its domains, rules and schedule, ready to run on batches of evidence.

    Args:
        graph: The graph. After changing it, make a new plan.
        inputs: The variables that take evidence: one array of variables, or a list of arrays.
        outputs: Those whose beliefs are wanted, in the same form; by default all.
        domain: A domain, or a list of which each variable takes the first that supports it, or a
            mapping from variables or alphabets to domains. The list may hold mappings.
        rule: A rule, its name, or a list of these. Other factors keep their default rule.
        schedule: A schedule or its name; by default "tree", and on loops "flooding".
        iterations: The most iterations that a frame takes.
        stop: What else stops a frame: "parity", "converged", "either" or "none".
        tolerance: The change of a message below which it has converged. Giving it also makes a
            plan with another stop report convergence.
        damping: The weight on the old message, from 0 up to 1: one number, or one for each factor.
        precision: "float32" or "float64"; "int16" or "int8" for LLRs under the min-sum family;
            "object" for fractions and symbols.
        engine: "plain", "compiled", or "auto" to choose by the size of the work.
        checks: The graph whose constraints define parity, if not `graph` itself. Its variables
            are the first variables of `graph`.

    >>> import fgraph as fg
    >>> g = fg.Graph()
    >>> x = g.variables("x", 3)
    >>> _ = g.add(fg.Parity(), *x)
    >>> fg.Plan(g, inputs=x, rule="min-sum").run([[3, 2, -1]])[x]
    array([[2., 1., 1.]], dtype=float32)
    """

    def __init__(
        self,
        graph: Graph,
        *,
        inputs: Any = (),
        outputs: Any = None,
        domain: Any = None,
        rule: Any = None,
        schedule: Any = None,
        iterations: int = 50,
        stop: str = "converged",
        tolerance: float | None = None,
        damping: Any = 0.0,
        precision: Any = "float32",
        engine: str = "auto",
        checks: Graph | None = None,
    ) -> None:
        check_graph(graph, "a plan takes a graph")
        self.graph = graph
        self._engine = _one_of("engine", engine, ("auto", "plain", "compiled"))
        dtype = np.dtype(_one_of("precision", precision, _PRECISIONS))
        stop = _one_of("stop", stop, _STOPS)
        if not isinstance(iterations, int | np.integer) or not 1 <= iterations < 2**31:
            raise InputError(f"iterations must be a whole number from 1 up, not {iterations!r}")
        if tolerance is not None and not (isinstance(tolerance, Real) and tolerance >= 0):
            raise InputError(f"the tolerance must be at least 0, not {tolerance!r}")
        self._timetable = table = timetable(graph, schedule)
        damping = np.asarray(damping if table.damping is None else table.damping)
        shapes = (), (graph.structure.factor_count,)
        if damping.dtype.kind not in "biuf" or damping.shape not in shapes:
            raise InputError("damping is one number, or one for each factor")
        damping = damping.astype(float)
        if not ((damping >= 0) & (damping < 1)).all():
            raise InputError(f"damping must be at least 0 and below 1, not {damping}")
        with computing(dtype):
            self._assignment = assignment = Assignment(graph, domain, rule)
            # Two sweeps of a tree settle at once, unless a rule looks at the reverse message.
            extrinsic = all(a.rule.exact for a in assignment.factors)
            self._settles = table.exact and extrinsic and not damping.any()
            settling = stop in ("converged", "either")
            self._measured = settling or tolerance is not None
            self._inputs = self._arrays(inputs)
            taken = np.concatenate(
                [np.zeros(0, np.intp), *(a.variables.ravel() for a in self._inputs)]
            )
            if len(np.unique(taken)) < len(taken):
                raise InputError("a variable appears twice among the inputs")
            self._voting = next((r for r in assignment.chosen if isinstance(r, VotingRule)), None)
            if self._voting is not None:
                for own in self._inputs:
                    self._voting.check(own.kind.domain, self._degrees(own))
            by_kind = [rows for _, rows in distinct_rows(assignment.variable_kind[:, None])]
            self._outputs = self._arrays(by_kind if outputs is None else outputs)
            self._lowering = Lowering(
                assignment,
                table,
                dtype,
                inputs=[own.variables.ravel() for own in self._inputs],
                outputs=[own.variables.ravel() for own in self._outputs],
                checks=graph if checks is None else checks,
                iterations=int(iterations),
                damping=damping if damping.ndim else float(damping),
                measure=self._measured and not self._settles,
            )
        self._program = self._lowering.program
        if dtype.kind == "i":
            only_llrs = all(type(kind.domain) is LLR for kind in assignment.kinds)
            if not only_llrs or len(self._program.parameters) or graph.structure.frame_parameters:
                raise InputError(f"{dtype} serves graphs of LLRs without parameters; use float32")
        parity = stop in ("parity", "either")
        if tolerance is None:
            tolerance = 1e-5 if dtype == np.float32 else 1e-9
        limit = 1 if self._settles else int(iterations)
        self._stop = Stop(limit, parity, settling, min(float(tolerance), 1e30))
        self._compiled: Compiled | None = None
        self._plain_seconds = 0.0
        self._lock = threading.Lock()

    def _arrays(self, given: Any) -> list[Array]:
        listed = given if isinstance(given, list | tuple) else [given]
        arrays = [self.graph.variable_indices(item) for item in listed]
        return [Array(own, common_kind(self._assignment, own)) for own in arrays]

    def _degrees(self, array: Array) -> NDArray[Any]:
        return self.graph.structure.variable_degrees[array.variables.ravel()]

    def _gathered(self, data: Any) -> dict[str, NDArray[Any]]:
        """Return the checked data, port by port. A rule of votes weighs the bits' LLRs."""
        dtype = self._program.outer_dtype
        arrays = gather_inputs(self.graph, self._inputs, data, dtype)
        for name, own in zip(list(arrays), self._inputs, strict=False):
            if self._voting is not None and isinstance(own.kind.domain, LLR):
                arrays[name] = self._voting.evidence(arrays[name], self._degrees(own)).astype(dtype)
        return arrays

    @property
    def exact(self) -> bool:
        """Whether the beliefs are the true marginals: exact rules and domains, on a tree."""
        return self._settles and all(k.domain.exact for k in self._assignment.kinds)

    def _worth_compiling(self, frames: int) -> bool:
        """Weigh the plain machine's time, over all runs so far, against the compiler's."""
        program = self._program
        routine = program.iterations[0] if program.greedy is None else program.greedy.propose
        if program.outer_dtype == np.float32 and program.cost(routine) > 1000:
            return True  # so that a frame's rounding does not depend on the size of its batch
        sizes = np.array([kernel.size for kernel in program.kernels], np.intp)
        which, _, rows = routine.segments.T
        calls, size = rows * frames, sizes[which]
        on_scalars = calls * (5e-5 + np.minimum(size, 200) * 1e-6 + size * 1e-9)
        once = np.minimum(on_scalars, size * (5e-6 + calls * 2e-9)).sum()
        repeats = min(self._stop.iterations, 20) * (1 if program.greedy is None else 10)
        self._plain_seconds += once * repeats
        return bool(self._plain_seconds > 1 + 0.03 * len(sizes) + 3e-4 * sizes.sum())

    def _machine_code(self, frames: int) -> Compiled | None:
        """Return the compiled program, or None where the plain machine is to run."""
        with self._lock:
            if self._compiled is not None or self._engine == "plain":
                return self._compiled
            symbolic = self._program.dtype == object
            if self._engine == "auto" and (symbolic or not self._worth_compiling(frames)):
                return None
            try:
                if symbolic:
                    raise NotVectorizableError("fractions and symbols cannot be compiled")
                from fgraph.execution.compiled.machine import Compiled

                fused = self._program.dtype.kind == "f" and all(
                    kind.domain.exact for kind in self._assignment.kinds
                )
                self._compiled = Compiled(self._program, fused)
            except NotVectorizableError as error:
                self._engine = "plain"
                warnings.warn(f"{error}; it runs plainly, which is slower", Notice, stacklevel=3)
            return self._compiled

    def run(self, data: Any, *, read: str = "beliefs", workers: int | None = None) -> Batch:
        """Run a batch of frames, each until it stops.

        Args:
            data: A mapping from each input, and from the name of each `PerFrame` parameter, to
                its array, frames first. For a plan with one input, the array will do. Evidence
                is in the variables' domain.
            read: What to keep of the outputs: their "beliefs", their "decisions", or "both".
                Decisions are for bits in a domain of single numbers, such as `LLR`.
            workers: The most threads to use; by default one for each core.
        """
        program = self._program
        read = _one_of("read", read, ("beliefs", "decisions", "both"))
        if workers is not None and not (isinstance(workers, int | np.integer) and workers >= 1):
            raise InputError(f"workers must be a whole number from 1 up, not {workers!r}")
        for domain in (own.kind.domain for own in self._outputs if read != "beliefs"):
            if not (isinstance(domain, DiscreteDomain) and domain.scalar):
                raise InputError(
                    "decisions are read from bits in a domain of single numbers, such as LLR; "
                    f"in {type(domain).__name__}, read the beliefs"
                )
        arrays = self._gathered(data)
        inputs = list(arrays.values())
        frames = len(inputs[0]) if inputs else 1
        compiled = self._machine_code(frames)
        shapes = [(frames, len(port.cells)) for port in program.outputs]
        # The plain machine looks for a NaN in the beliefs, so it always keeps them.
        believed = read != "decisions" or compiled is None
        outcome = Outcome(
            [np.empty(shape, program.outer_dtype) for shape in shapes if believed],
            [np.empty(shape, np.uint8) for shape in shapes if read != "beliefs"],
            np.zeros(frames, np.int32),
            np.zeros((frames, TALLIES), np.float32),
        )
        if compiled is None:
            refuse_nan(arrays)
            plain.run(program, inputs, self._stop, outcome)
        if compiled is None or compiled.run(
            inputs, self._stop, outcome, workers or available_cores()
        ):
            refuse_nan(arrays)
            if not believed:
                self.run(data, workers=workers)  # to say where the NaN is
            rules = ", ".join(dict.fromkeys(a.rule.name for a in self._assignment.factors))
            for array in outcome.outputs:
                refuse_nan({f"the result of the rule {rules}": array})
        tallies = outcome.tallies
        return Batch(
            outcome.iterations,
            tallies[:, VIOLATION] <= 0,
            tallies[:, CHANGE] <= self._stop.tolerance if self._measured or self._settles else None,
            {
                event: tallies[:, slot].astype(np.int64)
                for event, slot in program.tallies.items()
                if slot >= FIRST_COUNTER
            },
            "plain" if compiled is None else "compiled",
            self.graph,
            self._outputs,
            {"beliefs": outcome.outputs * (read != "decisions"), "decisions": outcome.decisions},
        )

    def start(self, data: Any = None) -> State:
        """Load a batch, as for `run`, and return its state before the first iteration."""
        arrays = self._gathered({} if data is None else data)
        refuse_nan(arrays)
        inputs = list(arrays.values())
        frames = len(inputs[0]) if inputs else 1
        compiled = (
            self._machine_code(1) if frames == 1 and self._program.dtype.kind != "i" else None
        )
        if compiled is None:
            machine = plain.PlainMachine(self._program, frames)
        else:
            from fgraph.execution.compiled.machine import CompiledMachine

            machine = CompiledMachine(compiled)
        machine.load(inputs)
        return State(self, machine, inputs)
