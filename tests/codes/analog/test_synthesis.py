import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import codes
import fgraph as fg
from codes import analog


def settled(design, inputs=()):
    run = analog.Chip(design).settle(inputs, step=30, duration=3000, engine="plain")
    assert run.settled
    return run.final


@given(st.lists(st.integers(1, 5), min_size=1, max_size=3), st.integers(0, 999))
def test_network_of_any_tree_gives_the_marginals(degrees, seed):
    rng, graph = np.random.default_rng(seed), fg.Graph()
    variables, terms = [graph.variable("root", 3)], []
    for degree in degrees:
        scope = [variables[rng.integers(len(variables))]]
        for _ in range(degree - 1):
            variables.append(graph.variable(f"v{len(variables)}", int(rng.integers(2, 4))))
            scope.insert(rng.integers(len(scope) + 1), variables[-1])
        table = 1.0 * (rng.random([v.alphabet.size for v in scope]) < 0.4)
        table.flat[0] = 1
        table = table if degree > 1 else table + 0.3
        graph.add(fg.Table(table), *scope)
        terms += [table, [v.index for v in scope]]
    inputs = variables[::2]
    weights = [0.1 + rng.random(v.alphabet.size) for v in inputs]
    for variable, own in zip(inputs, weights, strict=True):
        terms += [own, [variable.index]]
    found = settled(analog.network(graph, inputs=inputs), weights)
    for variable, row in zip(variables, found, strict=True):
        marginal = np.einsum(*terms, [variable.index], optimize="greedy")
        assert row[: len(marginal)] == pytest.approx(marginal / marginal.sum())


@pytest.mark.parametrize("balanced", [True, False])
@pytest.mark.parametrize("degree", [3, 4, 7])
def test_a_check_takes_three_modules_for_each_bit_past_two(degree, balanced):
    design = analog.network([[1] * degree], binarize="balanced" if balanced else "unbalanced")
    counts = {module.name: count for module, count in design.counts.items()}
    assert counts == {"xor": 3 * (degree - 2), "equality": degree}
    llrs = np.random.default_rng(0).normal(1, 1, degree)
    halves = np.tanh(llrs / 2)
    expected = llrs + 2 * np.arctanh(halves.prod() / halves)
    assert settled(design, llrs)[:, 0] == pytest.approx(1 / (1 + np.exp(-expected)))


def test_odd_matrices():
    # A check on two bits, one on a single bit, a zero row and a zero column.
    design = analog.network([[1, 1, 0, 0], [0, 0, 1, 0], [0, 0, 0, 0]])
    expected = 1 / (1 + np.exp([-1, -1, -np.inf, 0.5]))
    assert settled(design, [2, -1, -3, -0.5])[:, 0] == pytest.approx(expected)


def test_terminated_trellis_and_component_codes_give_map_decoding():
    code = codes.load("conv:3,7,5")
    llrs = np.random.default_rng(1).normal(0, 1, code.n)
    messages = np.array(list(itertools.product([0, 1], repeat=3)))
    likelihoods = np.exp(-(code.encode(messages) @ llrs))
    expected = likelihoods @ messages / likelihoods.sum()
    assert settled(analog.network(code), llrs)[:, 1] == pytest.approx(expected)
    graph, words = fg.Graph(), codes.load("hamming:7,4").encode(np.array([*np.ndindex(2, 2, 2, 2)]))
    graph.add(codes.ComponentCode("hamming:7,4"), *(bits := graph.variables("x", 7)))
    likelihoods = np.exp(-(words @ llrs[:7]))
    found = settled(analog.network(graph, inputs=bits), llrs[:7])
    assert found[:, 1] == pytest.approx(likelihoods @ words / likelihoods.sum())


def test_the_tailbiting_code_and_its_network():
    code = codes.load("tailbiting:9,7,5")
    words = code.encode(np.array(list(itertools.product([0, 1], repeat=9))))
    enumerator = [1, 0, 0, 0, 0, 18, 48, 63, 81, 100, 72, 54, 54, 18, 0, 3]
    assert np.bincount(words.sum(axis=1, dtype=int)).tolist() == enumerator
    counts = {module.name: count for module, count in analog.network(code).counts.items()}
    assert counts == dict.fromkeys("ABCD", 9)


def test_refusals():
    graph = fg.Graph()
    x = graph.variables("x", 2)
    graph.add(fg.Table([[1, 2], [2, 1]]), *x, name="soft")
    with pytest.raises(fg.InputError, match="'soft' takes values other than 0 and 1"):
        analog.network(graph)
    graph.variable("height", fg.Real)
    with pytest.raises(fg.InputError, match="'height' is continuous"):
        analog.network(graph)
    with pytest.raises(fg.LimitError, match="modules is past the limit"):
        analog.network(np.ones((500, 500), np.uint8))
