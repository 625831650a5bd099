"""One progress bar for a whole fit, which names the stage."""

from typing import Any

# The stages in their order, each with its usual share of the time.
STAGES = {"checks": 1, "background": 2, "search": 7, "tests": 4, "training": 5, "results": 1}


class Progress:
    """A bar that only moves forwards. Unless `verbose`, it does nothing.

    It is a context manager, and ends at 100% if the fit succeeds.
    """

    def __init__(self, verbose: int = 0, reversed_first: bool = False) -> None:
        self.stages = list(STAGES.items())
        if reversed_first:  # a second search and training, before the training that is kept
            self.stages.insert(-2, ("time reversed", STAGES["search"] + STAGES["training"]))
        self.bar: Any = None
        if verbose:
            from tqdm.auto import tqdm

            total = sum(size for _, size in self.stages)
            layout = "{l_bar}{bar}| {elapsed}{postfix}"
            self.bar = tqdm(total=total, desc="GVAR", bar_format=layout, miniters=0)

    def __call__(self, stage: str, share: float = 0.0, note: str = "") -> None:
        """Say that this share of a stage is done."""
        if self.bar is None:
            return
        names, sizes = zip(*self.stages, strict=True)
        k = names.index(stage)
        ahead = sum(sizes[:k]) + min(share, 1) * sizes[k] - self.bar.n
        if ahead >= 0:
            self.bar.set_postfix_str(f"{stage}, {note}" if note else stage, refresh=share == 0)
            self.bar.update(ahead)

    def __enter__(self) -> "Progress":
        return self

    def __exit__(self, failure: Any, *details: Any) -> None:
        if self.bar is not None:
            if failure is None:
                self("results", 1)
            self.bar.close()

    def __reduce__(self) -> tuple:
        return Progress, ()  # a bar cannot be pickled, so a copy is silent


SILENT = Progress()
