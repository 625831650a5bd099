"""A fit described for people, as text and as HTML."""

from dataclasses import dataclass
from html import escape
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import norm

from sklgvar._input.description import describe_reading
from sklgvar._input.grid import longest_lag
from sklgvar._problem import SAMPLE_LIMIT
from sklgvar._result.fitted import Fitted
from sklgvar._same_step.links import describe_same_step

_MAX_ROWS = 60
_MAX_LISTED = 8
# The usual power of a study's design.
_POWER = 0.8
_FORMATS = {
    "model": "{:.3f}",
    "own_past": "{:.3f}",
    "strength": "{:.3g}",
    "sign": "{:+d}",
    "sign_share": "{:.2f}",
    "pvalue": "{:.1e}",
    "change_pvalue": "{:.1e}",
}
_SHARES = "error_removed", "background"


@dataclass(frozen=True, eq=False, repr=False)
class Summary:
    """What `GVARGrangerEstimator.summary` returns."""

    facts: dict[str, str]
    variables: pd.DataFrame
    edges: pd.DataFrame

    def __repr__(self) -> str:
        width = max(map(len, self.facts))
        lines = ["GVAR Granger causality", ""]
        lines += [f"{name:{width}}  {value}" for name, value in self.facts.items()]
        for title, table in self._sections():
            lines += ["", title]
            lines += [table.to_string(index=False)] if len(table) else []
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        left = 'style="text-align: left"'
        rows = (
            f"<tr><th {left}>{escape(name)}</th><td {left}>{escape(value)}</td></tr>"
            for name, value in self.facts.items()
        )
        parts = ["<h4>GVAR Granger causality</h4>", f"<table>{''.join(rows)}</table>"]
        for title, table in self._sections():
            parts.append(f"<p><b>{escape(title)}</b></p>")
            with pd.option_context("display.max_colwidth", None):
                parts += [table.to_html(index=False, border=0)] if len(table) else []
        # A span around each dollar sign keeps notebooks from reading names as mathematics.
        body = "".join(parts).replace("$", "<span>$</span>")
        return f'<div class="tex2jax_ignore mathjax_ignore">{body}</div>'

    def _sections(self) -> list[tuple[str, pd.DataFrame]]:
        accuracy = "Held-out R², and the share of own_past's error that the model removes"
        if "background" in self.variables:
            accuracy += "; the share of the variance in background_paths_"
        edges = "Edges, strongest first" if len(self.edges) else "No edges found"
        sections = []
        for title, table in (accuracy, self.variables), (edges, self.edges):
            cut = f" (the first {_MAX_ROWS} of {len(table)})" if len(table) > _MAX_ROWS else ""
            sections.append((title + cut, _as_text(table.head(_MAX_ROWS))))
        return sections


def summarize(estimator: Any) -> Summary:
    """Describe a fitted estimator."""
    fitted, edges = estimator._fitted, estimator.edges()
    table, settings = fitted.table, fitted.settings
    (n_rows, p), n_windows = table.values.shape, len(fitted.window_rows)
    selection, fdr = settings.selection, settings.fdr
    if selection == "test":
        rule = f"a test of each pair, false discovery rate {fdr:g}"
    else:
        rule = f"strength at least {estimator.threshold_:.3g}"
        rule += " (time-reversed stability)" if selection == "stability" else ""
    outcome = "converged" if estimator.net_.converged_ else "not converged"
    n_pairs = fitted.graph.allowed.sum() - fitted.graph.allowed.trace()
    facts = {
        "Data": f"{n_rows} rows, {p} variables, {len(table.series_labels)} recording(s)",
        **describe_reading(table),
        "Preparation": _preparation(estimator.preparation_, fitted),
        "Rows used": f"{n_windows} predicted; {n_rows - n_windows} left out",
        "Background": _listed(estimator.background_.description.tolist(), "background_")
        or ("none found" if settings.background else "not sought"),
        "Model": f"order {estimator.order_}, {estimator.nonlinear_.sum()} nonlinear variable(s)",
        "Penalty": f"{settings.penalty}, lam {estimator.lam_:.3g}, gamma {settings.gamma:g}",
        "Training": f"{estimator.n_iter_} epochs, {outcome}",
        "Selection": rule,
        "Edges": f"{len(edges)} of {n_pairs} possible",
    }
    if edges.empty and n_pairs and selection == "test":
        facts["Power"] = (
            "to be found four times in five, an edge would have needed a partial correlation "
            f"of about {_detectable_correlation(fitted, n_pairs):.2g}"
        )
    if same_step := describe_same_step(fitted, has_edges=not edges.empty):
        facts["Same step"] = same_step
    r2 = estimator.held_out_r2_
    # On smooth data both R² round to 1. This share still tells how much the others help.
    removed = 1 - (1 - r2.model) / (1 - r2.own_past).where(r2.own_past < 1)
    variables = r2.assign(error_removed=removed, nonlinear=estimator.nonlinear_)
    if fitted.background.in_time:
        readings = pd.DataFrame(table.values)
        unit = readings.abs().max()  # so that no square overflows
        deviations = (readings - estimator.background_paths_.to_numpy()) / unit
        left = deviations.var() / (readings / unit).var()
        variables["background"] = (1 - left).clip(lower=0).to_numpy()
    variables.index = fitted.names.rename("variable")
    return Summary(facts, variables.reset_index(), edges)


def _preparation(actions: pd.DataFrame, fitted: Fitted) -> str:
    lines = [
        f"{name}: {count} reading(s) {action} ({description})"
        for name, action, count, description in actions.to_numpy()
    ]
    unknown = fitted.settings.format_2
    return _listed(lines, "preparation_") or ("not recorded" if unknown else "none")


def _listed(lines: list[str], attribute: str) -> str:
    if len(lines) > _MAX_LISTED:
        lines = [*lines[:_MAX_LISTED], f"and {len(lines) - _MAX_LISTED} more (see {attribute})"]
    return "; ".join(lines)


def _detectable_correlation(fitted: Fitted, n_pairs: int) -> float:
    """Return the partial correlation at which one linear edge is found with a chance of `_POWER`.

    A lone edge must reach Bonferroni's level, for all pairs and lags. Fisher's z of a correlation
    is normal, with a variance of 1 / (n - 3).
    """
    both_read = np.mean(~np.isnan(fitted.table.values)) ** 2
    n = min(len(fitted.window_rows), SAMPLE_LIMIT) * both_read
    level = fitted.settings.fdr / n_pairs / (fitted.settings.order or longest_lag(fitted.table))
    return float(np.tanh((norm.isf(level / 2) + norm.ppf(_POWER)) / np.sqrt(max(n - 3, 1))))


def _as_text(table: pd.DataFrame) -> pd.DataFrame:
    formats = {name: _FORMATS.get(name, "{}").format for name in table}
    return pd.DataFrame(
        {name: table[name].map(_percent if name in _SHARES else formats[name]) for name in table}
    )


def _percent(share: float) -> str:
    # Where a variable's own past predicts it almost exactly, the ratio of errors has no bound.
    return "-" if np.isnan(share) else "< -100%" if share < -1 else f"{round(100 * share)}%"
