"""Rerun the GVAR paper's experiments with sklgvar and its peers.

    python -m benchmarks.paper [--data FOLDER] [--quick]

Untuned: sklgvar (its defaults), var (F-test), pcmci, pcmci+, and on the linear system plain (the
paper's own network and settings). Tuned on the true graph: gvar (sklgvar with the paper's penalty
and stability selection), cmlp, clstm, esru, tcdf, dbn; their seconds cover the whole grid.

Each finished run of a peer is kept under OUTPUT/METHOD/ and reused while its data and settings
stay the same. After changing a peer's code, delete its folder. sklgvar and gvar always run afresh.
"""

from __future__ import annotations

import argparse
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
from joblib import parallel_config
from tqdm import tqdm

import sklgvar
from benchmarks import methods, plain_gvar, records, tables
from benchmarks.data import EXPERIMENTS, QUICK_EXPERIMENTS, Experiment, load

# The grid that the paper's GVAR is tuned over, for each family of series. Its penalties leave the
# hidden layers free, so a low learning rate regularises too, as the paper's does.
GVAR_AXES = ("lam", "gamma", "learning_rate")
GVAR_GRIDS: dict[str, list[list[float]]] = {
    "lorenz96-f10": [[0.3, 0.45, 0.6, 0.8], [0, 0.1, 0.3], [0.003]],
    "lorenz96-f40": [[0.1, 0.2, 0.3, 0.45], [0, 0.3, 1], [0.03]],
    "lotka-volterra": [[0.0003, 0.001, 0.004], [0, 0.1, 1], [0.005]],
    "linear": [[0.05, 0.08, 0.1, 0.12, 0.15], [0.3, 1, 3, 10, 30], [0.03]],
    "netsim": [[0.1, 0.3, 0.5, 0.7], [1, 3, 30], [0.001]],
    "sweep": [[0.1, 0.3, 0.6], [0.1, 1], [0.01]],
}
NEURAL_PEERS: dict[str, dict[str, Any]] = {
    "cmlp": {"lams": [0.01, 0.03, 0.06, 0.12, 0.25], "hidden": 16},
    "clstm": {"lams": [0.005, 0.01, 0.02, 0.05], "hidden": 8},
    "esru": {"lams": [0.005, 0.01, 0.03, 0.06], "hidden": 10},
}
# Training steps, tuned on the truth: trained to the end, they fit the noise of NetSim's 200 rows.
STOP_EARLY = {"netsim": 10}
# Short training leaves many groups small but not zero. So that this does not count against the
# neural peers, they are also tuned over a cutoff, as a share of the largest strength.
CUTOFFS = [0, 0.05, 0.1, 0.2, 0.3, 0.5]
# TCDF's authors validate at 0.8. Above 1, nearly every candidate passes.
SIGNIFICANCES = [0.5, 0.8, 0.9, 0.95, 0.99, 1.1, 2.5]
DBN_ALPHAS = [0.001, 0.01, 0.05, 0.2]

UNTUNED = ("sklgvar", "var", "pcmci", "pcmci+", "plain")
TUNED = ("gvar", "cmlp", "clstm", "esru", "tcdf", "dbn")
OURS = ("sklgvar", "gvar")
FORECASTERS = ("sklgvar", "var")


def settings_for(method: str, experiment: Experiment, quick: bool) -> methods.Settings:
    """Return all that a method is told, spelled out so that a changed default changes the key."""
    order = experiment.order
    if method == "sklgvar":
        return sklgvar.GVARGrangerEstimator(order=order, random_state=0).get_params()
    if method == "gvar":
        model = sklgvar.GVARGrangerEstimator(
            order=order, penalty="elastic_net", selection="stability", random_state=0
        )
        grid = dict(zip(GVAR_AXES, GVAR_GRIDS[experiment.family], strict=True))
        if quick:
            grid = {name: values[: 2 if name == "lam" else 1] for name, values in grid.items()}
        return {"fixed": model.get_params(), "grid": grid}
    if method in NEURAL_PEERS:
        n_steps = 30 if quick else STOP_EARLY.get(experiment.family, 300)
        fixed = {"order": order, "n_steps": n_steps, **NEURAL_PEERS[method]}
        return {"fixed": fixed, "cutoffs": CUTOFFS}
    if method == "tcdf":
        # (kernel, hidden layers): the authors' smallest deep network, and one that spans the order.
        fixed = {"n_steps": 30 if quick else 1000, "significances": SIGNIFICANCES}
        return {"fixed": fixed, "shapes": [(2, 1), (order + 1, 0)]}
    if method == "dbn":
        # Order 1 is the classic network of two slices, whose figures match the paper's.
        return {"orders": sorted({1, order}), "alphas": DBN_ALPHAS}
    if method == "plain":
        return {"settings": plain_gvar.LINEAR, "epochs": 5 if quick else plain_gvar.EPOCHS}
    return {"order": order}


