import numpy as np
import pytest

import fgraph as fg
from tests.fgraph.execution import reference
from tests.fgraph.execution.test_plan import beliefs

RNG = np.random.default_rng(0)
MATRIX, LLRS = reference.random_matrix(RNG, 6, 8, (3, 4)), RNG.normal(1, 1, (19, 8))
ROWS = reference.steps_of(MATRIX, "layered")
OPTIONS = {"iterations": 2, "stop": "none", "precision": "float64"}


def test_a_users_schedule_is_a_list_of_steps(engine):
    ours = beliefs(
        MATRIX, LLRS, schedule=lambda g: [[5, 0], 2, [1, 3, 4], 0], engine=engine, **OPTIONS
    )
    steps = [ROWS[5] + ROWS[0], ROWS[2], ROWS[1] + ROWS[3] + ROWS[4], ROWS[0]]
    np.testing.assert_allclose(ours, [reference.propagate(MATRIX, f, 2, steps) for f in LLRS])


def test_a_nested_schedule_repeats_its_inner_one(engine):
    nested = fg.Nested(fg.Flooding([0, 1]), (fg.Layered([4, 2, 3]), 3), start=[fg.Flooding([5])])
    steps = [ROWS[5], *[ROWS[0] + ROWS[1], *[ROWS[4], ROWS[2], ROWS[3]] * 3] * 2]
    ours = beliefs(MATRIX, LLRS, schedule=nested, engine=engine, **OPTIONS)
    np.testing.assert_allclose(ours, [reference.propagate(MATRIX, f, 1, steps) for f in LLRS])


def test_the_random_schedule_takes_a_new_order_at_each_iteration(engine):
    rng = np.random.default_rng(7)
    steps = [ROWS[row] for _ in range(2) for row in rng.permutation(6)]
    ours = beliefs(MATRIX, LLRS, schedule=fg.RandomOrder(seed=7), engine=engine, **OPTIONS)
    np.testing.assert_allclose(ours, [reference.propagate(MATRIX, f, 1, steps) for f in LLRS])


def test_the_residual_schedule_sends_the_largest_change_first(engine):
    ours = beliefs(MATRIX, LLRS[:3], schedule="residual", engine=engine, **OPTIONS)
    for frame, got in zip(LLRS, ours, strict=False):
        messages = np.zeros(MATRIX.shape)
        for _ in range(12):
            incoming, proposed = frame + messages.sum(0) - messages, np.zeros(MATRIX.shape)
            for row, column in np.argwhere(MATRIX):
                others = np.setdiff1d(np.flatnonzero(MATRIX[row]), column)
                proposed[row, column] = reference.tanh_rule(incoming[row, others])
            best = np.abs(np.tanh(proposed / 2) - np.tanh(messages / 2)).max(1).argmax()
            messages[best] = proposed[best]
        np.testing.assert_allclose(got, frame + messages.sum(0))


def test_a_forest_gets_two_sweeps_that_send_each_message_once():
    graph = fg.Graph()
    x = graph.variables("x", 9)
    graph.add(fg.Equality(), x[[0, 1, 1, 5, 6]], x[[1, 2, 3, 6, 7]])
    table = fg.plugin.timetable(graph)
    assert table.exact
    assert sorted(table.sweeps[0].edges) == list(range(10))
    graph.add(fg.Equality(), x[5], x[7])
    assert not fg.plugin.timetable(graph).exact


def test_an_inner_schedule_needs_a_count():
    with pytest.raises(fg.InputError, match="times"):
        beliefs(MATRIX, LLRS, schedule=fg.Nested(("layered", -1)))


@pytest.mark.parametrize(
    ("schedule", "message"),
    [
        (lambda graph: None, "returns steps"),
        (lambda graph: fg.Timetable([[0, 1]]), "lists of Sweep"),
        (lambda graph: fg.Timetable([], greedy=True), "one sweep"),
        (lambda graph: fg.Timetable([], period=10**12), "past the limit"),
        (lambda graph: fg.Sweep([10**6], [0]), "names edge"),
        (fg.RandomOrder(period=10**12), "past the limit"),
        (fg.RandomOrder(-1), "seed"),
        (fg.Nested((fg.Nested(("layered", 10_000)), 10_000)), "past the limit"),
    ],
)
def test_a_bad_schedule_is_named(schedule, message):
    with pytest.raises((fg.InputError, fg.LimitError), match=message):
        beliefs(MATRIX, LLRS, schedule=schedule)


def test_only_the_order_of_times_counts(engine):
    def spread(graph):
        sweep = fg.Flooding()(graph)
        return fg.Sweep(sweep.edges, graph.structure.edge_factor[sweep.edges] << 59)

    found = beliefs(MATRIX, LLRS, schedule=spread, engine=engine, **OPTIONS)
    np.testing.assert_allclose(found, beliefs(MATRIX, LLRS, schedule="layered", **OPTIONS))
