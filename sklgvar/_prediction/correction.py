"""Follow the part of the background that the fit could not know, from past errors alone.

That is the level of a new recording, the phase of a season in an array without dates, and
whatever a trend does after the fit's last row. A Kalman filter estimates a level and the seasons'
waves in the one-step errors, all variables sharing one gain. A trend may also leave its course
altogether, so each variable takes a second, quicker filter while that has erred less.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sklgvar._background.parts import Background
from sklgvar._input.placement import NEW, Times
from sklgvar._input.table import Table

# Variances of what is not known, in units of the noise's: a level may be anywhere, and the waves
# of a season are about as large as the noise.
_UNKNOWN_LEVEL, _UNKNOWN_WAVE = 25.0, 2.0
# Only so many of the strongest waves are followed, as the cost grows with their square.
_MAX_WAVES = 24


class Correction(NamedTuple):
    """What is added to the predictions of a table's rows, and of the steps after its recordings."""

    rows: np.ndarray  # (n_rows, p)
    ahead: np.ndarray  # (steps, p, n_series)
    deviation: np.ndarray  # the error of `ahead`, in those of the noise


def find_correction(
    background: Background, table: Table, times: Times, errors: np.ndarray, steps: int
) -> Correction:
    """Filter the errors (n_rows, p) of each recording, and go on for `steps` steps."""
    found = np.zeros(errors.shape)
    ahead, variances = np.zeros((2, steps, errors.shape[1], len(table.starts)))
    if not background.in_time:
        return Correction(found, ahead, variances)
    bending = background.bending()[:, None]  # a trend that has bent before may bend again
    for r, rows in enumerate(np.split(table.sort, table.starts[1:])):
        n, later = len(rows), np.r_[np.zeros(len(rows)), np.arange(1, steps + 1)]
        extended = times.take(np.pad(rows, (0, steps), mode="edge"), later)
        unread = np.pad(errors[rows].T, [(0, 0), (0, steps)], constant_values=np.nan)
        mean, variance = _filter(background, extended, unread)
        if background.quick_drift:
            quick = replace(background, drift=background.quick_drift)
            quick_mean, quick_variance = _filter(quick, extended, unread)
            leads = _leads(unread - quick_mean, unread - mean)
            mean = np.where(leads, quick_mean, mean)
            variance = np.where(leads | bending, quick_variance, variance)
        variance = np.broadcast_to(variance, mean.shape)
        found[rows], ahead[..., r], variances[..., r] = mean.T[:n], mean.T[n:], variance.T[n:]
    return Correction(found, ahead, np.sqrt(variances))


def _leads(errors: np.ndarray, rival: np.ndarray) -> np.ndarray:
    """Mark the steps (p, n) before which some errors were the smaller, by the AIC's margin."""
    ours, theirs = (np.nancumsum(each**2, axis=1) for each in (errors, rival))
    ahead = (theirs - ours) * np.cumsum(~np.isnan(errors), axis=1) > 2 * ours
    return np.pad(ahead[:, :-1], [(0, 0), (1, 0)])


def _filter(background: Background, times: Times, errors: np.ndarray) -> tuple[np.ndarray, ...]:
    """Apply `kalman_forecasts` to one recording, for the parts of its background not known."""
    recording, known = int(times.recording[0]), bool(times.known[0])
    frequencies = _unknown_frequencies(background, times)
    beyond = (times.steps >= times.span) | (times.steps < 0) | (not known)
    if background.course is not None and background.course.by_date:
        beyond = ~(times.date - background.course.first < background.course.values.shape[1])
    drift = background.drift * beyond
    unknown_level = not known and (
        background.drift > 0 or (recording == NEW and background.levels is not None)
    )
    if not (len(frequencies) or unknown_level or drift.any()):
        return np.zeros(errors.shape), np.zeros(errors.shape[1])

    phases = 2 * np.pi * np.outer(times.steps, frequencies)
    design = np.c_[np.ones(len(phases)), np.cos(phases), np.sin(phases)]
    # Rows that begin well after the fit's may have drifted all that while.
    unseen = max(times.steps[0] - times.span, 0) * background.drift
    waves = np.tile(_UNKNOWN_WAVE / np.arange(1, len(frequencies) + 1), 2)
    prior = np.r_[_UNKNOWN_LEVEL if unknown_level else unseen, waves]
    return kalman_forecasts(errors, design, prior, drift)


def kalman_forecasts(
    errors: np.ndarray, design: np.ndarray, prior: np.ndarray, drift: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Regress errors (p, n) on a `design` (n, d) step by step, skipping NaN.

    The coefficients start at 0 with the variances `prior`, and the first one's grows by `drift`.
    Return each error's forecast from those before it, and that forecast's variance (n,).
    """
    found, variance, covariance = np.zeros(errors.shape), np.zeros(len(design)), np.diag(prior)
    state, read = np.zeros((len(errors), len(prior))), ~np.isnan(errors)
    for t, row in enumerate(design):
        covariance[0, 0] += drift[t]
        found[:, t], variance[t] = state @ row, row @ covariance @ row
        if read[:, t].any():
            gain = covariance @ row / (1 + variance[t])
            state += np.outer(np.where(read[:, t], errors[:, t] - found[:, t], 0), gain)
            covariance -= np.outer(gain, row @ covariance)
    return found, variance


def _unknown_frequencies(background: Background, times: Times) -> np.ndarray:
    """Return the frequencies whose phase these rows do not tell, strongest first."""
    timelines = []
    if not times.known[0]:
        timelines += list(background.timelines.values())[:1]
    if background.course is not None and background.course.by_date and np.isnan(times.date[0]):
        timelines.append(background.course.timeline)
    lines = [
        (-np.linalg.norm(amplitudes), harmonic / season.period)
        for timeline in timelines
        for season in timeline.seasons
        for harmonic, amplitudes in zip(season.harmonics, season.amplitudes.T, strict=True)
    ]
    return np.array([frequency for _, frequency in sorted(lines)[:_MAX_WAVES]])
