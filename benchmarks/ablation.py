"""Switch off each rule of the default fit in turn, and score the random systems that it is for.

    python -m benchmarks.ablation [--systems N] [--first-seed SEED] [--rules RULE ...]

The rules are not options, so this benchmark alone reaches into the package, and replaces each
rule's function or constant by one that does nothing.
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

from benchmarks.families import FAMILIES
from sklgvar import GVARGrangerEstimator
from sklgvar.exceptions import GVARWarning


def _fixed(value: float) -> property:
    return property(lambda _: value, lambda *_: None)


# Each rule's family of systems, its name in the package, and what takes its place.
RULES: dict[str, tuple[str, str, Any]] = {
    "rescaling": ("skew", "_preparation.prepare.find_transforms", lambda table: {}),
    "masking outliers": ("outliers", "_preparation.prepare.find_outliers", lambda *_: {}),
    "trends and seasons": ("a trend and a season", "_background.find.MIN_STEPS", np.inf),
    "their competition with causes": (
        "smooth systems", "_terms.screen._advantage", lambda pairs, *_: [np.inf] * len(pairs)
    ),
    "close calls for the causes": ("noisy cycles", "_terms.screen.CLOSE_CALL", 0),
    "the growth of seasons": ("a growing season", "_background.seasons.Season.growth", _fixed(0)),
    "the rival of slow seasons": ("repeated shifts", "_background.timeline.FEW_CYCLES", 0),
    "the discount on slow seasons": ("a hidden driver", "_background.seasons.SLOW_SHARE", 1),
    "hidden drivers": ("a hidden driver", "_terms.factors.DRIVEN", 1),
    "shared noise": ("shared shocks", "_terms.factors.FEW_WINDOWS", 0),
    "weights for volatility": ("volatility", "_statistics.volatility.CLEAR_VOLATILITY", np.inf),
    "weights for outliers and crises": ("a crisis", "_terms.weights.LARGE_ERROR", 1e6),
    "the search before weighing": ("late extremes", "_terms.screen._is_spiky", lambda _: False),
    "the tails": ("late extremes", "_statistics.dictionary.TAIL", 0),
    "Huber's correction": ("volatility", "_terms.regression.Fit.slope", _fixed(1)),
    "the score's learnt prior": (
        "edges that are alike", "_terms.search.Search.having_learnt", lambda search, _: search
    ),
    "the test's learnt prior": ("edges that are alike", "_terms.evidence.CLEAR", 0),
    "the causes' causes": ("one input", "_terms.search.Search.knowing", lambda search, _: search),
    "the controls": (
        "smooth systems", "_terms.pair_test.control_features", lambda _, fits: fits[0].features
    ),
    "the causes' predictors": ("coupled phases", "_terms.scan.CLEAR_PREDICTOR", np.inf),
    "the drift of slopes": ("a memory that drifts", "_terms.controls.DRIFTS", [0]),
    "the others' reading of a trend": ("a shared drift", "_terms.time_controls.WIDTHS", [1e3]),
    "the others' reading of a season": ("a varying season", "_terms.time_controls.WIDTHS", [1e3]),
    "slow cosines": ("a drift in a pair", "_terms.time_controls.SLOW_WAVES", 0),
    "the straight line": ("a trend in 50 rows", "_terms.time_controls.TRENDING", np.inf),
    "the allowance for few looks": ("near unit roots", "_terms.pair_test.n_looks", lambda _: 1e9),
    "the allowance for second readings": ("noisy cycles", "_terms.pair_test.SECOND_READING", 0),
}  # fmt: skip


def score(systems: Sequence[tuple[ArrayLike, ArrayLike]], rule: str | None) -> pd.Series:
    """Return the pooled F1 and the mean share of false edges, without one rule."""
    counts = []
    with patch(f"sklgvar.{RULES[rule][1]}", RULES[rule][2]) if rule else nullcontext():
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
    parser.add_argument("--systems", type=int, default=40, metavar="N")
    parser.add_argument("--first-seed", type=int, default=6000, metavar="SEED")
    parser.add_argument("--rules", nargs="+", default=RULES, choices=RULES, metavar="RULE")
    args = parser.parse_args(argv)
    seeds, with_all = range(args.first_seed, args.first_seed + args.systems), {}
    print(f"{'F1 / FDR':35}{'on systems with':24}{'with it':16}without")
    for rule in args.rules:
        family = RULES[rule][0]
        systems = [FAMILIES[family](seed) for seed in seeds]
        if family not in with_all:
            with_all[family] = score(systems, None)
        scores = with_all[family], score(systems, rule)
        cells = ("{:.3f} / {:.3f}".format(*each) for each in scores)
        print(f"{rule:35}{family:24}" + "   ".join(cells), flush=True)


if __name__ == "__main__":
    main()
