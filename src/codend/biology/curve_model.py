"""The base of the models that fit one curve to each group of fish."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd

from codend._arguments import flag, is_list
from codend._errors import InputError, every_problem, listing
from codend.biology.curve_fit import CurveFit
from codend.biology.fish import Fish, by_row_of, labels_in, measured, on_link
from codend.data.labels import in_order
from codend.data.reading import TableSource, read_table
from codend.data.roles.account import account_for
from codend.data.table import Table
from codend.inference.hooks import Hook, Values
from codend.inference.settings import Geometry, Settings
from codend.inference.subclasses import shipped_base
from codend.priors.parameters import Parameter, assignments
from codend.regression.families import Family
from codend.regression.formula import Variable
from codend.regression.model import kept_rows
from codend.regression.rows import RowModel

if TYPE_CHECKING:
    import pymc as pm

_FEWEST_FISH, _FEWEST_VALUES = 10, 3


class CurveModel(RowModel[CurveFit]):
    """A response against age or length. Groups share no parameter."""

    _fit_class = CurveFit
    _default_settings = Settings(draws=1500, tune=800, target_accept=0.95)
    _geometry = Geometry(scatter=0.05)
    _family: ClassVar[type[Family]]
    # The roles of the response and of the covariate.
    _roles: tuple[str, str]

    def __init__(
        self,
        data: TableSource,
        *,
        columns: Mapping[str, str] | None = None,
        priors: Mapping[str, Any] | None = None,
        by: str | Sequence[str] | None = None,
        drop_missing: bool = False,
    ) -> None:
        self._read(data, columns, priors, by, drop_missing)

    def _read(
        self,
        data: TableSource,
        columns: Any,
        priors: Any,
        by: Any,
        drop_missing: bool,
        **options: Any,
    ) -> None:
        whole = read_table(data)
        unused = [role for role in ("age", "length", "weight", "mature") if role not in self._roles]
        # One mapping may serve all three models of a table.
        own = (
            {k: x for k, x in columns.items() if k not in unused}
            if isinstance(columns, Mapping)
            else columns
        )
        self._names = whole.column_names(self._roles, own)
        by = [] if by is None else list(by) if is_list(by) else [by]
        self._by = [Variable(whole.require(name), "factor") for name in by]
        needed = [*map(Variable, self._names.values()), *self._by]
        self._table = table = kept_rows(whole, needed, flag("drop_missing", drop_missing), False)
        with every_problem():
            self._x = measured(table, self._names, self._roles[1])
            self._y = self._response(table, options)
            labels = labels_in(table, self._by)
        groups = {"group": [x.column for x in self._by]}
        self._accounts = [account_for(table, "fish", self._names, groups, named=own)]
        self._groups = in_order(labels)
        self._group_at = pd.Index(self._groups).get_indexer(labels)
        scant = [
            name
            for at, name in enumerate(self._groups)
            if (rows := self._group_at == at).sum() < _FEWEST_FISH
            or np.unique(self._x[rows]).size < _FEWEST_VALUES
            or np.ptp(self._y[rows]) == 0
        ]
        if scant:
            raise InputError(
                f"{table.source}: too few fish for a curve in the group {listing(scant)}. Each "
                f"needs {_FEWEST_FISH}, of {_FEWEST_VALUES} {self._roles[1]}s, that differ in "
                f"{self._roles[0]}. Merge groups, or remove those rows."
            )
        RowModel.__init__(
            self, whole, columns=columns, priors=priors, by=by, drop_missing=drop_missing, **options
        )

    def _response(self, table: Table, options: Mapping[str, Any]) -> np.ndarray:
        return measured(table, self._names, self._roles[0])

    @abstractmethod
    def _curve_parameters(self) -> list[Parameter]:
        """List the curve's parameters, as scalars."""

    @abstractmethod
    def curve(self, x: Any, p: Any, /) -> Any:
        """Give the curve at each age or length."""

    def _check_hooks(self) -> None:
        p = {name: x[:, :1] for name, x in by_row_of(self._made_up(2), self._group_at).items()}
        Hook(self.curve).require_elementwise(self._x, p=p)
        own = [item.name for item in self._curve_parameters() if item.name in self._estimated]
        Hook(self.curve).require_use_of(own, self._x, p=p)

    @abstractmethod
    def _guess(self, x: np.ndarray, y: np.ndarray) -> dict[str, float]:
        """Give rough values of the parameters for one group, where the chains start."""

    def _parameters(self, given: Mapping[str, Any]) -> Sequence[Parameter]:
        scalars = [*self._curve_parameters(), *self._family.parameters(self._y)]
        if not self._by:
            return scalars
        return [
            replace(
                x,
                defaults=dict.fromkeys(self._groups, x.defaults[None]),
                dim="group",
                removable=True,
            )
            for x in scalars
        ]

    def build(self) -> "pm.Model":
        """Write the model in PyMC, with the dimension group if there are groups.

        Returns
        -------
        pymc.Model
        """
        from codend.inference.graph import data, new_model

        with new_model({"group": self._groups}) as model:
            group_at = data("group_at", self._group_at) if self._by else None

            def by_row(name: str) -> Any:
                value = self.parameter(name, "group" if self._by else None)
                return value[group_at] if value.ndim else value

            shipped = {item.name: by_row(item.name) for item in self._parameters({})}
            p = Values(by_row, self._p, **shipped)
            y = self._y.astype(np.int64) if self._family.is_discrete else self._y
            eta = on_link(self._family, Hook(self.curve)(data("x", self._x), p))
            self._family.observe("response", eta, shipped, data("observed", y))
        return model

    def starting_values(self, random: np.random.Generator) -> dict[str, float]:
        """Start each group from a rough fit of its own."""
        rows = {
            name if self._by else None: self._group_at == at for at, name in enumerate(self._groups)
        }
        guesses = {name: self._guess(self._x[own], self._y[own]) for name, own in rows.items()}
        return {
            item.key: float(np.clip(guesses[item.label][item.name], *item.quantile([0.001, 0.999])))
            for item in assignments(self._shipped_priors)
        }

    @property
    def _design(self) -> Fish:
        groups = self._by, self._groups, self._group_at
        curve = Hook(self.curve), self._family
        return Fish(self._table, self._y, self._x, self._roles, self._names, *groups, *curve)

    def _description(self) -> str:
        kind = shipped_base(type(self)).__name__
        groups = f"; groups {listing(self._groups)}" if self._by else ""
        return (
            f"{kind} of {self._y.size} of the {len(self._data.cells)} fish of "
            f"{self._data.source}; {self._roles[0]} by {self._roles[1]}{groups}"
        )
