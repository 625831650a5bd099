"""A fit from top to bottom: input, checks, background, terms, training, inference, result."""

from dataclasses import replace
from typing import Any

import numpy as np

from sklgvar._background.find import find_background
from sklgvar._background.parts import Background, no_background
from sklgvar._background.remove import lay_out, make_problem
from sklgvar._checks.before import check_data
from sklgvar._checks.data import Data
from sklgvar._design import MAX_LEVERAGE
from sklgvar._inference.diagnostics import warn_about_fit
from sklgvar._inference.graph import infer
from sklgvar._inference.stability import agreement
from sklgvar._inference.strength import Strengths, read_strengths
from sklgvar._input.grid import Grid, make_grid, read_rows
from sklgvar._input.parameters import Settings
from sklgvar._input.table import Table
from sklgvar._model import Model
from sklgvar._preparation.prepare import prepare
from sklgvar._problem import MIN_WINDOWS, SAMPLE_LIMIT
from sklgvar._progress import SILENT, Progress
from sklgvar._result.fitted import Fitted
from sklgvar._statistics.features import SHORT_LAGS
from sklgvar._terms.screen import screen
from sklgvar._terms.terms import Terms
from sklgvar._training.arguments import check_callbacks_run_twice
from sklgvar._training.net import Advance
from sklgvar._training.train import Trained, train


def run_fit(
    table: Table, forbidden: Any, settings: Settings, callbacks: list, progress: Progress
) -> tuple[Fitted, Trained]:
    """Fit a table that has been read, and return the result and the training that gave it."""
    both_ways = settings.selection == "stability"
    if both_ways:
        check_callbacks_run_twice(callbacks)
    progress("checks")
    data = check_data(table, forbidden, settings)
    if settings.prepare and settings.penalty == "edge":  # the paper's loss is of the readings
        data = prepare(data)

    progress("background")
    # A background that is to stay in is sought all the same, to warn of it.
    rows = data.z() if settings.background else data.less_outside_drivers()
    found = find_background(rows, data.table, data.times, data.scaling.binary)
    del rows
    if not settings.background and found.in_time:
        found = _screen(data, data.grid, found, settings)[0]
    background = found if settings.background else no_background(len(data.allowed))
    background, terms, memory = _screen(data, data.grid, background, settings, progress)

    backwards, converged = None, True
    if both_ways:  # first, so that callbacks end on the run that is kept
        progress("time reversed")
        turned = replace(data, allowed=data.allowed.T, order=terms.order)
        same, bar = replace(settings, order=terms.order), Advance(progress, "time reversed")
        _, run, backwards = _fit_backwards(turned, background, same, [*callbacks, bar])
        converged = run.net.converged_
    progress("training")
    trained = train(terms.problem, terms, settings, [*callbacks, Advance(progress, "training")])
    trained.net.converged_ &= converged

    progress("results")
    strengths = _strengths(trained.model, data, background, memory)
    leverage = _leverage(background, data)
    graph, selection = infer(terms, trained.model, strengths, backwards, settings, leverage)

    warn_about_fit(data, found, terms, graph, trained.net.converged_, settings)
    fitted = Fitted(
        table=replace(data.table, values=data.table.values.copy()),
        codes=data.codes,
        scaling=data.scaling,
        settings=settings,
        background=background,
        memory=memory,
        model=trained.model,
        window_rows=data.grid.rows[_windows(trained.model, data, data.grid)],
        graph=graph,
        selection=selection,
        preparation=data.preparation,
    )
    return fitted, trained


def reversal_agreement(fitted: Fitted) -> float:
    """Compare a graph with the one that the same settings find with time reversed."""
    if fitted.selection.agreement is not None:
        return float(fitted.selection.agreement.max())
    settings, allowed = replace(fitted.settings, order=fitted.model.order), fitted.graph.allowed
    data = Data(fitted.table, fitted.codes, fitted.scaling, allowed.T, settings.order)
    terms, trained, strengths = _fit_backwards(data, fitted.background, settings, [])
    backwards = infer(terms, trained.model, strengths, None, settings, np.zeros(len(allowed)))[0]
    return agreement(fitted.graph.selected, backwards.selected.T, allowed)


def _screen(
    data: Data, grid: Grid, background: Background, settings: Settings, progress: Progress = SILENT
) -> tuple[Background, Terms, np.ndarray]:
    """Choose the terms. Return the background that they keep, with the hidden drivers, too."""
    problem, memory = make_problem(data, grid, background)
    searched = problem
    as_published = settings.penalty != "edge" and settings.order and settings.selection != "test"
    if as_published and not background.in_time:
        # The paper's method asks nothing of the screen, so that gets no pair to search.
        searched = replace(problem, allowed=np.zeros_like(problem.allowed))
    terms = screen(searched, background, _leverage(background, data), settings, progress)
    if (unused := terms.never_as_deviations()).any():
        background = background.without(unused)
        problem, memory = make_problem(data, grid, background)
    background = replace(background, drivers=terms.drivers).drifting()
    recorded = terms.problem.recorded & background.in_time
    problem = replace(problem, drivers=terms.drivers.at(problem.lagged), recorded=recorded)
    return background, replace(terms, problem=problem), memory


def _leverage(background: Background, data: Data) -> np.ndarray:
    """Return the mean weight of a reading in its own background, (p,)."""
    return np.minimum(background.size() / np.isfinite(data.table.values).sum(axis=0), MAX_LEVERAGE)


def _windows(model: Model, data: Data, grid: Grid) -> np.ndarray:
    """Return the cells of `windows_`. They have a row at every short lag, if enough cells do."""
    lags = np.union1d(np.arange(min(model.order, SHORT_LAGS) + 1), np.r_[model.lag, model.order])
    read = read_rows(data.table)
    enough = len(data.grid.windows(lags, read)) >= MIN_WINDOWS
    return grid.windows(lags if enough else np.array([0, model.order]), read)


def _strengths(
    model: Model, data: Data, background: Background, memory: np.ndarray, backwards: bool = False
) -> Strengths:
    # On the grid that `coef_paths_` is read on, so that holes are filled alike.
    grid = make_grid(data.table, background.reach(model.order))
    grid = (grid.reversed() if backwards else grid).sample(SAMPLE_LIMIT)
    series = lay_out(data.z(), grid, data.times, background, memory)[0]
    return read_strengths(model, series, _windows(model, data, grid) - grid.reach)


def _fit_backwards(
    data: Data, background: Background, settings: Settings, callbacks: list
) -> tuple[Terms, Trained, Strengths]:
    """Fit the series with time reversed. `data.allowed` must be turned round already."""
    background = replace(background, drivers=no_background(len(data.allowed)).drivers)
    background, terms, memory = _screen(data, data.grid.reversed(), background, settings)
    trained = train(terms.problem, terms, settings, callbacks)
    return terms, trained, _strengths(trained.model, data, background, memory, backwards=True)
