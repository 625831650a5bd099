"""Share out the work of a fit through joblib. The parts never depend on the number of jobs."""

import math
import pickle
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, TypeVar

import numpy as np
from joblib import Parallel, cpu_count, delayed, effective_n_jobs
from joblib.parallel import get_active_backend

from sklgvar._problem import Problem
from sklgvar._progress import Progress

Result = TypeVar("Result")

# A block of variables has about this many numbers: few enough for the processor's cache, and enough
# to keep threads from waiting for each other.
_BLOCK = 2**18
# A group of effects has at most about this many residuals, and this many scores at all lags.
RESIDUALS, SCORES = 2**19, 2**23
# And at most this many effects: a matrix product is no quicker with more.
EFFECTS = 256


def n_jobs() -> int:
    """Return those of joblib's present configuration, or 1 inside a parallel search."""
    return 1 if get_active_backend()[0].nesting_level else effective_n_jobs(None)


def blocks(cells: np.ndarray) -> Iterator[slice]:
    """Split the variables of cells (p, n) into blocks, so that work on one needs little memory."""
    size = max(1, _BLOCK // max(1, cells.shape[1]))
    return (slice(first, first + size) for first in range(0, len(cells), size))


def in_threads(function: Callable[[Any], Result], parts: Iterable) -> list[Result]:
    """Call a function on each part, on this machine. NumPy and torch let threads run together."""
    parts = list(parts)
    if len(parts) < 2 or n_jobs() < 2:
        return [function(part) for part in parts]
    # joblib's own pool looks for results only every 10 ms, which is as long as many stages take.
    with ThreadPoolExecutor(min(n_jobs(), cpu_count())) as pool:
        return list(pool.map(function, parts))


class Workers:
    """Works on groups of effects: in threads, unless the user has chosen another backend."""

    def __init__(self, problem: Problem, progress: Progress) -> None:
        n_scores = problem.n_variables * problem.order
        self.size = max(1, min(EFFECTS, RESIDUALS // problem.n_windows, SCORES // n_scores))
        self.progress, self.n_bytes = progress, problem.values.nbytes
        self.stage, self.expected, self.done = "search", 1, 0

    def begin(self, stage: str, n_fits: int) -> None:
        """Start a stage of the progress bar, in which about this many fits will be handled."""
        self.stage, self.expected, self.done = stage, max(n_fits, 1), 0
        self.progress(stage)

    def map(self, function: Callable[..., list], fits: list, *arguments: Any) -> list:
        """Call ``function(group, *arguments)`` for each group, and join the lists."""
        return list(self.each(function, fits, *arguments))

    def each(self, function: Callable[..., list], fits: list, *arguments: Any) -> Iterator:
        """Yield the items of `map` as they come, so that they need not all be held."""
        job = _Job(function, arguments, self.n_bytes)
        edges = np.linspace(0, len(fits), math.ceil(len(fits) / self.size) + 1, dtype=int)
        tasks = [delayed(_Job.run)(job, _Parcel(fits[a:b])) for a, b in pairwise(edges)]
        return_as = "generator" if get_active_backend()[0].supports_return_generator else "list"
        parallel = Parallel(
            n_jobs() if len(tasks) > 1 else 1, prefer="threads", return_as=return_as
        )
        for result in parallel(tasks):
            self.done += len(result)
            self.progress(self.stage, self.done / self.expected)
            yield from result


class _Parcel(list):
    """A list that travels in one piece. joblib would handle each small array in it by itself."""

    def __reduce__(self) -> tuple:
        return pickle.loads, (pickle.dumps(list(self), pickle.HIGHEST_PROTOCOL),)


@dataclass(frozen=True, eq=False)
class _Job:
    """What all groups share. Processes on one machine map its arrays from one file."""

    function: Callable[..., list]
    arguments: tuple
    n_bytes: int

    def __sizeof__(self) -> int:
        return self.n_bytes  # Dask sends an argument only once if it knows it to be large

    def run(self, group: list) -> list:
        return _Parcel(self.function(group, *self.arguments))
