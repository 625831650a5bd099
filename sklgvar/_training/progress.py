"""One progress bar for all the training runs of a fit."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from skorch.callbacks import Callback

from sklgvar._training.schedule import HeldOutSchedule


@contextmanager
def progress(verbose: int, n_runs: int) -> Iterator[list[Callback]]:
    """Yield the callbacks that move the bar: none unless `verbose`."""
    if not verbose:
        yield []
        return
    from tqdm.auto import tqdm

    layout = "{l_bar}{bar}| {elapsed}{postfix}"
    with tqdm(total=n_runs, desc="GVAR", bar_format=layout) as bar:
        yield [_Advance(bar)]


class _Advance(Callback):
    """The number of epochs is not known in advance, but the number of cuts of the rate is."""

    def __init__(self, bar: Any) -> None:
        self.bar = bar

    def __getstate__(self) -> dict[str, Any]:
        return {"bar": None}  # a net is pickled with its callbacks, and a bar cannot be

    def on_train_begin(self, net: Any, **kwargs: Any) -> None:
        self.start_ = self.bar.n

    def on_epoch_end(self, net: Any, **kwargs: Any) -> None:
        loss = net.history[-1, "valid_loss"]
        self.bar.set_postfix_str(f"epoch {len(net.history)}, held-out loss {loss:.4g}", False)
        (schedule,) = (each for _, each in net.callbacks_ if isinstance(each, HeldOutSchedule))
        self.bar.update(self.start_ + schedule.cuts_ / schedule.n_cuts - self.bar.n)

    def on_train_end(self, net: Any, **kwargs: Any) -> None:
        self.bar.update(self.start_ + 1 - self.bar.n)
