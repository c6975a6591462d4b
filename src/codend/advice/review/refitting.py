"""What a stock's model does for the review of its fit."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import Any, Self, TypeVar

import pandas as pd
import xarray as xr

from codend.advice.points import Definitions
from codend.inference.fit import Fit
from codend.inference.model import Model
from codend.inference.settings import Settings
from codend.stocks.stock import Stock, Without

AnyFit = TypeVar("AnyFit", bound=Fit)


class Refitted(Model[AnyFit]):
    """A model of a stock, which can be fitted again to cut or changed data."""

    # The options that give data, where the others give the model's structure.
    _data_options: tuple[str, ...] = ("columns", "indices", "index_data", "index_cv")
    # The user's column for each role.
    _names: Mapping[str, str] = {"year": "year"}
    _stock: Stock
    _unit: str
    _definitions: Definitions

    @abstractmethod
    def _peel(
        self, draws: xr.Dataset | None, last_year: int, without: Without, settings: Settings
    ) -> xr.Dataset:
        """Fit to fewer data, unless it is a dry run on `draws`.

        Give the fit's essentials, with the later index values as `predicted`.
        """

    @abstractmethod
    def _continued(self, catch: pd.Series, indices: pd.DataFrame) -> Self:
        """Copy it with later years of data. Its priors, and the errors that it knows, stay."""

    def _rerun(self, is_dry_run: bool, settings: Settings) -> xr.Dataset:
        """Fit it as a sensitivity run."""
        fit: Any = self._dry_run() if is_dry_run else self._run(settings, False)
        return fit._essentials()

    def _other_series(self) -> pd.DataFrame:
        """Give its data by year, other than the catches and indices."""
        return pd.DataFrame()

    def _ends_of_catches(self) -> dict[str, int]:
        """Give the last year of each series of catches, if a peel can cut those too."""
        return {}

    def _structure_for(self, indices: list[str]) -> dict[str, Any]:
        """Give the options that are not data, as they apply to some indices."""
        return {name: x for name, x in self._options.items() if name not in self._data_options}

    def _with_data_of(self, other: Self, priors: Mapping[str, Any]) -> Self:
        """Make this model of another's data."""
        data = {name: x for name, x in other._options.items() if name in self._data_options}
        options = data | self._structure_for(list(other._stock.indices))
        return self._remade(other._data, priors, options, self._attributes)
