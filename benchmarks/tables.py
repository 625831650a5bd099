"""Turn the records of an experiment's replicates into a table of mean ± SD."""

from __future__ import annotations

from typing import Any

import pandas as pd

HEADINGS = {
    "accuracy": "ACC",
    "balanced_accuracy": "BA",
    "auroc": "AUROC",
    "auprc": "AUPRC",
    "balanced_accuracy_pos": "BA_pos",
    "balanced_accuracy_neg": "BA_neg",
    "same_step_f1": "same-step F1",
    "rmse": "RMSE",
}


def summarise(records: list[dict[str, Any]]) -> dict[str, str]:
    """Summarise one method's replicates.

    As in the paper, each metric is reported at the one setting where its mean over the
    replicates is highest, not at each replicate's own best.
    """
    scores = pd.DataFrame(
        {"setting": setting, **values}
        for record in records
        for setting, values in record["scores"].items()
    ).groupby("setting", sort=False)
    means, deviations = scores.mean(), scores.std()
    row = {"n": str(len(records))}
    for metric in means:
        best = means[metric].idxmax()
        mean, deviation = means.at[best, metric], deviations.at[best, metric]
        row[HEADINGS[metric]] = f"{mean:.3f}" + (f" ± {deviation:.3f}" if deviation >= 0 else "")
    row["seconds"] = f"{sum(record['seconds'] for record in records) / len(records):.2f}"
    if len(means) > 1:
        row["best BA at"] = means["balanced_accuracy"].idxmax()
    return row


def format_table(title: str, records: dict[str, list[dict[str, Any]]]) -> str:
    """Lay out one row for each method."""
    table = pd.DataFrame([summarise(runs) for runs in records.values()], index=list(records))
    columns = [c for c in ("n", *HEADINGS.values(), "seconds", "best BA at") if c in table]
    return f"{title}\n{table[columns].fillna('-').to_string()}\n"
