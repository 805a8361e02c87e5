import itertools
import math
from functools import reduce

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fgraph as fg

INF = math.inf
EXACT = ["tanh", "phi", "box-plus", "box-plus:unbalanced", "ordered:9"]
APPROXIMATE = [
    *("ordered:2", "ordered:3", "ordered:3,table", "corrected", "box-plus:balanced,minimum"),
    *("lookup-sum:1", "lookup-sum:16", "lookup-sum:2,3", "gallager-a"),
]
llr_lists = st.lists(
    st.integers(-3000, 3000).filter(bool).map(lambda x: x / 256),
    min_size=3,
    max_size=9,
    unique_by=abs,
)


def by_enumeration(llrs):
    """The extrinsic LLRs of one check, summed over its codewords."""
    words = np.array([w for w in itertools.product([0, 1], repeat=len(llrs)) if sum(w) % 2 == 0])
    logs = -(words @ np.array(llrs))
    total = np.logaddexp.reduce
    return [
        total(logs[bit == 0]) - total(logs[bit == 1]) - own
        for bit, own in zip(words.T, llrs, strict=True)
    ]


def box(llrs):
    return 2 * math.atanh(math.prod(math.tanh(x / 2) for x in llrs))


def received(name, llrs):
    """What bits in one check add to their messages: under Gallager's rules, a weighted sign."""
    return 1.5 * np.sign(llrs) if "gallager" in name else np.array(llrs)


def beliefs(rule, frames, engine, precision="float64"):
    graph = fg.Graph()
    x = graph.variables("x", len(frames[0]))
    graph.add(fg.Parity(), *x)
    options = {"schedule": "flooding", "iterations": 1, "engine": engine, "precision": precision}
    return fg.Plan(graph, inputs=x, rule=rule, stop="none", **options).run(frames)[x]


@pytest.mark.parametrize("name", EXACT)
@given(llr_lists)
def test_exact_rules_equal_the_sum_over_codewords(name, llrs):
    assert fg.plugin.load_rule(name)(llrs) == pytest.approx(by_enumeration(llrs), abs=1e-10)


@pytest.mark.parametrize("name", EXACT)
def test_exact_rules_keep_strong_inputs_and_erasures(name, engine):
    frames = [[40, 40, -1], [700, 700, -1], [0, 2, 3], [INF, -INF, 0]]
    expected = [
        [39, 39, 39 - math.log(2)],
        [699, 699, 699 - math.log(2)],
        [box([2, 3]), 2, 3],
        [INF, -INF, -INF],
    ]
    np.testing.assert_allclose(beliefs(name, frames, engine), expected, atol=1e-9)


@pytest.mark.parametrize("name", EXACT + APPROXIMATE)
def test_every_rule_on_zeros_certainties_and_ties(name, engine):
    special = [0, 1.25, -1.25, 40, -1e20, INF, -INF]
    frames = np.array([*list(itertools.product(special, repeat=5))[::7], [2, 2, -2, 2, 2]])
    known = [
        [INF, -INF, INF, INF, 0],
        [INF, -INF, -INF, INF, -1],
        [0, 0, 1, 2, 3],
        [0, 5, -6, 7, 8],
        [INF, 0.7, -1.9, -INF, 3.2],
    ]
    result = beliefs(name, np.vstack([known, frames]), engine, "float32")
    assert not np.isnan(result).any()
    assert result[:2, 4].tolist() == [-INF, INF]
    np.testing.assert_allclose(result[2], received(name, known[2]), atol=1e-6)
    assert result[3, 0] < 0
    np.testing.assert_allclose(result[3, 1:], received(name, known[3][1:]), atol=1e-6)
    smaller = received(name, [0.7, -1.9, 3.2]) - fg.plugin.load_rule(name)([0.7, -1.9, 3.2])
    np.testing.assert_allclose(result[4, [1, 2, 4]], smaller, atol=1e-5)
    finite = np.isfinite(frames).all(axis=1)
    assert np.isfinite(result[5:][finite]).all()


@pytest.mark.parametrize("name", EXACT + APPROXIMATE)
def test_checks_on_one_and_two_bits(name):
    rule = fg.plugin.load_rule(name)
    assert beliefs(rule, [[-3.0]], "plain")[0, 0] == INF
    assert rule([1.0, -3.0]) == pytest.approx([-1, 1] if "gallager" in name else [-3, 1])


@pytest.mark.parametrize("name", EXACT + APPROXIMATE)
def test_compiled_float32_follows_the_plain_rule(name):
    frames = np.random.default_rng(1).normal(0, 3, (40, 5)).astype(np.float32)
    expected = [received(name, row) + fg.plugin.load_rule(name)(row) for row in frames.tolist()]
    np.testing.assert_allclose(beliefs(name, frames, "compiled", "float32"), expected, atol=2e-5)


@given(st.lists(st.integers(-9, 9).map(float), max_size=30), st.integers(0, 12))
def test_partial_sort_equals_sorting(numbers, count):
    assert fg.partial_sort(numbers, count) == sorted(numbers)[:count]


