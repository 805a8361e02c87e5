"""Turns a graph, its domains and rules, and a timetable into a program."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from fgraph.errors import InputError
from fgraph.execution import kernels
from fgraph.execution.assembler import Assembler
from fgraph.execution.assignment import Assigned, Assignment
from fgraph.execution.kernels import Access, Kind, Parameter
from fgraph.execution.program import Greedy, Kernel, Port, Program, Routine
from fgraph.graphs.graph import Graph
from fgraph.graphs.handles import Indices
from fgraph.graphs.parameters import PerFactor, PerFrame, shape_of
from fgraph.graphs.structure import Group, distinct_rows
from fgraph.nodes.base import defines
from fgraph.schedules.timetable import Sweep, Timetable

# Within one time: variables send (phases from 0), factors send, variables renew their totals.
_FACTORS, _TOTALS = 100, 101


class Lowering:
    """Builds `program`, and keeps the addresses by which a state finds its messages.

    Attributes:
        message: The cell of each edge's message from its factor.
        belief: The cell of each variable's belief.
        totals: Which variables keep their belief as a running total.
    """

    def __init__(
        self,
        assignment: Assignment,
        timetable: Timetable,
        dtype: np.dtype[Any],
        *,
        inputs: Sequence[Indices],
        outputs: Sequence[Indices],
        checks: Graph,
        iterations: int,
        damping: Any,
        measure: bool,
    ) -> None:
        self._assignment, self._structure = assignment, assignment.graph.structure
        self._assembler = assembler = Assembler(dtype)
        self._damping, self._measure = damping, measure
        structure, kinds, kind = self._structure, assignment.kinds, assignment.variable_kind
        divides = not timetable.exact and not timetable.greedy
        self.totals = np.array([divides and k.domain.running_total for k in kinds], bool)[kind]
        self._width = np.array([k.width for k in kinds], np.intp)[kind]
        self._observed = np.zeros(structure.variable_count, bool)
        self._observed[np.concatenate([np.zeros(0, np.intp), *inputs])] = True
        self._group = np.full(structure.factor_count, -1)
        self._row = np.zeros(structure.factor_count, np.intp)
        for place, assigned in enumerate(assignment.factors):
            self._group[assigned.group.factors] = place
            self._row[assigned.group.factors] = np.arange(len(assigned.group.factors))
        forgetful, in_turn = self._single_pass(timetable)
        self._allocate(timetable, in_turn)
        self._stored: dict[Any, tuple[list[Parameter], Indices]] = {}
        self._lowered: dict[Sweep, Routine] = {}

        reset = self._reset()
        opening = [self._opening(in_turn), self._count_down(iterations)]
        start = Routine.of([*opening, *map(self._sweep, timetable.start)])
        greedy = self._greedy(timetable.sweeps[0]) if timetable.greedy else None
        tick = self._count_down(None)
        turns = [
            Routine.of([tick, *map(self._sweep, () if greedy else timetable.iteration(number))])
            for number in range(timetable.period)
        ]
        check, tested = self._check(checks)
        wanted = np.zeros(structure.variable_count, bool)
        wanted[np.concatenate([np.zeros(0, np.intp), *outputs])] = True
        self._beliefs(np.flatnonzero(wanted & ~self.totals & ~tested), 0, 0)
        finish = assembler.routine()
        self.program = Program(
            dtype,
            assembler.cell_count,
            assembler.parameters(),
            assembler.kernels,
            assembler.rows(),
            [self._port(self._evidence, v) for v in inputs]
            + [Port(cells.ravel(), None) for cells in self._frame_cells.values()],
            [self._port(self.belief, v) for v in outputs],
            reset,
            start,
            turns,
            check,
            finish,
            greedy,
            forgetful,
        )

    def _single_pass(self, timetable: Timetable) -> tuple[bool, bool]:
        """Whether the program can be forgetful, and whether no total is ever recomputed."""
        structure = self._structure
        if timetable.start or len(timetable.sweeps) != 1 or not self.totals.all():
            return False, False
        sweep = timetable.sweeps[0]
        if not np.array_equal(np.sort(sweep.edges), np.arange(structure.edge_count)):
            return False, False
        times = np.empty(structure.edge_count, np.intp)
        times[sweep.edges] = np.unique(sweep.times, return_inverse=True)[1]
        if not len(times) or (times != times[structure.factor_starts[structure.edge_factor]]).any():
            return False, False
        in_turn = not _repeated(times, structure.edge_variable).any()
        narrow = self._width.max() <= 64
        return bool(narrow and (in_turn or np.ptp(times) == 0)), in_turn

    def _allocate(self, timetable: Timetable, in_turn: bool) -> None:
        structure, allocate = self._structure, self._assembler.allocate
        self.belief = allocate(self._width)
        # Messages lie in the order of their first use, so that a sweep streams through memory.
        first = np.zeros(structure.factor_count, np.intp)
        for sweep in timetable.sweeps[:1]:
            first[structure.edge_factor[sweep.edges]] = sweep.times
        order = structure.factor_edges(np.lexsort((self._group, first)))
        self._edge_width = self._width[structure.edge_variable]
        self.message = np.empty(structure.edge_count, np.intp)
        self.message[order] = allocate(self._edge_width[order])
        self._incoming = np.full(structure.edge_count, -1)
        self._neutral = allocate(np.array([k.width for k in self._assignment.kinds], np.intp))
        self._evidence = self._neutral[self._assignment.variable_kind]
        self._evidence[self._observed] = (
            self.belief[self._observed] if in_turn else allocate(self._width[self._observed])
        )
        counts = any("remaining" in a.rule.extras for a in self._assignment.factors)
        self._countdown = allocate(np.ones(int(counts), np.intp))
        self._frame_cells = {}
        for name, (spec, count) in structure.frame_parameters.items():
            width = Parameter(name, spec.shape, spec.complex, True).column.width
            self._frame_cells[name] = allocate(np.full((count, 1), width)) + np.arange(width)

    def _port(self, cells: Indices, variables: Indices) -> Port:
        kind = self._assignment.kinds[self._assignment.variable_kind[variables[0]]]
        return Port((cells[variables, None] + np.arange(kind.width)).ravel(), kind.domain)

    def _by_kind(self, variables: Indices) -> Iterator[tuple[Kind, Indices]]:
        for (kind,), rows in distinct_rows(self._assignment.variable_kind[variables, None]):
            yield self._assignment.kinds[kind], rows

    def _fill(self, kind: Kind, cells: Indices) -> None:
        none = np.zeros((len(cells), 0), np.intp)
        self._assembler.product(kind, np.zeros(len(cells), np.intp), 0, none, cells)

    def _reset(self) -> Routine:
        for kind, edges in self._by_kind(self._structure.edge_variable):
            self._fill(kind, np.sort(self.message[edges]))
        return self._assembler.routine()

    def _count_down(self, start: int | None) -> Routine:
        make = partial(kernels.countdown_kernel, start)
        self._assembler.emit(("countdown", start), make, 0, 0, self._countdown[:, None])
        return self._assembler.routine()

    def _opening(self, in_turn: bool) -> Routine:
        """Fill the shared neutral messages, and start each total from the evidence."""
        if not self.totals.all():
            for kind, cell in zip(self._assignment.kinds, self._neutral, strict=True):
                self._fill(kind, cell[None])
        for observed in (False,) if in_turn else (False, True):
            variables = np.flatnonzero(self.totals & (self._observed == observed))
            for kind, rows in self._by_kind(variables):
                terms = self._evidence[variables[rows], None][:, : int(observed)]
                times = np.zeros(len(rows), np.intp)
                self._assembler.product(kind, times, 0, terms, self.belief[variables[rows]])
        return self._assembler.routine()

    def _neighbourhoods(self, variables: Indices) -> Iterator[tuple[Kind, bool, Indices, Indices]]:
        """Yield alike variables: their kind, whether observed, their places, and their edges."""
        degrees = self._structure.variable_degrees[variables]
        self._assembler.reserve(2 * int(degrees.sum()))
        traits = self._assignment.variable_kind[variables], self._observed[variables], degrees
        for (kind, observed, degree), rows in distinct_rows(np.column_stack(traits)):
            edges = self._structure.variable_edges(variables[rows]).reshape(len(rows), degree)
            yield self._assignment.kinds[kind], bool(observed), rows, edges

    def _terms(self, variables: Indices, observed: bool, edges: Indices) -> Indices:
        return np.column_stack([self._evidence[variables], self.message[edges]])[:, 1 - observed :]

    def _beliefs(self, variables: Indices, times: Any, phase: int) -> None:
        times = np.broadcast_to(times, len(variables))
        for kind, observed, rows, edges in self._neighbourhoods(variables):
            terms = self._terms(variables[rows], observed, edges)
            self._assembler.product(kind, times[rows], phase, terms, self.belief[variables[rows]])

    def _incoming_cells(self, edges: Indices) -> Indices:
        new = np.unique(edges[self._incoming[edges] < 0])
        self._incoming[new] = self._assembler.allocate(self._edge_width[new])
        return self._incoming[edges]

    def _variables_send(self, edges: Indices, times: Indices, written: Indices) -> Indices:
        """Compute the messages from variables on these edges, and return their cells.

        `written` holds time·edge_count + edge, sorted, for the messages that factors replace.
        """
        structure, assembler = self._structure, self._assembler
        variables = structure.edge_variable[edges]
        cells = np.empty(len(edges), np.intp)
        shared = _repeated(times, variables) & (structure.variable_degrees[variables] > 1)
        cells[shared] = self._incoming_cells(edges[shared])
        when, who = _pairs(times[shared], variables[shared], structure.variable_count)
        for kind, _, rows, around in self._neighbourhoods(who):
            base, to = self._evidence[who[rows]], self._incoming_cells(around)
            assembler.extrinsics(kind, when[rows], 0, base, self.message[around], to)
        alone = np.flatnonzero(~shared)
        for kind, observed, rows, around in self._neighbourhoods(variables[alone]):
            places = alone[rows]
            others = around[around != edges[places, None]].reshape(len(rows), -1)
            terms = self._terms(variables[places], observed, others)
            direct = np.zeros(len(rows), bool)
            if terms.shape[1] == 0:
                direct[:], terms = True, self._evidence[variables[places], None]
            elif terms.shape[1] == 1 and not observed:
                direct = ~np.isin(times[places] * structure.edge_count + others[:, 0], written)
            elif terms.shape[1] == 1:
                direct[:] = kind.domain.scalar  # other evidence has still to be normalized
            cells[places[direct]] = terms[direct, 0]
            places, terms = places[~direct], terms[~direct]
            cells[places] = self._incoming_cells(edges[places])
            assembler.product(kind, times[places], 0, terms, cells[places])
        return cells

    def _parameters(self, group: Group) -> tuple[list[Parameter], Indices]:
        """Return the parameters that a group reads from memory, and each factor's addresses."""
        if group not in self._stored:
            parameters, addresses = [], [np.zeros((len(group.factors), 0), np.intp)]
            for name, value in vars(group.node).items():
                if isinstance(value, PerFactor):
                    is_complex = value.values.dtype.kind == "c"
                    parameters.append(Parameter(name, shape_of(value), is_complex, False))
                    addresses.append(self._assembler.store(value.values))
                elif isinstance(value, PerFrame):
                    parameters.append(Parameter(name, value.shape, value.complex, True))
                    places = group.places * (not value.shared)
                    addresses.append(self._frame_cells[value.name][places, 0])
            self._stored[group] = parameters, np.column_stack(addresses)
        return self._stored[group]

    def _sweep(self, sweep: Sweep) -> Routine:
        if sweep not in self._lowered:
            self._factors_send(sweep, None)
            self._lowered[sweep] = self._assembler.routine()
        return self._lowered[sweep]

    def _factors_send(self, sweep: Sweep, proposals: Indices | None) -> None:
        structure = self._structure
        if not len(sweep.edges):
            return
        ticks = (
            sweep.times if proposals is not None else np.unique(sweep.times, return_inverse=True)[1]
        )
        written = np.unique(ticks * structure.edge_count + sweep.edges)
        when, factors = _pairs(ticks, structure.edge_factor[sweep.edges], structure.factor_count)
        # From here on there is an entry for each port of each turn that a factor takes.
        degrees = structure.factor_degrees[factors]
        edges, times = structure.factor_edges(factors), np.repeat(when, degrees)
        firsts = np.cumsum(degrees) - degrees
        variables = structure.edge_variable[edges]
        sends = np.isin(times * structure.edge_count + edges, written)
        exact = np.array([a.rule.exact for a in self._assignment.factors])[self._group[factors]]
        unused = sends & np.repeat(exact & (np.add.reduceat(sends, firsts) == 1), degrees)
        total = self.totals[variables]
        given = ~total & ~unused
        sources = self.belief[variables]
        sources[given] = self._variables_send(edges[given], times[given], written)
        crowded = total & _repeated(times, variables)
        access = np.where(total, Access.DIVIDED.value, np.where(given, Access.GIVEN.value, 0))
        for (place,), turns in distinct_rows(self._group[factors, None]):
            assigned = self._assignment.factors[place]
            entries = firsts[turns, None] + np.arange(len(assigned.kinds))
            updated = total[entries] & sends[entries] & ~crowded[entries].any(axis=0)
            access[entries[updated]] = Access.UPDATED.value
            for pattern, rows in distinct_rows(2 * access[entries] + sends[entries]):
                own = edges[entries[rows]]
                columns = [sources[entries[rows]], self.message[own]]
                columns += [] if proposals is None else [proposals[own]]
                turn = turns[rows]
                self._emit_factors(assigned, pattern, when[turn], factors[turn], columns)
        stale = sends & (access == Access.DIVIDED.value)
        when, who = _pairs(times[stale], variables[stale], structure.variable_count)
        self._beliefs(who, when, _TOTALS)

    def _emit_factors(
        self,
        assigned: Assigned,
        pattern: list[int],
        times: Indices,
        factors: Indices,
        columns: list[Indices],
    ) -> None:
        in_place, uniform = len(columns) == 2, np.ndim(self._damping) == 0
        parameters, addresses = self._parameters(assigned.group)
        columns = [*columns, addresses[self._row[factors]]]
        if "remaining" in assigned.rule.extras:
            columns.append(np.repeat(self._countdown, len(factors)))
        columns += [] if uniform else [self._assembler.store(self._damping[factors])]
        make = partial(
            kernels.factor_kernel,
            assigned.rule,
            assigned.group.node,
            assigned.kinds,
            parameters,
            [Access(code // 2) for code in pattern],
            [bool(code % 2) for code in pattern],
            damping=self._damping if uniform else None,
            measure=self._measure or not in_place,
            in_place=in_place,
        )
        key = assigned, in_place, *pattern
        self._assembler.emit(key, make, times, _FACTORS, np.column_stack(columns))

    def lone_kernel(self, factor: int) -> tuple[Kernel, tuple[Kind, ...], Indices]:
        """Return a kernel that answers given messages, its kinds, and its parameters' addresses."""
        assigned = self._assignment.factors[self._group[factor]]
        parameters, addresses = self._stored.get(assigned.group, (None, None))
        if parameters is None or addresses is None:
            raise InputError("the schedule never lets this factor send")
        given, sends = [Access.GIVEN] * len(assigned.kinds), [True] * len(assigned.kinds)
        options: dict[str, Any] = {"damping": 0.0, "measure": False, "in_place": True}
        kernel = kernels.factor_kernel(
            assigned.rule, assigned.group.node, assigned.kinds, parameters, given, sends, **options
        )
        countdown = self._countdown[: "remaining" in assigned.rule.extras]
        return kernel, assigned.kinds, np.append(addresses[self._row[factor]], countdown)

    def _greedy(self, sweep: Sweep) -> Greedy:
        from scipy.sparse import csr_array

        structure, assembler = self._structure, self._assembler
        proposals = assembler.allocate(self._edge_width)
        self._factors_send(Sweep(sweep.edges, structure.edge_factor[sweep.edges]), proposals)
        propose = assembler.routine()
        for kind, rows in self._by_kind(structure.edge_variable[sweep.edges]):
            edges = sweep.edges[rows]
            pairs = np.column_stack([proposals[edges], self.message[edges]])
            make = partial(kernels.copy_kernel, kind)
            assembler.emit(("copy", kind), make, structure.edge_factor[edges], 0, pairs)
        touches = csr_array(
            (np.ones(structure.edge_count, bool), structure.edge_variable, structure.factor_starts),
            shape=(structure.factor_count, structure.variable_count),
        )
        near = touches @ touches.T
        indptr, indices = near.indptr.astype(np.intp), near.indices.astype(np.intp)
        return Greedy(propose, assembler.routine(), indptr, indices)

    def _check(self, checks: Graph) -> tuple[Routine, Any]:
        """Return the routine that tests the constraints of `checks`, and the variables tested."""
        structure, tested = checks.structure, np.zeros(self._structure.variable_count, bool)
        if structure.variable_count > self._structure.variable_count:
            raise InputError("`checks` must be a graph on the first variables of the plan's graph")
        for group, kinds in self._assignment.split(structure):
            if defines(group.node, "violation"):
                if group.alphabets != tuple(kind.alphabet for kind in kinds):
                    raise InputError("`checks` must have the same alphabets as the plan's graph")
                variables = structure.edge_variable[group.edges]
                tested[variables] = True
                parameters, addresses = self._parameters(group)
                rows = np.column_stack([self.belief[variables], addresses])
                make = partial(kernels.check_kernel, group.node, kinds, parameters)
                self._assembler.emit(("check", group), make, 0, _FACTORS, rows)
        self._beliefs(np.flatnonzero(tested & ~self.totals), 0, 0)
        return self._assembler.routine(), tested


def _pairs(times: Indices, things: Indices, count: int) -> tuple[Indices, Indices]:
    """Return the distinct pairs (time, thing), in order."""
    return np.divmod(np.unique(times * count + things), max(count, 1))


def _repeated(times: Indices, things: Indices) -> Any:
    """Mark the pairs (time, thing) that occur more than once."""
    keys = times * (things.max(initial=0) + 1) + things
    _, inverse, counts = np.unique(keys, return_inverse=True, return_counts=True)
    return counts[inverse] > 1
