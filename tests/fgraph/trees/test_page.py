import os
import re
import shutil

import numpy as np
import pytest

import codes
import fgraph as fg

LLRS = [-0.4, 1.2, 0.8, -0.9, 1.5, 0.3, -1.1, 2.0]


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    binary = next(filter(None, map(shutil.which, ["chromium", "chromium-browser"])), None)
    if not binary or not shutil.which("chromedriver"):
        pytest.skip("the page's tests need chromium and chromedriver on the PATH")
    webdriver = pytest.importorskip("selenium.webdriver", reason="the page's tests need selenium")
    options = webdriver.ChromeOptions()
    options.binary_location = binary
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking "
    flags += "disable-component-update disable-sync disable-dev-shm-usage window-size=1400,860"
    flags += " no-sandbox" * (hasattr(os, "geteuid") and os.geteuid() == 0)
    for flag in [*flags.split(), f"user-data-dir={tmp_path_factory.mktemp('profile')}"]:
        options.add_argument(f"--{flag}")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    service = webdriver.ChromeService(shutil.which("chromedriver"))
    with webdriver.Chrome(options, service) as driver:
        yield driver


class Page:
    def __init__(self, browser, path):
        self.browser, self.path = browser, path

    def open(self, tree, **options):
        tree.draw(self.path, **options)
        self.browser.get(self.path.as_uri())

    def all(self, selector):
        return self.browser.find_elements("css selector", selector)

    def one(self, selector):
        return self.browser.find_element("css selector", selector)

    def texts(self, selector):
        script = "return [...document.querySelectorAll(arguments[0])].map(e => e.textContent)"
        return self.browser.execute_script(script, selector)

    def point(self, selector):
        from selenium.webdriver import ActionChains

        ActionChains(self.browser, duration=0).move_to_element(self.one(selector)).perform()

    def press(self, selector, key):
        from selenium.webdriver import Keys

        self.one(selector).send_keys(getattr(Keys, key))


@pytest.fixture
def page(browser, tmp_path):
    yield Page(browser, tmp_path / "tree.html")
    assert browser.get_log("browser") == []
    assert browser.execute_script("return performance.getEntriesByType('resource').length") == 0


@pytest.fixture
def graph():
    return codes.load("extended-hamming:8,4").graph


def test_pointing_at_a_node_lights_up_its_copies(page, graph):
    page.open(fg.computation_tree(graph, 0, 2))
    page.point('#graph [data-node="7"] .shape')
    assert page.texts("#tree .lit .name") == ["x7"] * 6
    assert "6 copies" in page.one("#status").text
    page.point('#tree [data-path=""] .shape')
    assert page.texts("#tree .lit .name") == ["x0"] * 7
    assert page.texts("#graph .lit .name") == ["x0"]
    assert len(page.all("#tree .lit .ring")) == 6
    page.point("h1")
    assert not page.all(".lit")


def test_a_click_folds_and_unfolds(page, graph):
    page.open(fg.computation_tree(graph, 0, 2))
    assert len(page.all("#tree .node")) == 46 + 15
    page.one('#tree [data-path="/-1"] .shape').click()
    assert len(page.all("#tree .node")) == 46 + 15 - 15 - 4
    assert page.texts("#tree .more") == ["+15"]
    page.press('#tree [data-path="/-1"]', "ENTER")
    assert len(page.all("#tree .node")) == 46 + 15


@pytest.mark.parametrize("schedule", ["flooding", "layered"])
def test_the_slider_steps_through_the_decoders_beliefs(page, graph, schedule):
    page.open(fg.computation_tree(graph, 0, 3, schedule=schedule), evidence=LLRS)

    def numbers(selector):
        return [float(text.replace("−", "-")) for text in page.texts(selector)]

    page.press("#iteration", "HOME")
    assert numbers("#graph .message") == LLRS
    for iterations in 1, 2, 3:
        page.press("#iteration", "RIGHT")
        options = {"schedule": schedule, "iterations": iterations, "stop": "none"}
        beliefs = codes.decode("extended-hamming:8,4", LLRS, **options).llr[0]
        np.testing.assert_allclose(numbers("#graph .message"), beliefs, atol=0.0051)
        heard = numbers(", ".join(f'#tree [data-path="/{~c}"] .message' for c in range(3)))
        assert numbers('#tree [data-path=""] .message') == pytest.approx([beliefs[0]], abs=0.0051)
        assert LLRS[0] + sum(heard) == pytest.approx(beliefs[0], abs=0.016)


def test_a_variable_of_the_graph_becomes_the_root(page, graph):
    page.open(fg.computation_tree(graph, 0, 30))
    page.one('#graph [data-node="5"] .shape').click()
    tree = fg.computation_tree(graph, 5, 30)
    assert page.one("h1").text.endswith("x5")
    variables, _, skew = re.findall(r"[\d.e]{3,}", page.one("#summary").text)
    assert float(variables) == pytest.approx(tree.multiplicities.sum(), rel=0.005)
    assert float(skew) == round(tree.skew_degrees, 2)


def test_a_long_code_shows_the_roots_neighbourhood(page):
    page.open(fg.computation_tree(codes.load("tanner:155,64").graph, 9, 3))
    assert page.one("#graph-title").text == "Graph, near x9"
    assert len(page.all("#graph .node")) == 50
    assert page.texts("#tree .more") == ["+36"] * 24


def test_a_notebook_shows_the_page(page, graph, tmp_path):
    drawn = fg.computation_tree(graph, 3).draw(tmp_path / "own.html")
    page.path.write_text(f"<!doctype html><meta charset=utf-8>{drawn._repr_html_()}", "utf-8")
    page.browser.get(page.path.as_uri())
    page.browser.switch_to.frame(0)
    assert page.one("h1").text == "Computation tree of x3"


def test_names_stay_text(page):
    names = ["</script><script>document.title='x'</script>", 'a"b <i>{x}\n', "$content <!--"]
    graph = fg.Graph()
    graph.add(fg.Table(np.arange(1, 9).reshape(2, 2, 2)), *map(graph.variable, names), name="<b>")
    page.open(fg.computation_tree(graph, 0, 1), evidence={})
    labels = [own.get_attribute("aria-label") for own in page.all("#tree .node")]
    assert labels == [names[0], "<b>", *names[1:]]
    assert page.browser.title == "Computation tree"
    assert page.texts('#tree [data-path=""] .message') == [".28 .72"]
