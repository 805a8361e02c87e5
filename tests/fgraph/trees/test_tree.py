import itertools
import math

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import codes
import fgraph as fg


def loopy_graph(seed):
    """Tables of degree 1 to 3 on mixed alphabets, around a loop."""
    rng, graph = np.random.default_rng(seed), fg.Graph()
    x = [graph.variable(f"v{i}", int(rng.integers(2, 4))) for i in range(rng.integers(3, 6))]
    scopes = [[x[0], x[1]], [x[1], x[2]], [x[2], x[0]]]
    scopes += [[x[i] for i in rng.permutation(len(x))[: rng.integers(1, 4)]] for _ in range(3)]
    for at in rng.permutation(len(scopes)):
        graph.add(fg.Table(rng.uniform(0.1, 1, [v.alphabet.size for v in scopes[at]])), *scopes[at])
    return graph, {v: rng.uniform(0.1, 1, v.alphabet.size) for v in x[::2]}


def eliminated(variable, parent, evidence):
    """The marginal in a tree of tables, by summing out each subtree."""
    belief = np.array(evidence.get(variable, np.ones(variable.alphabet.size)))
    for factor in variable.factors:
        if factor != parent:
            scope = list(factor.variables)
            terms = [factor.node.values, list(range(len(scope)))]
            for port, other in enumerate(scope):
                if other != variable:
                    terms += [eliminated(other, factor, evidence), [port]]
            belief = belief * np.einsum(*terms, [scope.index(variable)])
    return belief / belief.sum()


def network(graph):
    structure = graph.structure
    result = nx.empty_graph(range(-structure.factor_count, structure.variable_count))
    result.add_edges_from(zip(structure.edge_variable, ~structure.edge_factor, strict=True))
    return result


SCHEDULES = {
    "flooding": "flooding",
    "layered": "layered",
    "column-layered": "column-layered",
    "random": fg.RandomOrder(period=2),
    "nested": fg.Nested(fg.Flooding([0, 1, 2]), (fg.Layered([4, 3]), 2), start=[fg.Flooding([5])]),
}


@pytest.mark.parametrize("schedule", SCHEDULES.values(), ids=SCHEDULES)
@settings(max_examples=12)
@given(seed=st.integers(0, 10**6), iterations=st.integers(1, 3))
def test_the_exact_marginal_at_the_root_is_the_loopy_belief(schedule, seed, iterations):
    graph, evidence = loopy_graph(seed)
    root = graph[seed % 3]
    tree = fg.computation_tree(graph, root, iterations, schedule=schedule)
    if tree.size > 600:
        tree = fg.computation_tree(graph, root, 1, schedule=schedule)
    loopy = fg.infer(graph, evidence, schedule=schedule, iterations=tree.iterations, stop="none")
    assert nx.is_tree(network(tree.graph))
    on_copies = {copy: own for v, own in evidence.items() for copy in tree.copies(v)}
    exact = eliminated(tree.root, None, on_copies)
    np.testing.assert_allclose(exact, loopy[root], atol=1e-12)


@pytest.mark.parametrize("schedule", ["flooding", "layered"])
def test_the_engine_on_the_tree_gives_the_loopy_belief(schedule, engine):
    graph, evidence = loopy_graph(3)
    tree = fg.computation_tree(graph, 0, 2, schedule=schedule)
    loopy = fg.infer(graph, evidence, schedule=schedule, iterations=2, stop="none", engine=engine)
    exact = fg.infer(tree.graph, tree.evidence(evidence))
    assert exact.exact
    np.testing.assert_allclose(exact[tree.root], loopy[graph[0]], atol=1e-12)


def test_gaussian_factors_keep_their_own_parameters():
    graph = fg.Graph()
    x = graph.variables("x", 3, fg.Real)
    graph.add(fg.GaussianPrior(fg.PerFactor([1.0, -2.0, 4.0]), fg.PerFactor([1.0, 2.0, 3.0])), x)
    graph.add(fg.Equality(), x, x[[1, 2, 0]])
    tree = fg.computation_tree(graph, 0, 5)
    weights = tree.factor_multiplicities[:3].astype(float) / [1, 2, 3]
    for belief in (
        fg.infer(tree.graph)[tree.root],
        fg.infer(graph, schedule="flooding", iterations=5, stop="none")[x[0]],
    ):
        assert belief.mean == pytest.approx(weights @ [1, -2, 4] / weights.sum())


