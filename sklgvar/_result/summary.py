"""A fit described for people, as text and as HTML."""

from dataclasses import dataclass
from html import escape
from typing import Any

import pandas as pd

from sklgvar._input.description import describe_reading
from sklgvar._same_step.links import describe_same_step

_MAX_ROWS = 60
_MAX_BACKGROUND = 8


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
        edges = "Edges, strongest first" if len(self.edges) else "No edges found"
        sections = []
        for title, table in (
            (
                "Held-out R², and the share of own_past's error that the model removes",
                self.variables,
            ),
            (edges, self.edges),
        ):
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
        "Rows used": f"{n_windows} predicted; {n_rows - n_windows} left out",
        "Background": _background(estimator.background_, settings.background),
        "Model": f"order {estimator.order_}, {estimator.nonlinear_.sum()} nonlinear variable(s)",
        "Penalty": f"{settings.penalty}, lam {estimator.lam_:.3g}, gamma {settings.gamma:g}",
        "Training": f"{estimator.n_iter_} epochs, {outcome}",
        "Selection": rule,
        "Edges": f"{len(edges)} of {n_pairs} possible",
    }
    if same_step := describe_same_step(fitted, has_edges=not edges.empty):
        facts["Same step"] = same_step
    r2 = estimator.held_out_r2_
    # On smooth data both R² round to 1. This share still tells how much the others help.
    removed = 1 - (1 - r2.model) / (1 - r2.own_past).clip(lower=1e-300)
    variables = r2.assign(error_removed=removed, nonlinear=estimator.nonlinear_)
    variables.index = estimator.variable_names_.to_flat_index().rename("variable")
    return Summary(facts, variables.reset_index(), edges)


def _background(found: pd.DataFrame, sought: bool) -> str:
    lines = found.description.tolist()
    more = [f"and {len(lines) - _MAX_BACKGROUND} more (see background_)"] * (
        len(lines) > _MAX_BACKGROUND
    )
    return "; ".join(lines[:_MAX_BACKGROUND] + more) or ("none found" if sought else "not sought")


def _as_text(table: pd.DataFrame) -> pd.DataFrame:
    layouts = {"model": "{:.3f}", "own_past": "{:.3f}", "strength": "{:.3g}", "sign": "{:+d}"}
    layouts |= {"sign_share": "{:.2f}", "pvalue": "{:.1e}", "change_pvalue": "{:.1e}"}
    layouts |= {"error_removed": "{:.0%}"}
    return pd.DataFrame({name: table[name].map(layouts.get(name, "{}").format) for name in table})
