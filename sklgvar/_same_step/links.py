"""Links within one step: pairs whose one-step errors depend on each other, given the others'."""

import numpy as np
import pandas as pd
from scipy import special

from sklgvar._input.labels import listing
from sklgvar._prediction.errors import Errors
from sklgvar._result.fitted import Fitted
from sklgvar._result.tables import pair_table
from sklgvar._same_step.directions import find_directions
from sklgvar._same_step.partial import partial_out
from sklgvar._same_step.shared_shocks import RIDGE, without_shared_shocks
from sklgvar._statistics.significance import significant, tail
from sklgvar._statistics.volatility import volatility_weights

# Standardised errors below this are the rounding of single precision.
SMALLEST_ERROR = 1e-7
# A variable gets at most this many neighbours, and one for so many windows.
MAX_NEIGHBOURS, WINDOWS_PER_NEIGHBOUR = 40, 5
# The summary mentions a correlation of this size, if it is significant at this level after
# Bonferroni's correction.
_NOTABLE, _SUMMARY_LEVEL = 0.2, 0.01


def link_table(fitted: Fitted) -> pd.DataFrame:
    """List the same-step links, strongest first."""
    errors, seen = _comparable_errors(fitted)
    columns, fdr = np.flatnonzero(seen.any(axis=1)), fitted.settings.fdr
    if not fitted.settings.format_2:
        # Random draws and ties depend on the variables' order. Sorting them by a statistic of their
        # readings makes the links independent of the order of the columns.
        z = fitted.scaling.apply(fitted.table)[:, columns]
        columns = columns[np.argsort(np.nanmean(np.abs(z), axis=0), kind="stable")]
    seen, allowed = seen[columns], fitted.graph.allowed[np.ix_(columns, columns)]
    cleared, shock_pvalues = without_shared_shocks(errors[columns], seen)

    pairs = np.triu(allowed | allowed.T, 1)
    pvalues, correlations = _test_pairs(cleared, seen, pairs, fdr, len(errors))
    np.maximum(pvalues, shock_pvalues, out=pvalues)
    first, second = np.nonzero(significant(pvalues, pairs, fdr))
    binary = fitted.model.binary[columns]
    direction = find_directions(cleared, seen, first, second, allowed, binary)

    ends, correlation = columns[np.array([first, second])], correlations[first, second]
    turned = np.where(direction == 0, ends[0] > ends[1], direction < 0)
    table = pair_table(fitted, *np.where(turned, ends[::-1], ends)).assign(
        directed=direction != 0,
        strength=np.abs(correlation),
        sign=np.sign(correlation).astype(int),
        pvalue=pvalues[first, second],
    )
    return table.sort_values("strength", ascending=False, kind="stable", ignore_index=True)


def describe_same_step(fitted: Fitted, has_edges: bool) -> str:
    """Say in a line of the summary which errors move together, if any do."""
    errors, seen = _comparable_errors(fitted)
    # Spearman's correlation, whose test keeps its power under heavy tails.
    ranks = pd.DataFrame(errors.T).where(seen.T).rank()
    scores = ((ranks - ranks.mean()) / ranks.std(ddof=0)).fillna(0).to_numpy().T
    counts, squares = np.maximum(1.0 * seen @ seen.T, 1), scores**2
    correlations = np.abs(np.triu(scores @ scores.T / counts, 1))
    pvalues = tail(counts * correlations**2 / np.maximum(squares @ squares.T / counts, 1))
    level = _SUMMARY_LEVEL / max(special.comb(len(errors), 2), 1)
    notable = (correlations >= _NOTABLE) & (pvalues < level)
    if not notable.any():
        return ""
    names = fitted.table.names[(notable | notable.T).any(axis=0)]
    count = 0 if has_edges else len(link_table(fitted))
    return (
        (f"no lagged edge, but {count} same-step link(s); " if count else "")
        + f"the errors of {listing(names)} have correlations of up to "
        f"{min(correlations[notable].max(), 1):.2f}: a shared shock, or effects faster than the "
        "sampling; see same_step_links()"
    )


