"""`train` lowers the error rate, and what it reports is what a simulation then measures."""

import re

import numpy as np
import pytest
from scipy.optimize import minimize_scalar

import codes
import fgraph as fg
from codes.training.adam import TwoLevelAdam
from codes.training.objective import Objective

QUICK = {"iterations": 3, "frames": 64, "steps": 4, "engine": "plain"}

pytestmark = pytest.mark.filterwarnings("ignore:the decoder got only:fgraph.Notice")


def test_the_command_learns_weights_that_a_simulation_confirms(command, tmp_path):
    path, plot = tmp_path / "weights.json", tmp_path / "loss.png"
    given = ["bch:31,16", "--ebn0", 4, "--rule", "min-sum", "--iterations", 4, "--steps", 40]
    result = command.json("train", *given, "--learn", "weights,damping", "-o", path, "--plot", plot)
    assert result["after"] < 0.8 * result["before"]
    assert np.mean(result["loss"][-10:]) < 0.8 * result["loss"][0]
    assert plot.read_bytes().startswith(b"\x89PNG")
    for key, options in (
        ("before", {"rule": "min-sum", "iterations": 4}),
        ("after", {"weights": path}),
    ):
        (point,) = codes.simulate("bch:31,16", 4, frame_errors=2000, seed=1, **options).points
        # Both rest on over 1,500 frame errors, of a few bits each.
        assert point.coded_ber == pytest.approx(result[key], rel=0.15)


@pytest.mark.parametrize(
    ("learn", "rule"), [("weights", "min-sum:{}"), ("offsets", "offset-min-sum:{}")]
)
def test_one_number_goes_to_the_minimum_of_the_loss(learn, rule):
    code = codes.load("hamming:7,4")
    llrs = codes.transmit(code, np.zeros((10_000, 7)), 2, seed=0)

    def loss(number):
        plan = fg.Plan(
            code.graph, inputs="x", rule=rule.format(number), iterations=1, engine="plain"
        )
        return np.logaddexp(0, -plan.run(llrs)["x"]).mean()

    best = minimize_scalar(loss, bounds=(0.1, 1.5), options={"xatol": 0.01}).x
    settings = {"iterations": 1, "steps": 50, "learning_rate": 0.05, "engine": "plain"}
    training = codes.train(code, 2, rule="min-sum", learn=learn, per="decoder", **settings)
    assert training.weights.values[learn] == pytest.approx(best, abs=0.06)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("code", "ebn0", "offset", "options"),
    [("bch:63,45", 6, 2.0, {}), ("nr:528,264", 2.5, 0.4, {"schedule": "layered"})],
)
def test_learned_offsets_leave_the_chaos_of_plain_min_sum(code, ebn0, offset, options):
    """They come near a good common offset, on the same frames."""
    options = options | {"iterations": 10, "workers": 1}
    weights = codes.train(code, ebn0, rule="min-sum", learn="offsets", steps=50, **options).weights
    loaded = codes.load(code)
    llrs = codes.transmit(loaded, np.zeros((20_000, loaded.n)), ebn0, seed=1)
    learned, common, plain = (
        codes.decode(loaded, llrs, **given, **options).bits.sum()
        for given in (
            {"weights": weights},
            {"rule": f"offset-min-sum:{offset}"},
            {"rule": "min-sum"},
        )
    )
    assert learned < 1.3 * common < plain / 2


def test_a_level_that_noise_hides_in_each_item_is_found_from_all():
    rng, values, optimizer = np.random.default_rng(0), np.zeros(2000), TwoLevelAdam(1)
    for _ in range(100):
        values += 0.01 * optimizer.direction(values - 0.5 + rng.normal(0, 5, 2000))
    assert values.mean() == pytest.approx(0.5, abs=0.05)
    assert values.std() < 0.05


def test_the_file_brings_the_damping_of_the_training(tmp_path):
    path, llrs = tmp_path / "damped.json", np.random.default_rng(0).normal(1, 2, (9, 7))
    codes.train("hamming:7,4", 2, rule="min-sum", per="decoder", damping=0.5, out=path, **QUICK)
    rule = fg.min_sum(float(codes.read_weights(path).values["weights"]))
    for given, damping in ({}, 0.5), ({"damping": 0}, 0):
        found = codes.decode("hamming:7,4", llrs, weights=path, **given)
        wanted = codes.decode("hamming:7,4", llrs, rule=rule, damping=damping, iterations=3)
        np.testing.assert_allclose(found.llr, wanted.llr, atol=1e-5)


def test_the_command_names_the_options_that_run_what_it_has_trained(command, tmp_path):
    path, quick = tmp_path / "w.json", ["--steps", 1, "--frames", 8, "--iterations", 2]
    text = command.text("train", "polar:8,4", "--ebn0", 0, "-o", path, *quick)
    options = text.splitlines()[-1].removeprefix("Run the weights with ").split()
    assert "weights" in command.text("simulate", "polar:8,4", "--ebn0", 0, *options)


@pytest.mark.parametrize("damping", [fg.Learnable("d", 0.1), [0.1, 0.2, 0.3]])
def test_a_damping_that_no_file_could_hold_is_refused(tmp_path, damping):
    with pytest.raises(fg.InputError, match='learn="damping"'):
        codes.train("hamming:7,4", 2, damping=damping, out=tmp_path / "w.json")
    assert not list(tmp_path.iterdir())


