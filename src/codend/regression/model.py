"""The base of every model that is written as a formula."""

import copy
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import xarray as xr

from codend._errors import InputError, warn
from codend.data.roles.account import account_for
from codend.data.roles.view import Rows
from codend.data.table import Table
from codend.inference.model import AnyFit
from codend.inference.settings import Geometry, Settings
from codend.priors import Normal
from codend.priors.parameters import Parameter, Priors, assignments
from codend.regression.blocks import Block, blocks_of
from codend.regression.covariates import Frame, complete_rows, covariate_roles, read_frame, settled
from codend.regression.design import Design, offset_of
from codend.regression.families import Family
from codend.regression.formula import Formula, Variable
from codend.regression.part import PRESENCE, Part, parts_of
from codend.regression.rows import RowModel
from codend.regression.sampling import Pilot

if TYPE_CHECKING:
    import pymc as pm

# The names of the posterior's and the graph's own variables.
_RESERVED = (
    *("chain", "draw", "row", "term", "sigma", "sigma_obs", "dispersion", "shape", "scales"),
    *("coefficients", "response", "observed", "offset", "design", "weights", "information"),
    *("score", "axes", "coupling", "power", "relative_phi", "range", "field", "basis"),
)


class Regression(RowModel[AnyFit]):
    """Smooths, factors and random effects, under one family or a hurdle."""

    _default_settings = Settings(draws=1500, tune=600, target_accept=0.9)
    _geometry = Geometry(low_rank=False, scatter=0.1)

    def _set_terms(
        self,
        table: Table,
        formula: Formula,
        families: Sequence[type[Family]],
        weights: np.ndarray | None = None,
    ) -> None:
        """Read the variables, and make each part."""
        assert formula.response is not None
        self._table, self._formula = table, settled(formula, table)
        self._frame = read_frame(table, [formula.response, *self._formula.covariates])
        self._y = y = _checked_response(table, formula.response, self._frame, families)
        blocks = self._blocks()
        names = Counter([*_RESERVED, *(block.name for block in blocks)])
        if taken := [name for name, count in names.items() if count > 1]:
            raise InputError(
                f"The term {taken[0]} is in the model twice, or has the name of one of its "
                "parameters. Give it once, or rename the column."
            )
        if all(block.is_penalised for block in blocks):
            raise InputError("The formula needs an intercept or a factor. Remove its 0 or -1.")
        weights = np.ones(y.size) if weights is None else weights
        self._parts = parts_of(
            families, blocks, self._frame, y, offset_of(self._formula, self._frame, y.size), weights
        )
        if confounded := self._parts[0].confounded().replace(PRESENCE, ""):
            raise InputError(self._confounding(confounded))
        if len(self._parts) > 1 and (confounded := self._parts[1].confounded()):
            self._warn_of_positives(confounded)

    def _account_for(self, rows: Rows, *names: Mapping[str, Any], **more: Any) -> None:
        """Account for the table: by these `names`, and then by the places in the formula."""
        assert self._formula.response is not None
        table, efforts = self._table, [x for x in self._formula.offsets if x.function == "log"]
        response = {"catch" if rows == "tows" else "response": [self._formula.response]}
        roles = {role: [table.require(x.column) for x in own] for role, own in response.items()}
        roles["effort"] = [table.require(x.column) for x in efforts]
        roles["offset"] = [table.require(x.column) for x in self._formula.offsets]
        found = (*names, roles, covariate_roles(table, self._formula.covariates))
        more.setdefault("named", [x.column for x in self._frame])
        self._accounts = [account_for(table, rows, *found, **more)]

    def _blocks(self) -> list[Block]:
        return blocks_of(self._formula, self._frame)

    def _confounding(self, names: str) -> str:
        return (
            f"{self._table.source}: these effects are confounded, so the data cannot tell them "
            f"apart: {names}. Merge levels, leave a term out, or make one random: (1 | name)."
        )

    def _warn_of_positives(self, names: str) -> None:
        warn(f"The positive values say nothing of {names}, which rest on their priors.")

    def _require_normal_coefficients(self) -> None:
        for key in set(self._shipped_priors) - set(self._scale_priors):
            if not isinstance(self.priors[key], Normal):
                raise InputError(f"{key} is a coefficient, so its prior must be a Normal.")

    @property
    def _design(self) -> Design:
        return Design(self._table, self._y, self._formula, self._frame, self._parts)

    @property
    def _scale_priors(self) -> Priors:
        """The priors on all but the coefficients."""
        names = {part.prefix + block.name for part in self._parts for block in part.fixed}
        return Priors([x for x in assignments(self._shipped_priors) if x.name not in names])

    def build(self) -> "pm.Model":
        """Write the model in PyMC, with a variable for each term.

        Coefficients have no forward sampler there, so take prior draws from `prior_predictive`.

        Returns
        -------
        pymc.Model
        """
        from codend.inference.graph import new_model
        from codend.regression.equations import Scales

        with new_model() as model:
            scales = Scales(self._scale_priors)
            for part in self._parts:
                self._add(part, scales)
        return model

    def _add(self, part: Part, scales: Any) -> None:
        """Add a part to the current model."""
        from codend.regression.equations import add_part

        add_part(Pilot(part, self.priors), scales)

    def _without(self, rows: Any) -> Self:
        """Copy it, to be built without one row or some."""
        others = copy.copy(self)
        others._parts = [
            replace(x, used=x.used & ~np.isin(np.arange(x.y.size), rows)) for x in self._parts
        ]
        return others

    def _parameters(self, given: Mapping[str, Any]) -> list[Parameter]:
        return [replace(item, removable=True) for part in self._parts for item in part.parameters]

    def _prior_draws(self, draws: int, random: np.random.Generator) -> xr.Dataset:
        found = super()._prior_draws(draws, random)
        for part in self._parts:
            found = part.drawn(found, random)
        return found


def kept_rows(table: Table, variables: Sequence[Variable], missing: bool, zeros: bool) -> Table:
    """Leave out, if asked, rows with a `missing` value or `zeros` in the first variable."""
    kept = complete_rows(table, variables) if missing else np.ones(len(table.cells), dtype=bool)
    if zeros:
        kept &= table.numbers(table.require(variables[0].column)) != 0
    if not kept.any():
        raise InputError(f"{table.source} has no row left to fit. Check its columns.")
    return replace(table, cells=table.cells[kept])


def _checked_response(
    table: Table, response: Variable, frame: Frame, families: Sequence[type[Family]]
) -> np.ndarray:
    if response.is_factor:
        raise InputError("The response must be a number, and not a factor.")
    y, family, column = frame[response], families[-1], table.require(response.column)
    is_hurdle = len(families) > 1
    needed = {"": family.link_name, "present": "logit"}.get(response.function, "identity")
    if needed != family.link_name:
        kind = "bernoulli" if needed == "logit" else "gaussian"
        raise InputError(f'With that response, pass family="{kind}". Other families take it plain.')
    remedy = f"It must be {'zero or more' if is_hurdle else family.takes}."
    table.refuse(
        column, ~(family.allows(y) | ((y == 0) & is_hurdle)), "an impossible value", remedy
    )
    if np.ptp(y) == 0 or (is_hurdle and y.all()):
        lacks = "no zero, so it needs no hurdle" if np.ptp(y) else "one value in every row"
        raise InputError(f"{table.source}, column {column!r} has {lacks}.")
    return y
