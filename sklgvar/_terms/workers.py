"""Work on groups of effects, here or through joblib."""

from collections.abc import Callable
from typing import Any

from joblib import Parallel, delayed

from sklgvar._problem import Problem
from sklgvar._progress import Progress
from sklgvar._terms.regression import Fit

# A group's residuals, and its matrices of scores, have about this many numbers.
GROUP_SIZE = 2**18


class Workers:
    """Groups depend on the table alone, so that the result does not depend on `n_jobs`."""

    def __init__(self, problem: Problem, n_jobs: int | None, progress: Progress) -> None:
        self.size = max(1, GROUP_SIZE // problem.n_windows)
        self.parallel, self.progress = Parallel(n_jobs, return_as="generator"), progress
        self.stage, self.expected, self.done = "search", 1, 0

    def begin(self, stage: str, n_fits: int) -> None:
        """Start a stage of the progress bar, in which about this many fits will be handled."""
        self.stage, self.expected, self.done = stage, max(n_fits, 1), 0
        self.progress(stage)

    def __enter__(self) -> "Workers":
        self.parallel.__enter__()
        return self

    def __exit__(self, *error: Any) -> None:
        self.parallel.__exit__(*error)

    def map(self, function: Callable[..., list], fits: list[Fit], *arguments: Any) -> list:
        """Call ``function(group, *arguments)`` for each group, and join the lists."""
        groups = [fits[k : k + self.size] for k in range(0, len(fits), self.size)]
        found = []
        for result in self.parallel(delayed(function)(group, *arguments) for group in groups):
            found += result
            self.done += len(result)
            self.progress(self.stage, self.done / self.expected)
        return found