def test_the_learnables_of_a_users_rule_are_learned_stored_and_left_alone(tmp_path):
    scale = fg.Learnable("scale", 1.0, per="iteration")
    own, path = fg.min_sum(scale), tmp_path / "own.json"
    weights = codes.train("hamming:7,4", 2, rule=own, out=path, **QUICK).weights
    learned, llrs = weights.rule_values["scale"], np.random.default_rng(0).normal(1, 2, (9, 7))
    assert (scale.value, weights.values, learned.shape) == (1.0, {}, (3,))
    assert (learned < 1).all()
    found = codes.decode("hamming:7,4", llrs, rule=own, weights=path)
    wanted = codes.decode(
        "hamming:7,4", llrs, rule=own.with_values({"scale": learned}), iterations=3
    )
    np.testing.assert_array_equal(found.llr, wanted.llr)
    with pytest.raises(fg.InputError, match="a rule of your own, 'min-sum:scale'; pass it again"):
        codes.decoder("hamming:7,4", weights=path)


@fg.rule(fg.Parity, fg.LLR, default=False)
def branching(incoming, outgoing):
    for port in range(len(incoming)):
        others = incoming[:port] + incoming[port + 1 :]
        size = min(abs(x) for x in others)
        outgoing[port] = -size if sum(x < 0 for x in others) % 2 else size


def test_a_rule_with_branches_learns_what_the_built_in_one_does():
    found, wanted = (
        codes.train("hamming:7,4", [1, 3], rule=rule, per="check", **QUICK).weights.values[
            "weights"
        ]
        for rule in (branching, "min-sum")
    )
    np.testing.assert_allclose(found, wanted, atol=1e-4)
    assert len(set(found)) == 3


def test_a_training_goes_on_from_weights():
    first = codes.train("hamming:7,4", 2, learn="offsets", per="iteration,check", **QUICK).weights
    options = {"steps": 1, "frames": 8, "learning_rate": 1e-4, "engine": "plain"}
    second = codes.train("hamming:7,4", 2, weights=first, **options).weights
    assert first.values["offsets"].max() > 0.01
    assert 0 < abs(second.values["offsets"] - first.values["offsets"]).max() < 2e-4


@pytest.mark.parametrize(
    ("code", "options"),
    [
        ("hamming:7,4", {"rule": "min-sum", "precision": "int8"}),
        ("hamming:7,4", {"domain": fg.FixedPoint(5, 0.5)}),
        ("hamming:7,4", {"binarize": "balanced"}),
        (codes.load("hamming:7,4", shorten=[0], puncture=[6]), {}),
        (codes.TurboCode([2, 0, 3, 1], [7, 5]), {"rule": "max-log", "iterations": 2}),
    ],
    ids=["int8", "fixed point", "binarized", "shortened", "turbo"],
)
def test_other_decoders_learn_and_run_their_weights(code, options):
    training = codes.train(code, 0, **QUICK | {"frames": 16, "steps": 2} | options)
    assert np.ptp(training.weights.values["weights"]) > 0
    assert 0 < training.after < 0.3


def test_a_transport_block_is_trained_through_its_code_blocks():
    code = codes.load("nr-block:120,40,rate=0.35,qm=2")
    sent = code.encode(np.random.default_rng(0).integers(2, size=(2, code.k)))
    objective = Objective(code, codes.DecoderOptions(rule="min-sum", iterations=8, engine="plain"))
    llrs = codes.transmit(code, sent, 12, seed=0)
    assert objective.loss(sent, llrs) < 0.2 < 1 < objective.loss(1 - sent, llrs)


@pytest.mark.filterwarnings("error::fgraph.Notice")
@pytest.mark.parametrize(
    ("ebn0", "options", "message"),
    [
        (15, {}, "only 0 bits wrong"),
        (0, {"learning_rate": 20, "frames": 256}, "the trained decoder is worse"),
        (-5, {"rule": "offset-min-sum", "learn": "offsets"}, "on top of that of offset-min-sum"),
        (-5, {"damping": 0.5, "learn": "damping"}, "on top of the decoder's own"),
    ],
)
def test_a_training_that_cannot_do_well_brings_a_notice(ebn0, options, message):
    with pytest.warns(fg.Notice, match=message):
        codes.train("hamming:7,4", ebn0, **QUICK | {"rule": "min-sum"} | options)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("hamming:7,4 -o w.json", "give the Eb/N0"),
        ("hamming:7,4 --ebn0 2", "give a file for the weights"),
        ("hamming:7,4 --ebn0 2 -o nowhere/w.json", "a folder that exists"),
        ("hamming:7,4 --ebn0 2 -o w.json --plot loss.txt", "must end in"),
        ("hamming:7,4 --ebn0 2 -o w.json --steps 0", "steps must be a whole number"),
        ("hamming:7,4 --ebn0 2 -o w.json --frames 9999999", "take fewer frames"),
        ("hamming:7,4 --ebn0 2 -o w.json --learning-rate nan", "learning rate must be above 0"),
        ("hamming:7,4 --ebn0 2 -o w.json --learn gains", "unknown thing to learn"),
        ("hamming:7,4 --ebn0 2 -o w.json --per edge,check", "not both"),
        ("hamming:7,4 --ebn0 2 -o w.json --decoder osd:1", "only the decoder bp"),
        ("hamming:7,4 --ebn0 2 -o w.json --rule gallager-b", "gallager-b .*cannot be diff"),
        ("hamming:7,4 --ebn0 2 -o w.json --schedule residual", "residual schedule cannot be"),
        ("hamming:7,4 --ebn0 2 -o w.json --rule max-log", "has no TrellisSection"),
    ],
)
def test_bad_input_is_refused_before_any_file_is_written(
    arguments, message, command, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    assert re.search(message, command.error("train", *arguments.split()))
    assert not list(tmp_path.iterdir())