def _comparable_errors(fitted: Fitted) -> tuple[np.ndarray, np.ndarray]:
    """Return errors (p, n) of variance 1, weighted for volatility, and which of them count."""
    found = Errors(fitted)
    # Where a cause is missing, all its effects share the error of its filled value.
    seen = found.seen & ~found.depend_on(~found.series.observed)
    counts = np.maximum(seen.sum(axis=1, keepdims=True), 1)
    errors = (found.values - (found.values * seen).sum(axis=1, keepdims=True) / counts) * seen
    seen &= (np.abs(errors).max(axis=1) > SMALLEST_ERROR)[:, None]
    # All variables share a step's weight, since separate weights would distort their links.
    errors *= seen * np.sqrt(volatility_weights(errors).mean(axis=0))
    deviations = np.sqrt((errors**2).sum(axis=1, keepdims=True) / counts)
    return errors / np.where(deviations > 0, deviations, 1), seen


def _test_pairs(
    errors: np.ndarray, seen: np.ndarray, pairs: np.ndarray, fdr: float, n_columns: int
) -> tuple[np.ndarray, np.ndarray]:
    """Return the p-values and partial correlations (p, p) of the marked pairs of neighbours."""
    p, n = errors.shape
    covariance = errors @ errors.T / n
    # About one neighbour gets in by chance, which does less harm than missing one.
    least_share = special.chdtri(1, 1 / max(n_columns, 2)) / n
    neighbours = [_neighbours(covariance, i, n, least_share) for i in range(p)]
    pvalues, correlations = np.ones((p, p)), np.zeros((p, p))
    for i, j in {(min(a, b), max(a, b)) for a in range(p) for b in neighbours[a]}:
        if not pairs[i, j]:
            continue
        # Either variable's neighbours would do as controls. The smaller set costs less power.
        given = min(neighbours[i] - {j}, neighbours[j] - {i}, key=len)
        main = partial_out(errors, seen, i, j, given)
        correlations[i, j], pvalue = main.correlation, main.pvalue
        # Holding a common effect fixed makes its causes depend on each other. So a link must
        # also show without the variables that could be one.
        common = neighbours[i] & neighbours[j]
        for left_out in {frozenset(s) for s in (given, common, *({k} for k in common)) if s}:
            if pvalue <= fdr:
                pvalue = max(pvalue, partial_out(errors, seen, i, j, given - left_out).pvalue)
        pvalues[i, j] = pvalue
    return pvalues, correlations


def _neighbours(covariance: np.ndarray, i: int, n: int, least_share: float) -> set[int]:
    """Choose by stepwise regression the variables that tell most about variable `i`."""
    p, variances = len(covariance), covariance.diagonal()
    chosen: list[int] = []
    basis = np.zeros((0, p))  # each variable's covariance with the chosen ones, made orthonormal
    while len(chosen) < min(MAX_NEIGHBOURS, n // WINDOWS_PER_NEIGHBOUR):
        left = np.maximum(variances - (basis**2).sum(axis=0), RIDGE)
        shares = (covariance[i] - basis[:, i] @ basis) ** 2 / (left * left[i])
        shares[[i, *chosen]] = 0
        if shares[best := int(shares.argmax())] <= least_share:
            break
        chosen.append(best)
        basis = np.vstack([basis, (covariance[best] - basis[:, best] @ basis) / left[best] ** 0.5])
    # Backward steps, since later choices can make an earlier one needless.
    while chosen:
        members = [i, *chosen]
        among = covariance[np.ix_(members, members)]
        precision = np.linalg.inv(among + RIDGE * np.eye(len(members)))
        shares = precision[0, 1:] ** 2 / (precision[0, 0] * precision.diagonal()[1:])
        if shares.min() > least_share:
            break
        del chosen[shares.argmin()]
    return set(chosen)