@given(llr_lists, st.integers(2, 10))
def test_ordered_is_sum_product_on_hardened_inputs(llrs, z):
    limit = sorted(map(abs, llrs))[:z][-1]
    hard = [x if abs(x) <= limit else math.copysign(INF, x) for x in llrs]
    expected = [box(hard[:port] + hard[port + 1 :]) for port in range(len(llrs))]
    assert fg.ordered_statistics(z)(llrs) == pytest.approx(expected, abs=1e-9)


@given(llr_lists)
def test_ordered_2_differs_from_min_sum_only_at_the_reliable_bits(llrs):
    ours, minimum = (np.array(fg.plugin.load_rule(name)(llrs)) for name in ("ordered:2", "min-sum"))
    order = np.argsort(np.abs(llrs))
    assert (ours[order[:2]] == minimum[order[:2]]).all()
    both = box(np.abs(llrs)[order[:2]])
    assert ours[order[2:]] == pytest.approx(np.sign(minimum[order[2:]]) * both)
    assert fg.ordered_statistics(2, "minimum")(llrs) == minimum.tolist()
    assert fg.box_plus_tree("balanced", "minimum")(llrs) == minimum.tolist()


@given(llr_lists, st.sampled_from([(1, 1.5), (4, 2.0), (16, 4.0)]))
def test_lookup_sum_follows_equations_15_and_21(llrs, size):
    entries, x_max = size

    def f(sign, x):
        middle = (abs(x) // (x_max / entries) + 0.5) * x_max / entries
        return math.log(1 + sign * math.exp(-middle)) if abs(x) < x_max else 0

    def plus(a, b):
        return np.sign(a * b) * min(abs(a), abs(b)) + (f(1, a + b) - f(1, a - b))

    total = reduce(plus, llrs)
    expected = [np.sign(x) * total + f(-1, x + total) - f(-1, x - total) for x in llrs]
    assert fg.lookup_sum(entries, x_max)(llrs) == pytest.approx(expected)


def test_finer_default_tables_come_nearer_to_sum_product():
    frames = np.random.default_rng(0).normal(1.5, 1.7, (40, 6)).tolist()
    errors = [
        np.mean([np.abs(np.subtract(rule(row), by_enumeration(row))) for row in frames])
        for rule in map(fg.lookup_sum, (1, 7, 100, 1024))
    ]
    assert errors == sorted(errors, reverse=True)
    assert errors[-1] < 0.005


def test_tables_that_keep_the_sign():
    assert fg.LookupTables(2, [0.5], [0])(0.25, 1.875) == -0.25
    assert fg.LookupTables(2, [0.5], [0], keep_sign=True)(0.25, 1.875) == 0
    assert fg.LookupTables(2, [0.5], [-1], minus_x_max=0.25).extract(1.0, 1.5) == 1
    assert fg.LookupTables(2, [0.5], [-1]).extract(1.0, 1.5) == 2


@given(st.integers(-48, 48).map(lambda x: x / 8), st.integers(-48, 48).map(lambda x: x / 8))
def test_corrected_follows_equation_16(u, v):
    down = abs(u + v) > 2 * abs(u - v) and abs(u - v) < 1.5
    up = abs(u - v) > 2 * abs(u + v) and abs(u + v) < 1.5
    expected = np.sign(u * v) * min(abs(u), abs(v)) + 0.75 * (up - down)
    assert fg.plugin.load_rule("corrected:0.75,1.5")([u, v, 1.0])[2] == expected


def test_a_users_core_and_shape():
    rule = fg.box_plus_tree(((0, 3), (1, 2)), lambda a, b: f"({a}{b})")
    assert rule(list("abcd")) == ["(d(bc))", "(c(ad))", "(b(ad))", "(a(bc))"]


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("ordered:1", "from 2 up"),
        ("ordered:2.5", "whole number"),
        ("ordered", "form"),
        ("ordered:3,tabel", "table"),
        ("lookup-sum:0", "from 1 up"),
        ("lookup-sum:1000000000", "at most 4,096"),
        ("lookup-sum:4,-1", "x_max"),
        ("lookup-sum:4,nan", "x_max"),
        ("corrected:0", "size"),
        ("box-plus:balnced", "balanced"),
        ("gallager-b:0", "threshold"),
    ],
)
def test_bad_parameters_are_named(name, cause):
    with pytest.raises((fg.InputError, fg.LimitError), match=cause):
        fg.plugin.load_rule(name)


def test_a_plan_of_votes_hears_only_the_signs_of_its_inputs():
    graph = fg.Graph()
    x = graph.variables("x", 7)
    graph.add_rows(fg.Parity(), [np.roll([1, 1, 0, 1, 0, 0, 0], shift) for shift in range(7)], x)
    word = np.array([0, 0, 1, 0, 1, 1, 1])
    assert not (np.array([np.roll([1, 1, 0, 1, 0, 0, 0], s) for s in range(7)]) @ word % 2).any()
    llrs = (1 - 2 * word) * np.where(np.eye(7), -50, 0.01)  # one confident error in each frame
    plan = fg.Plan(graph, inputs=x, rule="gallager-a", iterations=1)
    assert (plan.run(llrs, read="decisions").decisions(x) == word).all()
