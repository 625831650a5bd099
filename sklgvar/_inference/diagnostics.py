"""Warnings that need the fit: of what it could not handle, and of a graph not to be trusted."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import fft
from scipy.signal.windows import blackmanharris

from sklgvar._background.parts import Background
from sklgvar._checks.data import Data
from sklgvar._inference.graph import Graph
from sklgvar._input.labels import listing
from sklgvar._input.parameters import Settings
from sklgvar._input.table import Table
from sklgvar._parallel import blocks, in_threads
from sklgvar._problem import Problem
from sklgvar._terms.terms import Terms
from sklgvar.exceptions import (
    ConvergenceWarning,
    DataWarning,
    NonStationarityWarning,
    PoolingWarning,
    WeakFitWarning,
    _warn,
)

# Removing each recording's level biases a test by about the root of recordings over rows
# (Nickell, 1981), in standard errors. Beyond this ratio, that makes edges.
SHORT_PANEL = 4.0
# A series with this R² from its own past may have no noise, and then no cause can add to it.
DETERMINISTIC = 0.99
# In a filter's stop band, the power is below this share of the peak.
STOP_BAND = 1e-7
# A band ends where the power is 30 dB below its peak.
BAND_EDGE = 1e-3
# The taper spreads a pure sine over this many frequencies, half of them on either side.
TAPER_WIDTH = 8
# The fewest rows whose spectrum shows a band, and as many as any check here needs.
_FEWEST_ROWS, _ENOUGH_ROWS = 128, 4096


def warn_about_fit(
    data: Data,
    background: Background,
    terms: Terms,
    graph: Graph,
    converged: bool,
    settings: Settings,
) -> None:
    """Give each warning that applies, once. The `background` may have been left in."""
    names, problem = data.table.names, terms.problem
    for message in _left_out(data.table, terms.order):
        _warn(message, DataWarning)
    for message in _short_panel(data, background.levels if settings.background else None):
        _warn(message, PoolingWarning)
    if not settings.background:
        for message, category in _unhandled(data, background, settings):
            _warn(message, category)
    if (banded := _narrow_bands(problem)).sum() > 1:
        _warn(
            f"Columns that hold only a narrow band of frequencies, as after band-pass filtering: "
            f"{listing(names[banded])}. Each predicts itself almost perfectly, so nothing can be "
            "concluded about their edges. Fit the readings as they were before the filter.",
            DataWarning,
        )
    effects, causes = np.nonzero(terms.unsteady & ~np.eye(len(names), dtype=bool))
    if len(effects) and settings.penalty == "edge":
        pairs = [f"{names[j]} -> {names[i]}" for i, j in zip(effects, causes, strict=True)]
        _warn(
            f"Effects that clearly change with time: {listing(pairs, 4)}. Averaged over the whole "
            "series they may be missed or misread. Set time_varying=True.",
            NonStationarityWarning,
        )
    if not converged:
        _warn(
            f"Training had not settled after max_iter={settings.max_iter} epochs, so the "
            "coefficients may be off. Raise max_iter.",
            ConvergenceWarning,
        )
    driven = (graph.selected & ~np.eye(len(names), dtype=bool)).any(axis=1)
    driven &= graph.own_past_r2 < DETERMINISTIC
    ratio = (1 - graph.r2[driven]) / np.maximum(1 - graph.own_past_r2[driven], 1e-12)
    if driven.any() and np.median(ratio) >= 1:
        _warn(
            f"Edges were selected, but their effects ({listing(names[driven][ratio >= 1])}) are "
            "predicted no better than from their own past. Treat these edges with suspicion, and "
            "see summary().",
            WeakFitWarning,
        )


def _left_out(table: Table, order: int) -> Iterator[str]:
    short = np.bincount(table.series) <= order
    if short.any():
        remedy = "Lower order to use them." if order > 1 else "Drop them to silence this warning."
        yield (
            f"{short.sum()} of {len(short)} recordings are too short for one window of "
            f"{order + 1} rows and are left out: {listing(table.series_labels[short])}. {remedy}"
        )


def _short_panel(data: Data, levels: np.ndarray | None) -> Iterator[str]:
    n_recordings = 0 if levels is None else len(np.unique(levels, axis=0))
    n_recordings = len(data.table.starts) if data.scaling.per_series else n_recordings
    length = len(data.table.sort) / max(n_recordings, 1)
    if n_recordings > SHORT_PANEL * length:
        yield (
            f"The recordings are too short ({length:.0f} rows on average, in {n_recordings}) to "
            "remove each one's own level: that creates false edges, and so would leaving it in. "
            f"Use recordings of at least {n_recordings / SHORT_PANEL:.0f} rows."
        )


def _unhandled(
    data: Data, found: Background, settings: Settings
) -> Iterator[tuple[str, type[Warning]]]:
    """Name the background that was left in, because the user or the paper's model wants none."""
    names = data.table.names
    remedy = 'Set background="auto"' + ("" if settings.penalty == "edge" else ' and penalty="edge"')
    if found.levels is not None:
        yield (
            f"The recordings differ in level ({listing(names[found.levels.any(axis=0)])}). Pooling "
            'them can create false edges; standardise each by itself, with standardize="series".',
            PoolingWarning,
        )
    rows = data.table.sort[:: len(data.table.sort) // _ENOUGH_ROWS + 1]
    moved = replace(found, levels=None).at(data.times.take(rows)).any(axis=1)
    if moved.sum() > 1:
        yield (
            f"Columns with a trend, a season or a shift: {listing(names[moved])}. Unrelated series "
            f"like these get false edges. {remedy}, which keeps them out of the graph.",
            NonStationarityWarning,
        )


def _narrow_bands(problem: Problem) -> np.ndarray:
    """Mark the columns with next to no power at most frequencies, nor at the lowest."""
    breaks = np.flatnonzero(np.diff(np.r_[0, problem.usable, 0])).reshape(-1, 2)
    start, end = breaks[np.diff(breaks).argmax()]
    rows = problem.lagged[:, 0, start : min(end, start + _ENOUGH_ROWS)]
    if rows.shape[1] < _FEWEST_ROWS:
        return np.zeros(len(rows), dtype=bool)
    return np.hstack(in_threads(lambda some: _are_narrow(rows[some]), blocks(rows)))


def _are_narrow(rows: np.ndarray) -> np.ndarray:
    tapered = (rows - rows.mean(axis=1, keepdims=True)) * blackmanharris(rows.shape[1])
    power = np.abs(fft.rfft(tapered.astype(np.float32))) ** 2
    peak = power.max(axis=1, keepdims=True)
    in_band = power > BAND_EDGE * peak
    lowest_hundredth = in_band[:, TAPER_WIDTH // 2 :][:, : max(power.shape[1] // 100, 2)]
    # A pure sine is a schedule and no filter's work: its line is as narrow as the taper.
    wide = in_band.sum(axis=1) > TAPER_WIDTH
    stopped = (power < STOP_BAND * peak).mean(axis=1) > 0.5
    return stopped & wide & ~lowest_hundredth.any(axis=1)
