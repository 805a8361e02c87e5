import re
import xml.etree.ElementTree as ET

import numpy as np
import pytest

import fgraph as fg

SVG = "{http://www.w3.org/2000/svg}"
ODD = ['a"b <i>{x}\\n', "=1+1", "\\N &amp; \\", "]]> é <!--"]


def texts(picture):
    return [
        text.text.replace("\xa0", " ") for text in ET.fromstring(picture.svg).iter(SVG + "text")
    ]


def nodes(picture):
    return re.findall(r"^  ([vf]\d+) \[", picture.source, re.MULTILINE)


def edges(picture):
    return {frozenset(pair) for pair in re.findall(r"(\w+) -- (\w+)", picture.source)}


@pytest.fixture
def garden():
    graph = fg.Graph()
    rain, wet = graph.variable("rain", ["no", "yes"]), graph.variable("wet", ["no", "yes"])
    graph.add(fg.Table([0.8, 0.2]), rain)
    graph.add(fg.Table([[0.9, 0.1], [0.2, 0.8]]), rain, wet)
    return graph


def chain(length):
    graph = fg.Graph()
    x = graph.variables("x", length)
    graph.add(fg.Table([[2, 1], [1, 2]]), x[:-1], x[1:])
    return graph


def test_the_notation():
    graph = fg.Graph()
    x = graph.variables("x", 3)
    graph.add(fg.Parity(), *x)
    graph.add(fg.Equality(), x[0], x[1])
    graph.add(fg.Table([1, 2]), x[2], name="prior")
    picture = graph.draw()
    groups = ET.fromstring(picture.svg).iterfind(f".//{SVG}g[@class='node']")
    shapes = {g[0].text: [part.tag.removeprefix(SVG) for part in g.iter()] for g in groups}
    assert [shapes[v].count("ellipse") for v in ("v0", "v1", "v2")] == [1, 1, 1]
    assert shapes["f0"].count("polygon") >= 4
    assert shapes["f1"].count("polygon") == shapes["f2"].count("polygon") == 1
    assert sorted(texts(picture)) == ["=", "prior", "x[0]", "x[1]", "x[2]"]
    pairs = "v0 f0", "v1 f0", "v2 f0", "v0 f1", "v1 f1", "v2 f2"
    assert edges(picture) == {frozenset(pair.split()) for pair in pairs}
    assert graph._repr_svg_().startswith("<svg")


@pytest.mark.parametrize("with_beliefs", [False, True])
def test_names_stay_text(with_beliefs):
    graph = fg.Graph()
    for name in ODD:
        graph.add(fg.Table([1, 2, 3, 4]), graph.variable(name, ODD), name=name)
    picture = fg.draw(graph, beliefs=fg.infer(graph) if with_beliefs else None)
    shown = texts(picture)
    assert [shown.count(name) for name in ODD] == [2 + 4 * with_beliefs] * 4
    assert "<i>" not in picture.svg


def test_beliefs_and_messages(garden):
    result = fg.infer(garden, {"wet": "yes"}, method="bp")
    shown = texts(fg.draw(garden, beliefs=result, messages=result, evidence={"wet": "yes"}))
    assert {"0.333", "0.667", "1.000"} <= set(shown)
    assert "□→○ 0.111 0.889" in [" ".join(text.split()) for text in shown]
    with pytest.raises(fg.InputError, match="on this graph"):
        fg.draw(chain(2), beliefs=result)


def test_a_gaussian_shows_its_mean_and_deviation_and_a_mapping_anything():
    graph = fg.Graph()
    level, bits = graph.variable("level", fg.Real), graph.variables("x", 2)
    beliefs = {level: fg.Canonical(4.0, 6.0), bits: np.array([-1.5, np.inf])}
    assert {"1.5 ± 0.5", "−1.5", "∞"} <= set(texts(fg.draw(graph, beliefs=beliefs)))


def test_a_neighbourhood_is_the_nodes_within_the_radius():
    graph = chain(20)
    assert nodes(fg.draw(graph, around="x[5]", radius=2)) == ["v4", "v5", "v6", "f4", "f5"]
    assert nodes(fg.draw(graph, around=["f5", 0], radius=1)) == ["v0", "v5", "v6", "f0", "f5"]


def test_a_large_graph_gets_a_neighbourhood_and_says_so():
    picture = fg.draw(chain(1_000_000))
    assert 50 < len(nodes(picture)) <= 150
    assert any("of 1,000,000 variables" in text for text in texts(picture))
    star = fg.Graph()
    star.add(fg.Equality(), star.variable("hub"), star.variables("x", 10_000))
    assert 10 < len(nodes(fg.draw(star))) <= 150
    with pytest.raises(fg.LimitError, match="smaller radius"):
        fg.draw(star, radius=1)


def test_a_layout_that_would_take_minutes_is_refused():
    graph = fg.Graph()
    x, (first, second) = graph.variables("x", 20), np.triu_indices(20, 1)
    graph.add(fg.Equality(), x[first], x[second])
    with pytest.raises(fg.LimitError, match="use the layout spring"):
        fg.draw(graph, layout="layers")


@pytest.mark.parametrize("layout", ["tanner", "layers", "spring", "radial"])
def test_no_layout_puts_two_variables_in_one_place(layout):
    circles = ET.fromstring(fg.draw(chain(6), layout=layout).svg).iter(SVG + "ellipse")
    centres = np.array([complex(float(c.get("cx")), float(c.get("cy"))) for c in circles])
    distances = abs(centres - centres[:, None])[np.triu_indices(6, 1)]
    assert distances.min() > 34


def test_a_chain_with_leaves_runs_straight_from_left_to_right():
    graph = chain(5)
    graph.add(fg.Table([1, 2]), graph["x"])
    circles = list(ET.fromstring(fg.draw(graph).svg).iter(SVG + "ellipse"))
    assert len({circle.get("cy") for circle in circles}) == 1
    assert (np.diff([float(circle.get("cx")) for circle in circles]) > 0).all()


def test_an_empty_graph():
    assert texts(fg.draw(fg.Graph())) == []


@pytest.mark.parametrize(
    ("name", "start"), [("a.PNG", b"\x89PNG"), ("a.pdf", b"%PDF"), ("a.dot", b"graph")]
)
def test_formats_need_no_system_graphviz(garden, tmp_path, monkeypatch, name, start):
    monkeypatch.setenv("PATH", "")
    fg.draw(garden, tmp_path / name)
    assert (tmp_path / name).read_bytes().startswith(start)


def test_errors(garden, tmp_path):
    with pytest.raises(fg.InputError, match="unknown picture format 'jpg'"):
        fg.draw(garden, tmp_path / "a.jpg")
    with pytest.raises(fg.InputError, match="did you mean rain"):
        fg.draw(garden, around="rian")
    with pytest.raises(fg.InputError, match=r"Graphviz failed.*syntax"):
        fg.plugin.render("graph { a -- }")._repr_svg_()
