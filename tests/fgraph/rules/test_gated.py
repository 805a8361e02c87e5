import itertools

import numpy as np
import pytest

import fgraph as fg

MASKS = np.array([[1, 1, 1, 1, 1], [1, 0, 1, 0, 1], [0, 1, 0, 1, 0], [0, 1, 1, 1, 1]])


def gated_graph(mask):
    graph = fg.Graph()
    x = graph.variables("x", 5)
    graph.add(fg.GatedParity(mask), *x)
    return graph, x


def run(llrs, masks, **options):
    graph, x = gated_graph(fg.PerFrame("mask", (5,), shared=True))
    batch = fg.Plan(graph, inputs=x, iterations=1, **options).run({x: llrs, "mask": masks})
    return batch[x], batch.valid


@pytest.mark.parametrize("rule", ["sum-product", "phi", "min-sum:0.75", "corrected", "ordered:3"])
def test_equals_the_plain_check_on_the_edges_that_are_on(rule, engine):
    llrs = np.random.default_rng(0).normal(1, 2, MASKS.shape)
    beliefs, _ = run(llrs, MASKS, rule=fg.gated(rule), engine=engine)
    for own, mask, belief in zip(llrs, MASKS > 0, beliefs, strict=True):
        expected = own.copy()
        expected[mask] += fg.plugin.load_rule(rule)(own[mask].tolist())
        assert belief == pytest.approx(expected, abs=1e-3)


def test_a_rule_that_treats_degree_2_apart_sees_the_full_degree(engine):
    llrs, rule = (
        np.random.default_rng(0).normal(1, 2, MASKS.shape),
        fg.plugin.load_rule("lookup-sum:16"),
    )
    beliefs, _ = run(llrs, MASKS, rule=fg.gated(rule), engine=engine)
    sent = [rule(own) for own in np.where(MASKS, llrs, 2.0**99).tolist()]
    assert beliefs == pytest.approx(llrs + np.where(MASKS, sent, 0), abs=1e-3)


def test_a_check_on_one_bit_or_none_and_the_parity_test(engine):
    llrs = [[-1, -2, 3, 4, 5]] * 2 + [[-np.inf, np.inf, 3, 4, 5]] * 2
    masks = [[1, 0, 0, 0, 0], [0] * 5, [1, 1, 0, 0, 0], [0, 1, 1, 0, 0]]
    beliefs, valid = run(llrs, masks, domain="llr", stop="parity", engine=engine)
    assert beliefs[:2].tolist() == [[np.inf, -2, 3, 4, 5], [-1, -2, 3, 4, 5]]
    assert valid.tolist() == [True, True, False, True]


@pytest.mark.parametrize("mask", MASKS)
def test_table_and_probabilities_equal_brute_force(mask):
    words = np.array(list(itertools.product([0, 1], repeat=5)))
    allowed = words @ mask % 2 == 0
    assert np.array_equal(np.ravel(fg.GatedParity(mask).table([fg.Discrete(2)] * 5)), allowed)
    ones = np.array([0.1, 0.7, 0.4, 0.2, 0.9])
    weights = np.where(words, ones, 1 - ones).prod(axis=1) * allowed
    graph, x = gated_graph(mask)
    beliefs = fg.Plan(graph, inputs=x, precision="float64").run([np.c_[1 - ones, ones]])[x]
    assert beliefs[0, :, 1] == pytest.approx(weights @ words / weights.sum())


def test_bad_input():
    with pytest.raises(fg.InputError, match=r"shape \(2,\), but there are 5 ports"):
        gated_graph([1, 0])
    with pytest.raises(fg.InputError, match="only a rule of Parity"):
        fg.gated(fg.gated("min-sum"))
    lazy = fg.rule(fg.Parity, fg.LLR, default=False)(lambda incoming, outgoing: None)
    with pytest.raises(fg.InputError, match=r"does not set outgoing\[0\]"):
        run(np.ones((4, 5)), MASKS, rule=fg.gated(lazy))
