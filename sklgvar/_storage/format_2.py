"""Build today's model from the fields that version 0.2.0 stored."""

from typing import Any

import numpy as np

from sklgvar._model import Model
from sklgvar._networks import Networks

# Its networks had the units |x|, and clipped their inputs at this many deviations.
_CLIP = 5.0


def networks(**fields: Any) -> Networks:
    """Return networks whose outputs are the coefficients, as they were."""
    shape = fields["inputs"].shape
    limits = np.tile([-_CLIP, _CLIP], (*shape, 1))
    return Networks(**fields, limits=limits, averaged=np.zeros(shape, dtype=bool), smooth=False)


def model(driver_slopes: np.ndarray, spells: np.ndarray, **fields: Any) -> Model:
    """Return a model whose copies share the drivers' slopes, and which reads no background."""
    p, n_copies = fields["intercept"].shape
    return Model(
        **fields,
        intervals=spells,
        recorded=np.zeros(p, dtype=bool),
        driver_slopes=driver_slopes[..., None].repeat(n_copies, axis=2),
        background_slopes=np.zeros((p, n_copies)),
    )


KINDS = {"Model": model, "Networks": networks}
