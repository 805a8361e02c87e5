import shutil
from xml.etree import ElementTree

import numpy as np
import pytest

import fgraph as fg
from codes import analog

CODE = "extended-hamming:8,4"


def texts(picture):
    return [text.text for text in ElementTree.fromstring(picture).findall(".//{*}text")]


def test_network(command, tmp_path):
    found = command.json("analyze", "network", "tailbiting:9,7,5", "-o", tmp_path / "ring.svg")
    assert found["modules"] == 36
    assert texts((tmp_path / "ring.svg").read_bytes()).count("B") == 9
    # Two scalers of 3, two mirrors, 2 diodes and 4 transistors in the matrix, 2 output diodes.
    assert command.json("analyze", "network", "gate:xor")["transistors"] == 18
    command.text("analyze", "network", "gate:and", "-o", tmp_path / "and.svg")
    assert {"and", "0,1"} <= set(texts((tmp_path / "and.svg").read_bytes()))
    more = command.json("analyze", "network", CODE, "--redundant-checks", 10)
    assert more["modules"] == 14 * 3 * 2 + 8 * (3 * 6 + 1)


def test_settle(command, tmp_path):
    arguments = "analyze", "settle", "gate:xor", "--llrs", "-2,3"
    spice = ["--spice"] if shutil.which("ngspice") else []
    found = command.json(
        *arguments, *spice, "--time-constant", "xor=3", "--plot", tmp_path / "a.svg"
    )
    zero = (1 + np.tanh(-1) * np.tanh(1.5)) / 2
    assert found["outputs"]["z"] == pytest.approx([zero, 1 - zero], abs=1e-6)
    assert found.get("spice", found["outputs"])["z"][0] == pytest.approx(zero, abs=0.02)
    assert found["settling_time"] == pytest.approx(3 * np.log((0.5 - zero) / 0.01), abs=0.15)
    assert "probability of 1" in (tmp_path / "a.svg").read_text()
    assert "not settled" in command.text(*arguments, "--duration", 1)
    assert "8 inputs" in command.error("analyze", "settle", CODE)


def test_netlist(command, tmp_path):
    arguments = "--mismatch", 0.05, "--chip", 2, "-o", tmp_path / "chip.cir"
    assert not command.text("analyze", "netlist", CODE, *arguments)
    assert (tmp_path / "chip.cir").read_text() == analog.Chip(
        analog.network(CODE), 0.05, 2
    ).netlist()


def test_chips_and_simulate(command):
    size = "--chips", 2, "--frames", 1000, "--workers", 1
    settings = "--mismatch", 0, "--dynamic-range", "0.3,inf"
    narrow, wide = command.json("analyze", "chips", CODE, "--ebn0", 4, *size, *settings)["lots"]
    assert (narrow["dynamic_range"], wide["dynamic_range"]) == (0.3, "inf")
    assert narrow["ber"] > 2 * wide["ber"] > 0
    assert "worst" in command.text("analyze", "chips", CODE, "--ebn0", 4, *size, *settings)
    arguments = "simulate", CODE, "--ebn0", 4, "--decoder", "analog", "--workers", 1, "--mismatch"
    good, bad = (command.json(*arguments, m)["points"][0]["fer_interval"] for m in (0, 0.5))
    assert good[1] < bad[0]
    assert "0.05 for 5%" in command.error(*arguments, 5)


def test_names_stay_text_in_pictures(tmp_path):
    graph, name = fg.Graph(), 'a"b <i>{x}$_$'
    graph.add(fg.Table([1, 3]), graph.variable(name))
    design = analog.network(graph)
    assert name in texts(design.draw()._repr_svg_())
    figure = analog.Chip(design).settle().plot(tmp_path / "a.png")
    assert figure.axes[0].get_legend().get_texts()[0].get_text() == name
    assert name in texts(analog.Module(np.ones((1, 1, 1)), name).draw()._repr_svg_())
