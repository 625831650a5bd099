"""Work on groups of effects, here or through joblib."""

import math
import pickle
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from joblib import Parallel, delayed, effective_n_jobs
from joblib.parallel import get_active_backend

from sklgvar._problem import Problem
from sklgvar._progress import Progress

# A group's residuals, and its scores at all lags, have at most about this many numbers.
RESIDUALS, SCORES = 2**19, 2**23
# And at most this many effects: a matrix product is no quicker with more.
EFFECTS = 256
# A task has at most this many groups, so that the progress bar keeps moving.
GROUPS = 4


class Parcel(list):
    """A list that travels in one piece. joblib would handle each small array in it by itself."""

    def __reduce__(self) -> tuple:
        return pickle.loads, (pickle.dumps(list(self), pickle.HIGHEST_PROTOCOL),)


@dataclass(frozen=True, eq=False)
class Job:
    """What all groups share. Processes on one machine map its arrays from one file."""

    function: Callable[..., list]
    arguments: tuple
    n_bytes: int

    def __sizeof__(self) -> int:
        return self.n_bytes  # Dask sends an argument only once if it knows it to be large

    def run(self, groups: list[list]) -> list:
        return Parcel(item for group in groups for item in self.function(group, *self.arguments))


class Workers:
    """Groups depend on the table alone, so that the result does not depend on `n_jobs`."""

    def __init__(self, problem: Problem, n_jobs: int | None, progress: Progress) -> None:
        n_scores = problem.n_variables * problem.reach
        self.size = max(1, min(EFFECTS, RESIDUALS // problem.n_windows, SCORES // n_scores))
        # One group is not worth a worker, and a parallel search has taken the cores already.
        backend = get_active_backend()[0]
        if self.size >= problem.n_variables or backend.nesting_level:
            n_jobs = 1
        self.n_jobs = effective_n_jobs(n_jobs)
        return_as = "generator" if backend.supports_return_generator else "list"
        self.parallel, self.progress = Parallel(n_jobs, return_as=return_as), progress
        self.stage, self.expected, self.done, self.n_bytes = "search", 1, 0, problem.values.nbytes

    def begin(self, stage: str, n_fits: int) -> None:
        """Start a stage of the progress bar, in which about this many fits will be handled."""
        self.stage, self.expected, self.done = stage, max(n_fits, 1), 0
        self.progress(stage)

    def __enter__(self) -> "Workers":
        self.parallel.__enter__()
        return self

    def __exit__(self, *error: Any) -> None:
        self.parallel.__exit__(*error)

    def map(self, function: Callable[..., list], fits: list, *arguments: Any) -> list:
        """Call ``function(group, *arguments)`` for each group, and join the lists."""
        return list(self.each(function, fits, *arguments))

    def each(self, function: Callable[..., list], fits: list, *arguments: Any) -> Iterator:
        """Yield the items of `map` as they come, so that they need not all be held."""
        job = Job(function, arguments, self.n_bytes)
        edges = np.linspace(0, len(fits), math.ceil(len(fits) / self.size) + 1, dtype=int)
        groups = [fits[a:b] for a, b in pairwise(edges)]
        # Each task has to map the table afresh, so a worker's tasks are few.
        size = 1 if self.n_jobs == 1 else min(math.ceil(len(groups) / self.n_jobs), GROUPS) or 1
        parcels = (Parcel(groups[k : k + size]) for k in range(0, len(groups), size))
        tasks = (delayed(Job.run)(job, parcel) for parcel in parcels)
        for result in self.parallel(tasks):
            self.done += len(result)
            self.progress(self.stage, self.done / self.expected)
            yield from result
