"""The code shown in the README and the manual runs, without a warning."""

import re
import runpy
import textwrap
import warnings
from datetime import date
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(r"^\.\. (?:code-block:: python|plot::)\n(?:   :.*\n)*((?:\n|   .*\n)+)", re.M)
LINEAR_EDGES = {("x", "w"), ("w", "y"), ("w", "z"), ("y", "z")}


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
    assert pairs(run(page)["model"]) == {("realcons", "realgdp"), ("realcons", "realinv")}
    assert Path(figure).stat().st_size > 0


def test_readme_shows_what_its_code_prints(capsys):
    run("README.rst")
    printed = textwrap.indent(capsys.readouterr().out, "   ")
    assert printed.strip()
    assert printed in (ROOT / "README.rst").read_text("utf-8")


def test_results_page_shows_a_one_way_and_a_two_way_effect():
    share = run("docs/results.rst")["model"].edges().set_index(["cause", "effect"]).sign_share
    assert share["rain", "flow"] > 0.95
    assert share["flow", "stress"] < 0.7


def test_data_page_recovers_the_graph_behind_a_trend_and_a_season():
    names = run("docs/data.rst")
    assert pairs(names["seasonal"]) == pairs(names["pipeline"][-1]) == LINEAR_EDGES
    found = names["seasonal"].background_.description.tolist()
    assert found == ["season of 24 hours in x, w, y, z", "trend in x, w, y, z"]


def test_questions_page_gives_the_answers_in_its_comments():
    names = run("docs/questions.rst")
    (period,) = names["periods"].itertuples()
    assert (period.cause, period.effect, period.sign) == ("price", "sales", -1)
    assert abs(period.end.toordinal() - date(2023, 8, 23).toordinal()) <= 25
    (link,) = names["model"].same_step_links().itertuples()
    assert (link.cause, link.effect, link.directed) == ("rain", "flow", True)
    response = names["response"].set_index(["variable", "step"]).response
    assert response["level", 1] == pytest.approx(1.6, abs=0.15)
    ahead = names["ahead"].set_index(["variable", "step"])["mean"]
    assert ahead["level", 2] == pytest.approx(5, abs=0.5)


def test_migrating_page_pairs_calls_that_agree():
    names = run("docs/migrating.rst")
    assert pairs(names["model"]) == LINEAR_EDGES
    np.testing.assert_array_equal(names["graph"], names["pcmci_graph"])
    response = names["response"].pivot(index="step", columns="variable", values="response")
    np.testing.assert_allclose(response[names["X"].columns], names["var_response"], atol=0.15)
    gap = (names["forecast"] - names["var_forecast"]) / names["X"].std()
    assert gap.abs().max(axis=None) < 0.2
    width = (names["interval"].high - names["interval"].low).to_numpy()
    np.testing.assert_allclose(width, (names["var_high"] - names["var_low"]).ravel(), rtol=0.15)
    np.testing.assert_allclose(names["shares"], names["var_shares"], atol=0.1)


def test_tuning_page_finds_the_true_graph():
    assert run("docs/tuning.rst")["search"].best_score_ > 0.9


def test_readme_links_lead_to_files():
    links = re.findall(r"<(\S+)>`_|image:: (\S+)", (ROOT / "README.rst").read_text("utf-8"))
    assert links
    assert [link for link in map("".join, links) if not (ROOT / link).exists()] == []


def test_demo_prints_a_graph_and_saves_a_figure(capsys):
    demo = runpy.run_path(str(ROOT / "examples" / "demo.py"))
    assert demo["search"].score(demo["later"]) > demo["default"].score(demo["later"]) + 0.01
    assert "Edges, strongest first" in capsys.readouterr().out
    assert Path("build/demo.png").stat().st_size > 0
