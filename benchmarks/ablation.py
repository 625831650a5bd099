"""Switch off each rule of the default fit in turn, and score random systems and smooth ones.

    python -m benchmarks.ablation [--systems N] [--first-seed SEED]

The rules are not options, so this benchmark alone reaches into the package, and replaces each
rule's function by one that does nothing.
"""

from __future__ import annotations

import argparse
import warnings
from collections.abc import Sequence
from contextlib import nullcontext
from typing import Any
from unittest.mock import patch

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from benchmarks.random_systems import make_system
from benchmarks.sweep import SYSTEMS, simulate
from sklgvar import GVARGrangerEstimator
from sklgvar.exceptions import GVARWarning

# Each rule's name in the package, and what takes its place.
RULES: dict[str, tuple[str, Any]] = {
    "rescaling": ("_preparation.prepare.find_transforms", lambda table: {}),
    "masking outliers": ("_preparation.prepare.find_outliers", lambda z, follows: {}),
    "trends and seasons": ("_background.find.MIN_STEPS", np.inf),
    "their competition with causes": (
        "_terms.screen._advantage",
        lambda pairs, *_: [np.inf] * len(pairs),
    ),
    "the growth of seasons": (
        "_background.seasons.Season.growth",
        property(lambda _: 0.0, lambda *_: None),
    ),
    "the shifts that rival slow seasons": ("_background.timeline.FEW_CYCLES", 0),
    "hidden factors": ("_terms.screen.find_factors", lambda problem, fits: None),
    "weights": ("_terms.weights.Weigher.__call__", lambda weigher, fits: fits),
    "Huber's correction": ("_terms.regression.Fit.slope", property(lambda fit: 1, lambda *_: None)),
    "close calls for the causes": ("_terms.screen.CLOSE_CALL", 0),
    "the test's learnt prior": ("_terms.evidence.CLEAR", 0),
    "the score's learnt prior": ("_terms.search.Search.having_learnt", lambda search, fits: search),
    "the controls": ("_terms.pair_test.control_features", lambda search, fits: fits[0].features),
    "the causes' predictors": ("_terms.scan.CLEAR_PREDICTOR", np.inf),
    "the controls for time": ("_terms.pair_test.time_controls", lambda *_: []),
    "the control for a straight line": ("_terms.controls.TRENDING", np.inf),
    "the drift of slopes": ("_terms.controls.DRIFTS", [0]),
    "the swelling of seasons": ("_terms.controls.SEASONAL", np.inf),
    "the allowance for few looks": ("_terms.pair_test.n_looks", lambda rows: np.inf),
    "the allowance for second readings": ("_terms.pair_test.SECOND_READING", 0),
}


def score(systems: Sequence[tuple[ArrayLike, ArrayLike]], rule: str | None) -> pd.Series:
    """Return the pooled F1 and the mean share of false edges, without one rule."""
    counts = []
    with patch(f"sklgvar.{RULES[rule][0]}", RULES[rule][1]) if rule else nullcontext():
        for X, truth in systems:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", GVARWarning)
                warnings.filterwarnings("ignore", ".*max_iter")
                # The graph is settled before training.
                model = GVARGrangerEstimator(max_iter=1, random_state=0).fit(X)
            off = ~np.eye(model.n_features_in_, dtype=bool)
            real, found = np.asarray(truth)[off] != 0, model.adjacency_[off] != 0
            counts.append([(real & found).sum(), found.sum(), real.sum()])
    hits, found, real = np.transpose(counts)
    false_share = (found - hits) / np.maximum(found, 1)
    return pd.Series({"F1": 2 * hits.sum() / (found + real).sum(), "FDR": false_share.mean()})


def main(argv: Sequence[str] | None = None) -> None:
    """Print a line for each rule."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--systems", type=int, default=100, metavar="N")
    parser.add_argument("--first-seed", type=int, default=6000, metavar="SEED")
    args = parser.parse_args(argv)
    systems = [make_system(args.first_seed + k) for k in range(args.systems)]
    smooth = [simulate(name, args.first_seed + k) for name in SYSTEMS for k in range(3)]
    print(f"{'F1 / FDR':44}{'random':16}smooth")
    for rule in None, *RULES:
        cells = ("{:.3f} / {:.3f}".format(*score(some, rule)) for some in (systems, smooth))
        name = f"without {rule}" if rule else "all rules"
        print(f"{name:44}" + "   ".join(cells), flush=True)


if __name__ == "__main__":
    main()
