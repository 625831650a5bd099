"""Find positive columns whose errors grow with their level, so that a log suits them."""

import numpy as np

# Log likelihood gained for each row: as much as halving the variance of the one-step errors.
_WORTH_A_LOG = np.log(2) / 2
_LEAST_RATIO = 3  # of the greatest value to the least; over less, the log is nearly a line
_MANY_LEVELS = 10  # with fewer, a column is a switch or a rating and not an amount
_FEWEST_ROWS = 30
_WILD = 0.01  # share of the greatest values that is clipped: one outlier is no skew
_LOPSIDED = 0.1  # signs of the errors may split 55 to 45, plus two standard errors
_TINY = 1e-10  # a sum of squared errors that is mere arithmetic, for values of at most 1
_LAGS = 2  # enough to follow a smooth curve
_BLOCK = 64  # columns handled at once


def needs_log(sample: np.ndarray, follows: np.ndarray) -> np.ndarray:
    """Mark the columns that an autoregression fits much better in logs (Box and Cox, 1964).

    The rows of `sample` are in time order, and `follows` marks those one step after the last.
    """
    low, high = np.fmin.reduce(sample, axis=0), np.fmax.reduce(sample, axis=0)
    candidates = np.flatnonzero((low > 0) & (high / _LEAST_RATIO > low))
    marked = np.zeros(sample.shape[1], dtype=bool)
    if len(sample) >= _FEWEST_ROWS:
        for start in range(0, len(candidates), _BLOCK):
            columns = candidates[start : start + _BLOCK]
            marked[columns] = _better_in_logs(sample.T[columns], follows)
    return marked


def _better_in_logs(x: np.ndarray, follows: np.ndarray) -> np.ndarray:
    """Compare the likelihoods with and without a log, for each line of `x` (columns, time)."""
    ordered, present = np.sort(x, axis=1), ~np.isnan(x)
    n_levels = 1 + (np.diff(ordered, axis=1) > 0).sum(axis=1)
    top = ((1 - _WILD) * (present.sum(axis=1) - 1)).astype(int)
    x = np.fmin(x / ordered[np.arange(len(x)), top][:, None], 1)
    usable = present[:, _LAGS:].copy()
    for lag in range(1, _LAGS + 1):
        usable &= present[:, _LAGS - lag : -lag] & follows[_LAGS - lag + 1 : len(follows) - lag + 1]
    counts = usable.sum(axis=1)
    logs = np.log(x)
    jacobian = (logs[:, _LAGS:] * usable).sum(axis=1) / np.maximum(counts, 1)
    errors, log_errors = _errors(x, usable), _errors(logs, usable)
    # Both sums are kept from zero, for a ramp or an exponential without noise.
    ratio = ((errors**2).sum(axis=1) + _TINY) / ((log_errors**2).sum(axis=1) + _TINY)
    gain = np.log(ratio) / 2 - jacobian
    # Bursts that add to a level, such as floods, stay one-sided in logs, which then do not help.
    imbalance = np.abs(np.sign(log_errors).sum(axis=1))
    balanced = imbalance <= _LOPSIDED * counts + 2 * np.sqrt(counts)
    noisy = (errors**2).sum(axis=1) > _TINY
    enough = (n_levels >= _MANY_LEVELS) & (counts >= _FEWEST_ROWS)
    return enough & noisy & balanced & (gain > _WORTH_A_LOG)


def _errors(x: np.ndarray, usable: np.ndarray) -> np.ndarray:
    """Return the errors of each line's autoregression, and 0 where a row is not usable."""
    lagged = [x[:, lag : x.shape[1] - _LAGS + lag] * usable for lag in range(_LAGS + 1)]
    past, present = np.stack([usable, *lagged[:-1]], axis=1), lagged[-1]
    inverse = np.linalg.pinv(past @ past.transpose(0, 2, 1), hermitian=True)
    slopes = inverse @ (past @ present[:, :, None])
    return present - (slopes.transpose(0, 2, 1) @ past)[:, 0]
