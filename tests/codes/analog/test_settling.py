import numpy as np
import pytest
from scipy.integrate import solve_ivp

import codes
import fgraph as fg
from codes import analog

XOR = analog.Chip(analog.network(analog.gate("xor")))


def test_one_gate_is_a_low_pass_filter(engine):
    run = XOR.settle([[0.9, 0.1], [0.2, 0.8]], time_constant=2.0, engine=engine)
    assert run.probabilities[:, 0, 0] == pytest.approx(0.26 + 0.24 * np.exp(-run.times / 2))
    assert run.settling_time(0.01) == pytest.approx(2 * np.log(24), abs=0.1)
    assert run.decision_time == pytest.approx(0.1)
    cut = XOR.settle([2, -1], duration=1)
    assert (cut.settled, cut.settling_time(), cut.times[-1]) == (False, np.inf, 1)


def test_the_schedule_serves_any_graph_and_domain():
    graph = fg.Graph()
    x = graph.variables("x", 2)
    graph.add(fg.Table([np.e, 1]), x)
    schedule = analog.ContinuousTime([1, 4], step=0.5, steps=2)
    options = {"iterations": 3, "stop": "none", "domain": fg.LLR(), "precision": "float64"}
    found = fg.Plan(graph, schedule=schedule, **options).run({})[x]
    assert found[0] == pytest.approx(1 - np.exp([-3, -3 / 4]))


def test_trajectory_follows_the_differential_equation():
    design, constants = analog.network("tailbiting:9,7,5"), {"A": 0.5, "B": 2.0, "D": 1.5}
    llrs = np.random.default_rng(0).normal(1, 2, 18)
    tables = {module: np.zeros((4, 4, 4)) for module in design.kinds}
    for module, table in tables.items():
        table[tuple(np.transpose(module.branches))] = 1

    def slope(_, flat):
        wires, slopes = flat.reshape(-1, 4), np.zeros((len(design.sizes), 4))
        for kind, (x, y, z) in zip(design.kind, design.wiring, strict=True):
            module = design.kinds[kind]
            target = wires[y] @ np.tensordot(wires[x], tables[module], 1)
            slopes[z] = (target / target.sum() - wires[z]) / constants.get(module.name, 1)
        return slopes.ravel()

    start = (np.arange(4) < design.sizes[:, None]) / design.sizes[:, None]
    start[list(design.inputs.values()), :2] = 1 / (1 + np.exp(np.c_[-llrs, llrs]))
    solved = solve_ivp(slope, (0, 4), start.ravel(), rtol=1e-7, atol=1e-9).y[:, -1].reshape(-1, 4)
    expected = solved[list(design.outputs.values()), :2]
    runs = [
        analog.Chip(design).settle(
            llrs, time_constant=constants, step=step, duration=4, engine="compiled"
        )
        for step in (0.04, 0.01)
    ]
    coarse, fine = (abs(run.final - expected).max() for run in runs)
    assert fine < 2e-3
    assert coarse / fine == pytest.approx(4, rel=0.1)


@pytest.mark.parametrize("name", ["tailbiting:9,7,5", "extended-hamming:8,4", "tailbiting:6,7,5,3"])
def test_the_ideal_network_settles_on_the_fixed_point_of_the_discrete_decoder(name):
    code, rng = codes.load(name), np.random.default_rng(0)
    llrs = codes.transmit(code, code.encode(rng.integers(2, size=(30, code.k))), 2, seed=rng)
    options = {"stop": "converged", "precision": "float64", "iterations": 500, "tolerance": 1e-10}
    discrete = codes.decode(code, llrs, **options)
    found = codes.decode(code, llrs, "analog", engine="compiled", **options)
    assert discrete.iterations.max() < 500
    assert np.tanh(found.llr / 2) == pytest.approx(np.tanh(discrete.llr / 2), abs=1e-7)
    assert np.array_equal(found.valid, discrete.valid)
    assert np.array_equal(found.message, discrete.message)


def test_the_fixed_point_does_not_depend_on_the_time_constants():
    chip = analog.Chip(analog.network("tailbiting:9,7,5"), 0.1, 4)
    llrs = np.random.default_rng(3).normal(1, 1.5, 18)
    even = chip.settle(llrs)
    uneven = chip.settle(llrs, time_constant=np.random.default_rng(0).uniform(2, 6, 36))
    assert uneven.final == pytest.approx(even.final, abs=1e-5)
    assert 2 < uneven.settling_time() / even.settling_time() < 6
    decoded = codes.decode("tailbiting:9,7,5", llrs, "analog:4", mismatch=0.1, engine="plain")
    assert np.array_equal(decoded.message[0], even.final.argmax(axis=1))


@pytest.mark.parametrize(
    ("inputs", "options", "message"),
    [
        ([1], {}, "has 2 inputs, but 1"),
        ([1, np.nan], {}, "the input 'y'"),
        ([[0, 0], 1], {}, "not all zero"),
        ([1, 1], {"time_constant": {"xro": 2}}, "did you mean xor"),
        ([1, 1], {"time_constant": 0}, "positive"),
        ([1, 1], {"step": 1e-9}, "past the limit"),
    ],
)
def test_refusals(inputs, options, message):
    with pytest.raises(fg.InputError, match=message):
        XOR.settle(inputs, **options)
