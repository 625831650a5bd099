"""The code shown in the README and the manual runs, without a warning."""

import re
import runpy
import textwrap
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(r"^\.\. (?:code-block:: python|plot::)\n(?:   :.*\n)*((?:\n|   .*\n)+)", re.M)


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")
    yield
    plt.close("all")


def run(page):
    """Run a page's blocks in order, and return the names that they define."""
    names = {}
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        for block in BLOCK.findall((ROOT / page).read_text(encoding="utf-8")):
            exec(compile(textwrap.dedent(block), f"<{page}>", "exec"), names)
    return names


def pairs(model):
    return set(zip(model.edges().cause, model.edges().effect, strict=True))


@pytest.mark.parametrize(
    ("page", "figure"), [("README.rst", "graph.png"), ("docs/quickstart.rst", "graph.pdf")]
)
def test_first_steps_end_in_a_figure(page, figure):
    assert ("prey0", "predator0") in pairs(run(page)["model"])
    assert Path(figure).stat().st_size > 0


def test_results_page_shows_a_one_way_and_a_two_way_effect():
    share = run("docs/results.rst")["model"].edges().set_index(["cause", "effect"]).sign_share
    assert share["rain", "flow"] > 0.95
    assert share["flow", "stress"] < 0.7


def test_data_page_recovers_the_graph_behind_a_trend():
    assert ("x", "w") in pairs(run("docs/data.rst")["pipeline"][-1])


def test_tuning_page_finds_the_true_graph():
    assert run("docs/tuning.rst")["search"].best_score_ > 0.9


def test_readme_links_lead_to_files():
    links = re.findall(r"<(\S+)>`_|image:: (\S+)", (ROOT / "README.rst").read_text("utf-8"))
    assert links
    assert [link for link in map("".join, links) if not (ROOT / link).exists()] == []


def test_demo_prints_a_graph_and_saves_a_figure(capsys):
    runpy.run_path(str(ROOT / "examples" / "demo.py"))
    assert "Edges, strongest first" in capsys.readouterr().out
    assert Path("build/demo.png").stat().st_size > 0