@pytest.mark.parametrize("schedule", SCHEDULES.values(), ids=SCHEDULES)
@settings(max_examples=10)
@given(seed=st.integers(0, 10**6), roots=st.sampled_from([0, 2, [0, 1, 2]]))
def test_multiplicities_equal_the_count_in_the_unrolled_tree(schedule, seed, roots):
    graph, _ = loopy_graph(seed)
    history = fg.computation_tree(graph, roots, 2, schedule=schedule).by_iteration()
    for iterations, early in zip(range(3), history, strict=True):
        tree = fg.computation_tree(graph, roots, iterations, schedule=schedule)
        for counts, also, originals, copies in (
            (
                early.multiplicities,
                tree.multiplicities,
                graph.all_variables,
                tree.graph.all_variables,
            ),
            (
                early.factor_multiplicities,
                tree.factor_multiplicities,
                graph.all_factors,
                tree.graph.all_factors,
            ),
        ):
            counted = np.bincount(tree.original(copies).indices, minlength=len(originals))
            assert counts.tolist() == also.tolist() == counted.tolist()
            assert [len(tree.copies(own)) for own in originals] == counted.tolist()
        below = tree.reduce(lambda _, parts: 1 + sum(parts), lambda _, parts: 1 + sum(parts))
        assert sum(below) == tree.size
        assert early.draw().source == tree.draw().source


def test_each_copy_has_the_neighbours_of_its_original():
    tree = fg.computation_tree(codes.load("hamming:7,4").graph, "x[1]", 3, schedule="layered")
    assert tree.original(tree.root).name == "x[1]"
    assert tree.root == tree.graph["x[1]"][0]
    for factor in tree.graph.all_factors:
        assert tree.original(factor.variables) == tree.original(factor).variables


def test_counts_are_exact_far_past_floating_point():
    tree = fg.computation_tree(codes.load("tanner:155,64").graph, 0, 200)
    assert tree.multiplicities.sum() == 1 + 12 * (8**200 - 1) // 7
    assert tree.factor_multiplicities.sum() == 3 * (8**200 - 1) // 7
    assert tree.growth_rate == pytest.approx(8)
    assert tree.skew_degrees < 1e-30
    assert "e180" in repr(tree)


@pytest.mark.parametrize("schedule", SCHEDULES.values(), ids=SCHEDULES)
def test_the_growth_rate_is_the_limit_of_the_ratio_of_sizes(schedule):
    graph = codes.Code(np.random.default_rng(1).integers(2, size=(6, 9))).graph
    early, late = (fg.computation_tree(graph, 0, count, schedule=schedule) for count in (60, 66))
    assert late.growth_rate == pytest.approx((late.size / early.size) ** (1 / 6), rel=1e-6)


def test_the_growth_rate_is_that_of_the_roots_component():
    from scipy.linalg import block_diag

    graph = codes.Code(block_diag(np.ones((3, 3)), np.ones((2, 2)), [[1, 1]], [[0]])).graph
    rates = [fg.computation_tree(graph, root).growth_rate for root in (0, 3, 5, 7)]
    assert rates == pytest.approx([4, 1, 1, 1])


def test_a_graph_without_loops_unrolls_into_itself():
    graph = codes.Code([[1, 1, 0, 0], [0, 1, 1, 1]]).graph
    for schedule, iterations in ("tree", 1), ("tree", 3), ("flooding", 9):
        tree = fg.computation_tree(graph, 2, iterations, schedule=schedule)
        assert nx.is_isomorphic(network(tree.graph), network(graph))


def test_an_isolated_root_and_an_empty_factor():
    tree = fg.computation_tree(codes.Code([[0, 1, 1], [0, 0, 0]]).graph, 0, 2)
    assert (tree.size, tree.multiplicities.tolist()) == (1, [1, 0, 0])
    assert tree.skew_degrees == pytest.approx(math.degrees(math.acos(3**-0.5)))
    assert "x0" in tree.draw(evidence=[1, 2, 3]).source


