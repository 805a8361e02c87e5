"""Faults known from other libraries of this field, where no module's own tests cover them."""

import csv
import io
import pickle
import tracemalloc
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
import scipy.io

import codes
import fgraph as fg

HAMMING = "hamming:7,4"
RULES = """sum-product tanh phi min-sum min-sum:0.8125 offset-min-sum:0.5 ordered:2 lookup-sum:1
lookup-sum:4,6 corrected box-plus gallager-a gallager-b"""


@pytest.mark.parametrize("rule", RULES.split())
def test_a_check_on_one_bit_makes_it_zero_under_every_rule(rule, engine):
    llrs = [[1, 1, -30], [-2, -2, -0.5], [3, 3, 0]]
    decoded = codes.decode([[1, 1, 0], [0, 0, 1]], llrs, rule=rule, engine=engine)
    assert decoded.bits.tolist() == [[0, 0, 0], [1, 1, 0], [0, 0, 0]]
    assert decoded.valid.all()


def test_a_hidden_markov_chain_takes_linear_memory(engine):
    def peak(steps):
        graph = fg.Graph()
        x = graph.variables("x", steps)
        graph.add(fg.Table([[0.9, 0.1], [0.3, 0.7]]), x[:-1], x[1:])
        tracemalloc.start()
        try:
            fg.infer(graph, {x: np.full((steps, 2), 0.01)}, engine=engine)[x]
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    peak(10)  # compiling takes memory of its own
    assert peak(600) < 5 * peak(150)


@pytest.mark.parametrize("frames", [0, 1, 17, 1001])
def test_a_frame_of_a_batch_is_decoded_as_it_is_alone(frames, engine):
    whole = np.random.default_rng(frames).integers(-4, 7, (frames, 14))
    llrs, before = whole[:, ::2], whole.copy()
    llrs.flags.writeable = False
    options = {"engine": engine, "iterations": 5}
    batch = codes.decode(HAMMING, llrs, **options)
    assert batch.bits.shape == batch.llr.shape == (frames, 7)
    np.testing.assert_array_equal(whole, before)
    for frame in {*range(0, frames, 100), *range(frames)[-2:]}:
        alone = codes.decode(HAMMING, llrs[frame].astype(float), **options)
        np.testing.assert_array_equal(alone.llr[0], batch.llr[frame])
        assert (alone.iterations[0], alone.valid[0]) == (
            batch.iterations[frame],
            batch.valid[frame],
        )


@pytest.mark.parametrize("decoder", ["osd", "bp-osd", "abp-osd"])
def test_an_osd_order_above_k_is_order_k(decoder):
    llrs = np.random.default_rng(0).normal(0.5, 2, (40, 7))
    full, above = (codes.decode(HAMMING, llrs, f"{decoder}:{order}") for order in (4, 1000))
    np.testing.assert_array_equal(above.bits, full.bits)


def test_an_edited_rule_or_parameter_is_the_one_that_runs(engine, tmp_path):
    source = (
        "import fgraph as fg\n@fg.rule(fg.Parity, fg.LLR)\ndef swap(incoming, outgoing):\n"
        "    outgoing[:] = [SCALE * incoming[1], SCALE * incoming[0], 0.0]\n"
    )
    for scale in 0.5, 0.7, 0.5:
        (tmp_path / "mine.py").write_text(source.replace("SCALE", str(scale)))
        for rule in f"{tmp_path / 'mine.py'}:swap", f"min-sum:{scale}":
            decoded = codes.decode([[1, 1, 1]], [1, 4, 9], rule=rule, engine=engine)
            assert decoded.llr[0, :2] == pytest.approx([1 + 4 * scale, 4 + scale])


def test_a_code_without_information_has_trees(command, tmp_path):
    (tmp_path / "h.txt").write_text("110\n111\n011\n")
    found = command.json("tree", tmp_path / "h.txt", "--root", 1, "--iterations", 1)
    assert (found["multiplicities"], found["k"]) == ([2, 1, 2], 2)
    assert "Eb/N0 has no meaning" in command.error("simulate", tmp_path / "h.txt", "--ebn0", 1)


@pytest.mark.parametrize("name", ['a"b <i>{x}\n', 'a"b <i>{x}\\n', "=1+1"])
def test_an_odd_name_stays_text_from_file_to_picture(name, command, tmp_path):
    graph = fg.Graph()
    graph.add(fg.Table([[1, 3], [9, 1]]), graph.variable(name), graph.variable("other"))
    model, seen = tmp_path / "model.json", tmp_path / "seen.csv"
    fg.write_model(graph, model)
    with seen.open("w", newline="") as file:
        csv.writer(file).writerow([name, 0])
    for given in ("--evidence", seen), ("--set", f"{name}=0"):
        marginals = command.json("infer", model, *given)["marginals"]
        assert marginals == {name: [1, 0], "other": pytest.approx([0.25, 0.75])}
    for picture in "draw", "tree":
        command.text(picture, model, "-o", tmp_path / "picture.svg")
        shown = ElementTree.parse(tmp_path / "picture.svg").findall(".//{*}text")
        assert name.strip() in [text.text for text in shown]


def test_no_reader_unpickles_or_evaluates(tmp_path):
    trace = tmp_path / "ran"
    program = f"open({str(trace)!r}, 'w')"

    class Trap:
        def __reduce__(self):
            return eval, (program,)

    def saved(write, *arguments, **arrays):
        write(stream := io.BytesIO(), *arguments, **arrays)
        return stream.getvalue()

    results = (Path(__file__).parent / "codes/simulation/results_version_1.csv").read_text("utf-8")
    head, *rows = csv.reader(io.StringIO(results))
    csv.writer(text := io.StringIO()).writerows([head, [program] * len(head), *rows])
    contents = [
        pickle.dumps(Trap(), protocol=0),
        saved(np.save, np.array([Trap()])),
        saved(np.savez, H=np.array([Trap()])),
        saved(scipy.io.savemat, {"H": program}),
        f"[{program}]".encode(),
        text.getvalue().encode(),
    ]
    readers = [codes.load, codes.read_llrs, codes.read_bits, codes.read_results, fg.read_model]
    for content in contents:
        (tmp_path / "file").write_bytes(content)
        for read in [*readers, lambda path: fg.read_evidence(path, codes.load(HAMMING).graph)]:
            with pytest.raises(fg.InputError):
                read(tmp_path / "file")
    assert not trace.exists()
    pickle.loads(contents[0]).close()
    assert trace.exists()
