"""Gradients against central differences of the plan's own run, along random directions."""

import numpy as np
import pytest
from scipy.optimize import fsolve

import fgraph as fg
from tests.fgraph.gradients.cases import TESTED, case


def direction_at(rng, value, gradient):
    """Return a direction in which the value stays valid: a covariance stays Hermitian."""
    direction = rng.normal(size=np.shape(gradient))
    if np.iscomplexobj(value):
        direction = direction + 1j * rng.normal(size=direction.shape)
    if np.ndim(value) == 2 and np.array_equal(value, np.conj(value).T):
        direction = direction + direction.conj().T
    return direction


@pytest.mark.parametrize(
    ("name", "engine"),
    [
        *((name, "plain") for name in TESTED),
        ("a user's rule", "compiled"),
        ("long messages", "compiled"),
    ],
)
def test_gradients_equal_finite_differences(name, engine):
    plan, data, weights = case(name, engine)
    batch, backward = plan.differentiate(data)
    gradients, rng = backward(weights), np.random.default_rng(0)
    assert batch.engine == engine

    def loss(key, value):
        if key in plan.learnables:
            plan.learnables[key].value = value
        beliefs = plan.run(data if key in plan.learnables else data | {key: value})
        return sum(beliefs[key][w != 0] @ w[w != 0] for key, w in weights.items())

    # That rule linearizes at a point that it rounds to 1e-7, so a step must span many of those.
    size, tolerance = (1e-3, 1e-3) if name == "function" else (1e-6, 1e-5)
    found, wanted = [], []
    for key, value in (data | {name: x.value for name, x in plan.learnables.items()}).items():
        if name.startswith("receiver known on gilbert") and key.startswith("truth"):
            continue  # the number of a state
        direction = direction_at(rng, value, gradients[key])
        above, below = (loss(key, value + step * direction) for step in (size, -size))
        if key in plan.learnables:
            plan.learnables[key].value = value
        found.append(np.vdot(gradients[key], direction).real)
        wanted.append((above - below) / (2 * size))
    assert np.abs(wanted).max() > 1e-3
    np.testing.assert_allclose(found, wanted, rtol=tolerance, atol=tolerance / 10)


def test_a_linearized_mean_moves_as_the_mode_does():
    """The rule's rounding limits differences of its own runs, but not the gradient."""
    graph, gain = fg.Graph(), fg.Learnable("gain", 1.3)
    x = graph.variables("x", 2, fg.Real)
    graph.add(fg.GaussianPrior(0.5, 1.0), x)
    graph.add(fg.NonlinearGaussian(lambda u, v, a: a * np.sin(u) - v, 0.1, 0.5, gain), *x)
    options = {"stop": "none", "precision": "float64", "engine": "plain"}
    plan = fg.Plan(graph, schedule="flooding", iterations=30, **options)
    batch, backward = plan.differentiate({})
    precision, weighted_mean = batch[x[0]].ravel()
    of_mean = np.reshape([-weighted_mean / precision**2, 1 / precision], batch[x[0]].shape)

    def mode(a):
        def slopes(point):
            u, v = point
            pull = (a * np.sin(u) - v - 0.1) / 0.5
            return [u - 0.5 + pull * a * np.cos(u), v - 0.5 - pull]

        return fsolve(slopes, [0.5, 0.5], xtol=1e-12)[0]

    wanted = (mode(1.3 + 1e-5) - mode(1.3 - 1e-5)) / 2e-5
    assert backward({x[0]: of_mean})["gain"] == pytest.approx(wanted, rel=1e-6)
