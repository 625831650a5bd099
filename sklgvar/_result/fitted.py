"""All that a fit learns."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from sklgvar._background.parts import Background
from sklgvar._background.remove import lay_out
from sklgvar._checks.preparation import Action
from sklgvar._inference.graph import Graph, Selection
from sklgvar._input.grid import Grid, make_grid
from sklgvar._input.parameters import Settings
from sklgvar._input.placement import Times, fitted_times, place_rows
from sklgvar._input.scaling import Scaling
from sklgvar._input.table import Table
from sklgvar._model import Model
from sklgvar._problem import Series


@dataclass(frozen=True, eq=False)
class Fitted:
    """The result of a fit. Its fields, and theirs, are the stored format."""

    table: Table
    codes: dict[int, list[float]]  # by column: the values that mean "missing"
    scaling: Scaling
    settings: Settings
    background: Background
    memory: np.ndarray  # (p,) each variable's autocorrelation, by which holes are filled
    model: Model
    window_rows: np.ndarray  # the row that each line of `windows_` predicts
    graph: Graph
    selection: Selection
    preparation: list[Action] = field(default_factory=list)

    @cached_property
    def cache(self) -> dict[str, np.ndarray]:
        """Results that are computed when first asked for. They are not stored."""
        return {}

    @property
    def names(self) -> pd.Index:
        """The variables' labels, as tuples if they have several levels."""
        return self.table.names.to_flat_index()

    @property
    def reach(self) -> int:
        """The longest lag that a prediction reads, for the terms or for the hidden drivers."""
        return self.background.reach(self.model.order)

    def estimated(self, effect: int) -> np.ndarray:
        """Mark an effect's estimated causes, (p,). The paper's penalties hold the rest near 0."""
        causes = self.graph.selected[effect] | (self.settings.penalty == "edge")
        causes[effect] = True
        return causes & self.graph.allowed[effect]

    def place(self, table: Table) -> Times:
        """Say where the rows of a later table lie in the fit's time."""
        return place_rows(self.table, table)

    def training_series(self) -> tuple[Series, Grid, np.ndarray]:
        """Lay out the fit's own table; also return the window of each line of `windows_`."""
        z, grid = self.scaling.apply(self.table), make_grid(self.table, self.reach)
        series, _ = lay_out(z, grid, fitted_times(self.table), self.background, self.memory)
        cells = np.empty(len(self.table.sort), dtype=int)
        cells[grid.rows[grid.present]] = np.flatnonzero(grid.present)
        return series, grid, cells[self.window_rows] - grid.reach
