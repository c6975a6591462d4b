"""The fit of a model of growth, weight or maturity."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd
import xarray as xr

from codend._arguments import one_of
from codend._errors import InputError, listing, warn
from codend.biology.fish import Fish, labels_in, measured
from codend.biology.report import methods
from codend.data.reading import TableSource, read_table
from codend.inference.checks import Finding, finding
from codend.inference.fit import Calls
from codend.inference.hooks import Hook
from codend.inference.subclasses import shipped_base
from codend.inference.summaries import elements, interval_table, summarised
from codend.regression.row_fit import FAMILY_LABELS, RowFit
from codend.report import columns
from codend.report.content import Chapter, Picture
from codend.report.language import Language
from codend.report.phrases import Message, Name, listed
from codend.report.prose import Part, paragraph

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_TITLES = {
    "length": Message("Growth"),
    "weight": Message("Weight at length"),
    "mature": Message("Maturity"),
}
_POINTS, _FAR_OUT = 50, 5


class CurveFit(RowFit):
    """The fit of `Growth`, `LengthWeight` or `Maturity`."""

    _design: Fish
    _labels: ClassVar = FAMILY_LABELS | {
        "L_inf": Message("Asymptotic length"),
        "k": Message("Growth rate k"),
        "t0": Message("Age at length zero"),
        "log_a": Message("Log of the coefficient a"),
        "b": Message("Power of length b"),
        "L50": Message("Length at 50% maturity"),
        "A50": Message("Age at 50% maturity"),
        "width": Message("Span from 50% to 95% maturity"),
    }

    def predict(self, table: TableSource, interval: float = 0.95) -> pd.DataFrame:
        """Give the median length or weight, or the share mature, for each row.

        Parameters
        ----------
        table : path or pandas.DataFrame
            The `age` or `length`, and any columns of `by`.
        interval : float
            The mass of the equal-tailed interval of the curve.

        Returns
        -------
        pandas.DataFrame
            `median`, `lower` and `upper`.
        """
        design, rows = self._design, read_table(table)
        x = measured(rows, design.names, design.roles[1])
        group_at = pd.Index(design.groups).get_indexer(labels_in(rows, design.by))
        if design.by:
            column, remedy = rows.require(design.by[-1].column), f"Use {listing(design.groups)}."
            rows.refuse(column, group_at < 0, "a group that was not fitted", remedy)
        points, at = np.unique(np.column_stack([x, group_at]), axis=0, return_inverse=True)
        values = design.at(self._posterior, points[:, 0], points[:, 1].astype(int)).centre
        distinct = summarised(values, pd.RangeIndex(len(points)), interval)
        return distinct.iloc[at.ravel()].set_axis(rows.cells.index)

    def _group_draws(self, kind: str, group: Any) -> xr.Dataset:
        if self._has_failed:
            warn(f"The fit of {kind} failed its check, so what rests on it is not fit for advice.")
        groups = self._design.groups
        if not self._design.by:
            if group is not None:
                raise InputError(
                    f"The fit of {kind} has no groups. Leave out group, or fit with by=."
                )
            return self._posterior
        if group is None and len(groups) > 1:
            raise InputError(
                f"The fit of {kind} has the groups {listing(groups)}. Choose one with group=."
            )
        chosen = one_of("group", str(groups[0] if group is None else group), groups)
        return self._posterior.sel(group=chosen, drop=True)

    def _curves(self) -> pd.DataFrame:
        design, tables = self._design, {}
        for at, name in enumerate(design.groups):
            x = design.x[design.group_at == at]
            grid = pd.Index(np.linspace(x.min(), x.max(), _POINTS), name=design.roles[1])
            values = design.at(self._posterior, grid.to_numpy(), np.full(_POINTS, at)).centre
            tables[name] = summarised(values, grid, 0.95)
        return pd.concat(tables, names=["group"])

    def _own_findings(self) -> list[Finding]:
        design, medians = self._design, self._posterior.median(("chain", "draw"))
        sizes, limit = (
            (design.y, "L_inf") if "L_inf" in medians else (design.x, next(iter(medians)))
        )
        beyond = []
        for at, name in enumerate(design.groups if limit != "log_a" else ()):
            own, value = sizes[design.group_at == at], medians[limit].to_numpy().ravel()[at]
            if not own.min() <= value <= own.max() * (1.2 if limit == "L_inf" else 1):
                beyond.append(Name(name))
        far = design.rows[abs(self.residuals()["median"].to_numpy()) > _FAR_OUT]
        return [
            *super()._own_findings(),
            finding(
                Message("range"),
                True,
                Message(
                    "the curve's main parameter is beyond the data for: {names}",
                    names=listed(beyond),
                )
                if beyond
                else Message("the data span the curve"),
                Message("There the prediction rests on the curve's shape, and not on data."),
                caution=bool(beyond),
            ),
            finding(
                Message("outliers"),
                True,
                Message("a residual is over 5 in the rows {rows}", rows=listed(far))
                if len(far)
                else Message("no residual is over 5"),
                Message("Look for a slip of unit or of typing in those rows."),
                caution=bool(len(far)),
            ),
        ]

    def _own_tables(self, calls: Calls) -> dict[str, pd.DataFrame]:
        return {"curve": self._curves(), **super()._own_tables(calls)}

    def _own_figures(self, say: Language, calls: Calls) -> dict[str, "Figure"]:
        from codend.biology.report.figures import curves

        design = self._design
        fish = pd.DataFrame({"x": design.x, "y": design.y, "group": design.group_at})
        figure = curves(self._curves(), fish, design.roles, bool(design.by), say)
        return {"curve": figure, **super()._own_figures(say, calls)}

    def _own_chapter(self, say: Language, calls: Calls) -> Chapter:
        design = self._design
        main = {x.name: self._posterior[x.name] for x in self._model._curve_parameters()[:2]}
        summary = [
            say("{name}: {text}", name=say.quantity(key), text=f"{say.estimate(*row)}.")
            for key, row in interval_table(elements(main)).iterrows()
        ]
        return Chapter(
            say.text(_TITLES[design.roles[0]]),
            [columns.with_intervals(say, self._fish_used(say)), " ".join(summary)],
            [Picture("curve", say("The data, and the fitted curve with its 95% interval."))],
            self._residual_blocks(say),
        )

    def _of_data(self, say: Language) -> Iterable[Part]:
        return [paragraph(self._fish_used(say))]

    def _of_model(self, say: Language) -> Iterable[Part]:
        return methods.curve(self._design.roles, [x.label for x in self._design.by], say)

    def _fish_used(self, say: Language) -> str:
        return say(
            "The curve is fitted to {used:,} of the table's {every:,} fish.",
            used=self._design.y.size,
            every=len(self._model._data.cells),
        )


def group_draws(kind: str, fit: Any, group: Any) -> xr.Dataset:
    """Give the draws of one group, from a fit of the model named."""
    found = shipped_base(type(model := getattr(fit, "model", fit))).__name__
    if (
        found == kind
        and model is not fit
        and (not isinstance(fit, CurveFit) or Hook(model.curve).is_changed)
    ):
        raise InputError(
            f"This takes the parameters of the usual curve of {kind}, and so cannot follow that of "
            f"{type(model).__name__}. Give the values as numbers, or use a fit of {kind} itself."
        )
    if not isinstance(fit, CurveFit) or found != kind:
        given = "the model: call its fit()" if found == kind else found
        raise InputError(f"A fit of {kind} is needed there, not {given}.")
    return fit._group_draws(kind, group)