def test_names_that_collide_with_the_names_of_copies():
    graph = fg.Graph()
    graph.add(fg.Parity(), graph.variable("a"), graph.variable("a[0]"))
    tree = fg.computation_tree(graph)
    assert [tree.original(v).name for v in tree.graph.all_variables] == ["a", "a[0]"]


@pytest.mark.parametrize(
    "observed",
    [
        np.arange(1.0, 15).reshape(7, 2),
        fg.Message(np.linspace(-1, 2, 7), "llr"),
        fg.Message(0.5, "llr"),
        [None, 1, None, None, 0, None, 1],
    ],
)
def test_every_form_of_evidence_reaches_every_copy(observed):
    graph = codes.load("hamming:7,4").graph
    tree, evidence = fg.computation_tree(graph, 0, 2), {"x": observed}
    loopy = fg.infer(graph, evidence, schedule="flooding", iterations=2, stop="none")
    exact = fg.infer(tree.graph, tree.evidence(evidence))
    np.testing.assert_allclose(exact[tree.root], loopy["x[0]"], atol=1e-12)


def test_parameters_that_come_with_a_frame_reach_every_copy():
    graph = codes.load("hamming:7,4").graph.copy()
    graph.add(fg.Table(fg.PerFrame("prior", (2,))), graph["x"])
    tree, evidence = fg.computation_tree(graph, 0, 3), {"prior": np.arange(1.0, 15).reshape(7, 2)}
    loopy = fg.infer(graph, evidence, schedule="flooding", iterations=3, stop="none")
    exact = fg.infer(tree.graph, tree.evidence(evidence))
    np.testing.assert_allclose(exact[tree.root], loopy["x[0]"], atol=1e-12)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"root": 7}, "no variable has index 7"),
        ({"root": []}, "needs a root"),
        ({"iterations": -1}, "whole number"),
        ({"iterations": 1.5}, "whole number"),
        ({"iterations": 10**9}, "limit of 1,000"),
        ({"schedule": "residual"}, "fixed schedule"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(fg.InputError, match=message):
        fg.computation_tree(codes.load("hamming:7,4").graph, **arguments)


def test_a_root_is_also_named_as_pictures_and_the_command_name_it():
    graph = codes.load("hamming:7,4").graph
    for root in 3, "3", "x3", "x[3]":
        assert fg.computation_tree(graph, root, 0).multiplicities.tolist() == [0, 0, 0, 1, 0, 0, 0]
    assert fg.computation_tree(graph, "all", 0).multiplicities.tolist() == [1] * 7
    with pytest.raises(fg.InputError, match="unknown variable 'x7'"):
        fg.computation_tree(graph, "x7")


def test_a_huge_tree_is_not_built():
    tree = fg.computation_tree(codes.load("tanner:155,64").graph, 0, 17)
    with pytest.raises(fg.LimitError, match=r"e15 nodes.*5,000,000.*multiplicities"):
        _ = tree.graph


def test_message_passing_cannot_tell_a_graph_from_its_cover():
    graph, evidence = loopy_graph(5)
    cover = fg.lift(graph, 3, seed=1)
    lifted = {copy: value for v, value in evidence.items() for copy in cover[v.name]}
    run = {"schedule": "flooding", "iterations": 6, "stop": "none"}
    below, above = fg.infer(graph, evidence, **run), fg.infer(cover, lifted, **run)
    assert nx.number_connected_components(network(cover)) < 3
    for variable, copy in itertools.product(graph.all_variables, range(3)):
        assert cover[variable.name][copy].index == 3 * variable.index + copy
        np.testing.assert_allclose(above[cover[variable.name][copy]], below[variable], atol=1e-12)


def test_a_cover_follows_the_permutations_given():
    graph = codes.Code([[1, 1], [1, 1]]).graph
    twisted = fg.lift(graph, 2, permutations=[[0, 1], [0, 1], [0, 1], [1, 0]])
    assert nx.is_isomorphic(network(twisted), nx.cycle_graph(8))
    assert twisted.factor(2).variables.indices.tolist() == [0, 3]
    for wrong in [[0, 0]] * 4, [[0, 1]], [[0], [0, 1]]:
        with pytest.raises(fg.InputError, match="permutation of 0 to 1 for each of the 4 edges"):
            fg.lift(graph, 2, permutations=wrong)
    with pytest.raises(fg.LimitError, match="lower degree"):
        fg.lift(graph, 10**12)
