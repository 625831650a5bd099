"""What each copy of a model says about the windows it has not seen."""

import numpy as np
from scipy.special import expit

from sklgvar._analysis.regression import solve
from sklgvar._input.forbidden import outside_drivers
from sklgvar._input.problem import Problem
from sklgvar._model import Model, clip


class HeldOut:
    """A sample of windows, each predicted by the copy that was trained without it."""

    def __init__(self, problem: Problem, model: Model) -> None:
        positions = problem.sample()
        self.model, self.allowed, self.nonlinear = model, problem.allowed, model.nonlinear
        self.drivers = outside_drivers(problem.allowed)
        self.lags, self.targets = problem.gather(positions)  # (K, n, p), (n, p)
        self.weights = problem.weights[positions]
        self.inputs, self.parts = clip(self.lags), problem.parts(positions)
        # Each lag's two terms of the prediction: (K, n, effect).
        self.linear, self.varying = np.empty_like(self.lags), np.zeros_like(self.lags)
        for fold, part in enumerate(self.parts):
            self.linear[:, part] = self.lags[:, part] @ model.constant[fold].swapaxes(1, 2)
            for effect in np.flatnonzero(self.nonlinear).tolist():
                first, sums = self._layers(fold, effect)
                hidden = model.hidden_from(first, fold, effect)
                self.varying[:, part, effect] = (hidden * sums).sum(axis=1)
        self.prediction = model.intercept[problem.folds[positions]]
        self.prediction = self.prediction + self.linear.sum(axis=0) + self.varying.sum(axis=0)
        self.prediction[:, model.binary] = expit(self.prediction[:, model.binary])

    def network_shares(self, effect: int, causes: np.ndarray) -> np.ndarray:
        """Return how much of the varying term goes when a cause is held at its mean: (cause, n).

        The cause is taken out of the hidden units too, so it gets credit for what it modulates.
        """
        shares = np.zeros((len(causes), len(self.targets)))
        for fold, part in enumerate(self.parts if self.nonlinear[effect] else []):
            first, sums = self._layers(fold, effect)
            weight, readout = (
                self.model.weights[0][fold, :, effect],
                self.model.readout[fold, :, effect],
            )
            step = max(1, 2**18 // first.size)
            for start in range(0, len(causes), step):
                some = causes[start : start + step]
                hidden = first - _outer(weight, self.inputs[:, part], some)
                hidden = self.model.hidden_from(hidden, fold, effect)
                hidden *= sums - _outer(readout, self.lags[:, part], some)
                whole = self.varying[:, part, effect].sum(axis=0)
                shares[start : start + step, part] = whole - hidden.sum(axis=(1, 2))
        return shares

    def weigh(self, rows: np.ndarray) -> np.ndarray:
        """Centre and scale rows (..., n), so that plain least squares on them is weighted."""
        mean = rows @ self.weights / self.weights.sum()
        return (rows - mean[..., None]) * np.sqrt(self.weights)

    def r2(self) -> tuple[np.ndarray, np.ndarray]:
        """Return each variable's R², and that of a linear fit to its own past; 0 if constant."""
        own = np.concatenate([self.lags * self.allowed.diagonal(), np.ones_like(self.lags[:1])])
        own, y = own.transpose(2, 0, 1), self.targets.T[..., None]  # (p, K + 1, n), (p, n, 1)
        grams = [own[..., part] @ own[..., part].swapaxes(1, 2) for part in self.parts]
        moments = [own[..., part] @ y[:, part] for part in self.parts]
        baseline = np.empty_like(self.targets)
        for part, gram, moment in zip(self.parts, grams, moments, strict=True):
            slopes = solve(sum(grams) - gram, sum(moments) - moment)
            baseline[part] = (slopes * own[..., part]).sum(axis=1).T
        variance = self.targets.var(axis=0)
        errors = [
            ((self.targets - guess) ** 2).mean(axis=0) for guess in (self.prediction, baseline)
        ]
        model, own_past = np.where(variance > 1e-20, 1 - errors / np.maximum(variance, 1e-20), 0)
        return model, own_past

    def typical_r2(self) -> np.ndarray:
        """Return each variable's R² from mean absolute deviations, which a few rows cannot sway."""
        error = np.sqrt(self.weights) @ np.abs(self.targets - self.prediction)
        spread = np.abs(self.weigh(self.targets.T)).sum(axis=1)
        return 1 - (error / np.maximum(spread, 1e-10)) ** 2

    def _layers(self, fold: int, effect: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the first layer's weighted sums and the readout's, (K, units, n) each."""
        part = self.parts[fold]
        first = self.model.weights[0][fold, :, effect] @ self.inputs[:, part].swapaxes(1, 2)
        return first, self.model.readout[fold, :, effect] @ self.lags[:, part].swapaxes(1, 2)


def _outer(weights: np.ndarray, rows: np.ndarray, causes: np.ndarray) -> np.ndarray:
    """Each cause's part of weights (K, H, p) times rows (K, n, p): (cause, K, H, n)."""
    values = np.ascontiguousarray(rows[..., causes].transpose(2, 0, 1))
    return weights[..., causes].transpose(2, 0, 1)[..., None].astype(float) * values[:, :, None]
