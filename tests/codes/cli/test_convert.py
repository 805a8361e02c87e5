import numpy as np
import pytest

import codes
import fgraph as fg
from fgraph.cli.convert import convert as convert_without_codes


@pytest.fixture
def model(tmp_path):
    graph = fg.Graph()
    rain, wet = graph.variable("rain", ["no", "yes"]), graph.variable("wet", ["no", "yes"])
    graph.add(fg.Table([0.8, 0.2]), rain)
    graph.add(fg.Table([[0.9, 0.1], [0.2, 0.8]]), rain, wet)
    fg.write_model(graph, tmp_path / "m.bif")
    (tmp_path / "seen").write_text("wet=yes")
    return tmp_path / "m.bif"


def test_a_code_passes_through_every_format(command, tmp_path):
    source = "wifi:648,5/6"
    for extension in "alist", "mtx", "npz", "mat", "csv", "npy", "txt", "qc":
        out = str(tmp_path / f"h.{extension}")
        assert command.json("convert", source, out) == {"output": out}
        source = out
    assert (tmp_path / "h.qc").read_text().startswith("24 4 27\n")
    assert codes.load(source).digest == codes.load("wifi:648,5/6").digest


def test_a_model_with_its_evidence(command, model, tmp_path):
    for source, out in (model, "m.json"), ("m.json", "m.uai"):
        command.text("convert", tmp_path / source, tmp_path / out, "--evidence", tmp_path / "seen")
    convert_without_codes.main(
        [str(tmp_path / n) for n in ("m.uai", "m.fg")], standalone_mode=False
    )
    command.text("convert", tmp_path / "m.fg", tmp_path / "last.bif")
    graph = fg.read_model(tmp_path / "last.bif")
    evidence = fg.read_evidence(tmp_path / "m.uai.evid", graph)
    np.testing.assert_allclose(fg.infer(graph, evidence)["0"], [1 / 3, 2 / 3])


def test_a_code_becomes_a_model_but_not_the_reverse(command, model, tmp_path):
    (tmp_path / "h").write_text("110\n011\n")
    command.text("convert", tmp_path / "h", tmp_path / "h.uai")
    assert fg.read_model(tmp_path / "h.uai").factor(1).node.values.tolist() == [[1, 0], [0, 1]]
    assert "extension for a model '.alist'" in command.error("convert", model, tmp_path / "m.alist")
    assert "cannot write" in command.error("convert", "hamming:7,4", tmp_path / "no" / "h.alist")


@pytest.mark.parametrize("out", ["out.fg", "out.uai"])
def test_evidence_follows_variables_whose_names_are_numbers(command, tmp_path, out):
    graph, out = fg.Graph(), tmp_path / out
    graph.add(fg.Table([[1, 3], [9, 1]]), graph.variable("7", ["no", "yes"]), graph.variable("2"))
    fg.write_model(graph, tmp_path / "model.json")
    (tmp_path / "seen").write_text("7=yes")
    command.text("convert", tmp_path / "model.json", out, "--evidence", tmp_path / "seen")
    marginals = command.json("infer", out, "--evidence", f"{out}.evid")["marginals"]
    assert sorted(marginals.values()) == [[0, 1], pytest.approx([0.9, 0.1])]