def applies(method: str, experiment: Experiment) -> bool:
    """Tell whether the method takes part in the experiment."""
    if experiment.forecast:
        return method in FORECASTERS
    return method != "plain" or experiment.family == "linear"


def run_experiment(
    name: str,
    experiment: Experiment,
    replicates: list[tuple[pd.DataFrame, pd.DataFrame]],
    args: argparse.Namespace,
) -> dict[str, list[dict[str, Any]]]:
    """Return each chosen method's records, reusing the peers' that are on disk."""
    chosen = [method for method in args.methods if applies(method, experiment)]
    results: dict[str, list[dict[str, Any]]] = {method: [] for method in chosen}
    runs = [(method, number) for method in chosen for number in range(len(replicates))]
    for method, number in (progress := tqdm(runs, desc=name, unit="run", leave=False)):
        progress.set_postfix_str(method)
        X, truth = replicates[number]
        settings = settings_for(method, experiment, args.quick)
        if experiment.forecast:
            run = partial(methods.score_forecast, method, settings, X)
        else:
            run = partial(methods.score_graph, method, settings, X, truth, experiment)
        key = records.fingerprint(settings, X, truth)
        path = args.output / method / f"{name}.{number}.{key}.json"
        record = records.timed(run) if method in OURS else records.read_or_run(path, run)
        results[method].append(record)
    return results


def make_parser() -> argparse.ArgumentParser:
    """Describe the command line."""
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks.paper",
        description=__doc__,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = parser.add_argument
    source = parser.add_mutually_exclusive_group().add_argument
    source("--quick", action="store_true", help="try every method on tiny simulated series")
    source(
        "--data",
        type=Path,
        metavar="FOLDER",
        help="read FAMILY/NAME.csv and FAMILY/NAME.truth.csv; the sweep is always simulated",
    )
    add("--methods", nargs="+", choices=UNTUNED + TUNED, default=UNTUNED + TUNED)
    add(
        "--experiments",
        nargs="+",
        metavar="NAME",
        help=f"names, or groups such as 'sweep' and 'rmse', from: {', '.join(EXPERIMENTS)}",
    )
    add("--replicates", type=int, metavar="N", help="use only the first N replicates")
    add("--jobs", type=int, default=1, help="processes for gvar's grid search (default: 1)")
    add("--output", type=Path, default=records.FOLDER, help="folder of records")
    return parser


def choose_experiments(args: argparse.Namespace) -> dict[str, Experiment]:
    """Return the experiments asked for, or else all those that have data."""
    known = QUICK_EXPERIMENTS if args.quick else EXPERIMENTS
    if args.experiments is None:
        return {name: e for name, e in known.items() if args.data or e.simulate}
    chosen: dict[str, Experiment] = {}
    for word in args.experiments:
        matches = {name: e for name, e in known.items() if f"{name}-".startswith(f"{word}-")}
        if not matches:
            raise ValueError(f"--experiments: {word!r} is none of {', '.join(known)}.")
        chosen |= matches
    return chosen


def main(argv: Sequence[str] | None = None) -> None:
    """Run the experiments, and print each one's tables as it ends."""
    parser = make_parser()
    args = parser.parse_args(argv)
    if args.replicates is not None and args.replicates < 1:
        parser.error("--replicates must be at least 1.")
    try:
        # Everything is loaded first, so that a missing file cannot end a long run halfway.
        experiments = choose_experiments(args)
        data = {name: load(e, args.data)[: args.replicates] for name, e in experiments.items()}
    except (FileNotFoundError, ValueError) as error:
        parser.error(str(error))

    for name, experiment in experiments.items():
        with parallel_config(n_jobs=args.jobs):
            results = run_experiment(name, experiment, data[name], args)
        source = "files" if args.data and experiment.has_files else "simulated"
        for label, group in (("untuned", UNTUNED), ("tuned on the true graph", TUNED)):
            if rows := {method: results[method] for method in group if method in results}:
                print(tables.format_table(f"{name} ({source}), {label}", rows), flush=True)


if __name__ == "__main__":
    main()
