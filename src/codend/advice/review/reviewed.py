"""What a peer review asks of a stock's model."""

import os
from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from codend._arguments import flag, whole_number
from codend._errors import InputError, listing, located, warn, warns_once
from codend.advice.protocol import TESTED_DRAWS, FittedStock
from codend.advice.report import review_chapter
from codend.advice.review import refits, residual_tests
from codend.advice.review.runs import Hindcast, Retrospective, Sensitivity
from codend.inference.draws_only import DrawsOnly
from codend.inference.fit import Calls, Fit
from codend.inference.loading import load
from codend.inference.saving import model_digest
from codend.inference.summaries import flat, thinned
from codend.inference.workers import Key, run_all
from codend.report.content import Chapter, Picture
from codend.report.language import Language
from codend.report.phrases import Message, Name
from codend.stocks.stock import FEWEST_YEARS

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DRAWN = ("retrospective", "hindcast", "leave_out", "sensitivity")
REVIEWS = (*_DRAWN, "review")
_LEVEL = 0.05
# For long-lived stocks (Hurtado-Ferro et al. 2015).
RHO_LIMITS = (-0.15, 0.2)
_FEWEST_PREDICTIONS = _FEWEST_PEELS = 3
# A shift of under a tenth in log B/B_MSY is no conflict, however certain.
_LEAST_SHIFT_SD = 0.1
# A test, its subject, a value, and whether it passed if it could be made.
Row = tuple[str, str, float, bool | None]


class Reviewed(Fit):
    """The diagnostics of a stock's fit. Each refit is made once, and saved with the fit."""

    _fitted: FittedStock

    def retrospective(self, peels: int = 5) -> Retrospective:
        """Fit again without the last year of data, the last two, and so on.

        Parameters
        ----------
        peels : int

        Returns
        -------
        Retrospective
            A peel that fails its check is named in a warning, and left out.
        """
        runs = self._peels(range(1, (peels := self._checked_peel("peels", peels)) + 1))
        if peels not in self._retrospectives:
            self._retrospectives[peels] = Retrospective(
                self._essentials(), runs, self._fitted.unit, refits.as_peels_see(self._fitted)
            )
        return self._retrospectives[peels]

    @cached_property
    def _retrospectives(self) -> dict[int, Retrospective]:
        """By their number of peels. A report asks for one in its tables, figures and review."""
        return {}

    def hindcast(self, peels: int = 5, horizon: int = 1, *, drop: int | None = None) -> Hindcast:
        """Predict the last index values from fits that saw only the catches of those years.

        Parameters
        ----------
        peels : int
            The number of refits, each ending a year earlier.
        horizon : int
            How many years past its end each predicts.
        drop : int, optional
            In place of both: one refit without so many years, which predicts them all. Ricard
            (2022) dropped 4.

        Returns
        -------
        Hindcast
        """
        if drop is not None and (peels, horizon) != (5, 1):
            raise InputError("drop takes the place of peels and horizon. Leave those out.")
        if drop is None:
            horizon, peels = whole_number("horizon", horizon, 1), whole_number("peels", peels, 1)
            deepest = self._checked_peel("peels + horizon - 1", peels + horizon - 1)
            removed, horizons = range(horizon, deepest + 1), range(horizon, horizon + 1)
        else:
            drop = self._checked_peel("drop", drop)
            removed, horizons = range(drop, drop + 1), range(1, drop + 1)
        stock = self._fitted.data
        runs = self._peels(removed, must_predict=stock.has_correlated_errors)
        return Hindcast(xr.Dataset(), runs, self._fitted.unit, stock.indices, horizons)

    def leave_out(self) -> Sensitivity:
        """Fit again without each index in turn.

        Returns
        -------
        Sensitivity
        """
        stock = self._fitted.data
        if len(stock.indices.columns) < 2:
            raise InputError("The model has one index, so none can be left out.")
        cases = {
            Message("without {name}", name=Name(name)): (int(stock.years[-1]), name)
            for name in stock.indices
        }
        runs = self._with_fewer_data(cases)
        return Sensitivity(self._essentials(), warned(runs, "runs"), self._fitted.unit)

    def sensitivity(self, runs: Mapping[str, Mapping[str, Any]]) -> Sensitivity:
        """Fit changed models, to set beside this one.

        Parameters
        ----------
        runs : dict
            For each run's name, the arguments of ``model.replace``:
            ``{"walk": {"r_walk": True}, "wider r": {"priors": {"r": Normal(0.17, 0.1)}}}``.

        Returns
        -------
        Sensitivity
        """
        models = {}
        if (
            not isinstance(runs, Mapping)
            or not runs
            or not all(isinstance(x, Mapping) for x in runs.values())
        ):
            raise InputError('runs must give each name its changes: {"walk": {"r_walk": True}}.')
        if "base" in runs:
            raise InputError('"base" is the name of the fit itself. Give the run another.')
        for name, changes in runs.items():
            with located(f"Run {name!r}"):
                models[str(name)] = self._model.replace(**changes)
                if models[str(name)]._unit != self._fitted.unit:
                    raise InputError("it changes the unit, so it cannot be set beside the others.")
        jobs = {
            name: (refits.group_of(model_digest(model)), partial(model._rerun, self._is_dry_run))
            for name, model in models.items()
        }
        fitted = self._remembered(jobs)
        return Sensitivity(self._essentials(), warned(fitted, "runs"), self._fitted.unit)

    @warns_once
    def review(self, peels: int = 5, *, refit: bool = True) -> pd.DataFrame:
        """Run every diagnostic, and say which pass.

        Parameters
        ----------
        peels : int
            For the retrospective and the hindcast.
        refit : bool
            Whether to include those, and leaving out each index.

        Returns
        -------
        pandas.DataFrame
            By `test` and `subject`: a `value`, and the `result`, which is pass, fail, or
            "not tested" where there are too few values.
        """
        return self._review(self._refit_rows(peels) if flag("refit", refit) else [])

    def _review_so_far(self, peels: int = 5) -> tuple[pd.DataFrame, int]:
        """Run every diagnostic that needs no new refit, and count the peels that they used."""
        stock = self._fitted.data
        last, rows = int(stock.years[-1]), list[Row]()
        made = next((n for n in range(peels) if not self._has_refit((last - n - 1, None))), peels)
        if made:
            rows += self._retrospective_rows(made)
        if made and all(
            self._has_refit((last - n - 1, None), stock.has_correlated_errors) for n in range(made)
        ):
            rows += self._hindcast_rows(made)
        if all(self._has_refit((last, name)) for name in stock.indices):
            rows += self._leave_out_rows()
        return self._review(rows), made

    def _review(self, of_refits: Iterable[Row]) -> pd.DataFrame:
        passed = not self._has_failed
        rows: list[Row] = [("convergence", "", np.nan, passed), *self._residual_rows(), *of_refits]
        table = pd.DataFrame(rows, columns=["test", "subject", "value", "result"])
        table["result"] = [
            "not tested" if row[3] is None else "pass" if row[3] else "fail" for row in rows
        ]
        return table.set_index(["test", "subject"])

    def _residual_rows(self) -> Iterator[Row]:
        fitted = self._fitted.with_draws(thinned(self._fitted.draws, TESTED_DRAWS))
        residuals = self._fitted.tested_residuals()
        for name in dict.fromkeys(residuals["observed_index"].to_numpy().tolist()):
            own = flat(residuals)[:, residuals["observed_index"].to_numpy() == name]
            medians = np.median(own, axis=0)
            if medians.size < residual_tests.FEWEST_VALUES:
                yield from ((test, name, np.nan, None) for test in ("runs", "autocorrelation"))
            else:
                yield "runs", name, (p := residual_tests.runs_test(medians)), p >= _LEVEL
                yield (
                    "autocorrelation",
                    name,
                    (p := float(residual_tests.lag_one(medians)[1])),
                    p >= _LEVEL,
                )
            yield (
                "scatter",
                name,
                (p := residual_tests.scatter(own)),
                _LEVEL / 2 <= p <= 1 - _LEVEL / 2,
            )
            yield "outlier", name, (p := residual_tests.outlier(own)), p >= _LEVEL
        if (innovations := fitted.process_residuals()) is None:
            return
        # In each draw, since medians of latent errors are smoother than the errors themselves.
        steps = flat(innovations)
        p = float(residual_tests.lag_one(steps)[1].mean())
        yield (
            "process",
            "",
            p,
            p >= _LEVEL if steps.shape[1] >= residual_tests.FEWEST_VALUES else None,
        )

    def _refit_rows(self, peels: int) -> Iterator[Row]:
        yield from self._retrospective_rows(peels)
        yield from self._hindcast_rows(peels)
        yield from self._leave_out_rows()

    def _retrospective_rows(self, peels: int) -> Iterator[Row]:
        retrospective = self.retrospective(peels)
        is_tested = peels - len(retrospective.failed) >= min(peels, _FEWEST_PEELS)
        for name, rho in retrospective.mohns_rho()[["biomass", "b_over_bmsy"]].items():
            yield (
                "retrospective",
                name,
                rho,
                RHO_LIMITS[0] <= rho <= RHO_LIMITS[1] if is_tested and not np.isnan(rho) else None,
            )

    def _hindcast_rows(self, peels: int) -> Iterator[Row]:
        indices = self._fitted.data.indices
        for name, row in self.hindcast(peels).mase().reindex(indices.columns).iterrows():
            is_enough = row["predictions"] >= _FEWEST_PREDICTIONS
            yield "hindcast", name, row["mase"], row["mase"] < 1 if is_enough else None

    def _leave_out_rows(self) -> Iterator[Row]:
        indices = self._fitted.data.indices
        if len(indices.columns) > 1:
            runs = self.leave_out()
            base = np.log(runs._base["b_over_bmsy"].isel(year=-1))
            for name, run in zip(indices, runs._runs.values(), strict=True):
                other = np.log(run["b_over_bmsy"].isel(year=-1))
                spread = np.sqrt(max(float(other.var() - base.var()), _LEAST_SHIFT_SD**2))
                shift = float(np.median(other) - np.median(base)) / spread
                if run["check_ok"]:
                    yield "leave out", name, shift, abs(shift) <= 2
                else:
                    yield "leave out", name, np.nan, None

    def _checked_peel(self, name: str, years: object) -> int:
        """Refuse to peel so far that three years, or some index value, would not be left."""
        stock = self._fitted.data
        earliest = max(stock.years[FEWEST_YEARS - 1], stock.indices.first_valid_index())
        return whole_number(name, years, 1, int(stock.years[-1] - earliest))

    def _peels(self, removed: range, must_predict: bool = False) -> dict[int, xr.Dataset]:
        ends = [self._fitted.last_year - count for count in removed]
        runs = self._with_fewer_data({year: (year, None) for year in ends}, must_predict)
        return warned(runs, "peels, named by their last year,")

    def _essentials(self) -> xr.Dataset:
        return refits.essentials(self._fitted, self._has_failed)

    def _has_refit(self, case: refits.Case, must_predict: bool = False) -> bool:
        return refits.group_of_case(self._groups, case, must_predict) in self._groups

    def _refuse_peels(self) -> None:
        """Refuse to withhold years, if the model cannot."""

    def _with_fewer_data(
        self, cases: Mapping[Key, refits.Case], must_predict: bool = False
    ) -> dict[Key, xr.Dataset]:
        """Fit to the data up to each year, less any one index, and predict the later values."""
        if any(year < self._fitted.last_year for year, _ in cases.values()):
            self._refuse_peels()
        peel = partial(self._model._peel, self._posterior if self._is_dry_run else None)
        runs = {
            name: (refits.group_of_case(self._groups, case, must_predict), partial(peel, *case))
            for name, case in cases.items()
        }
        return self._remembered(runs)

    def _remembered(self, runs: Mapping[Key, tuple[str, refits.Run]]) -> dict[Key, xr.Dataset]:
        """Make the runs that the fit does not hold yet. Each comes with the name of its group."""
        jobs = {
            group: partial(refits.quickly, run, self._provenance.settings)
            for group, run in runs.values()
            if group not in self._groups
        }
        self._groups |= {n: job() for n, job in jobs.items()} if self._is_dry_run else run_all(jobs)
        return {name: self._groups[group] for name, (group, _) in runs.items()}

    def _add_review(self, chapter: Chapter, say: Language, calls: Calls) -> None:
        """Add each diagnostic that was asked for, and the review of all that need no new refit."""
        if "review" in calls:
            self.review(**calls["review"])
        if "retrospective" in calls:
            chapter.diagnostics += self.retrospective(**calls["retrospective"])._blocks(say)
        if "hindcast" in calls:
            hindcast = self.hindcast(**calls["hindcast"])
            chapter.diagnostics += review_chapter.hindcast(hindcast.mase(), hindcast.failed, say)
        subjects = {
            "leave_out": say("The base case, and fits that each leave out one index."),
            "sensitivity": say("The base case and its sensitivity runs."),
        }
        for name in (x for x in subjects if x in calls):
            runs, subject = getattr(self, name)(**calls[name]), subjects[name]
            printed = runs._printed(name, subject, say("Base case"), say)
            chapter.diagnostics += [printed, Picture(name, subject)]
            if runs.failed:
                names = ", ".join(review_chapter.run_name(run, say) for run in runs.failed)
                chapter.cautions.append(say("These runs failed their check: {names}.", names=names))
        asked = (calls[x].get("peels", 5) for x in ("review", "retrospective") if x in calls)
        table, peels = self._review_so_far(next(asked, 5))
        failed = self.retrospective(peels).failed if peels else None
        review_chapter.add_review(chapter, table, failed, say)

    def _review_tables(self, calls: Calls) -> dict[str, pd.DataFrame]:
        results = {name: getattr(self, name)(**calls[name]) for name in _DRAWN if name in calls}
        tables = {name: result.table() for name, result in results.items()}
        if "retrospective" in results:
            tables["mohns_rho"] = results["retrospective"].mohns_rho().to_frame()
        if "hindcast" in results:
            tables["mase"] = results["hindcast"].mase()
        return tables | ({"review": self.review(**calls["review"])} if "review" in calls else {})

    def _review_figures(self, say: Language, calls: Calls) -> dict[str, "Figure"]:
        return {
            name: getattr(self, name)(**calls[name]).plot(say) for name in _DRAWN if name in calls
        }


def warned(runs: dict[Any, xr.Dataset], what: str) -> dict[Any, xr.Dataset]:
    """Name the refits that failed their check, and give them all back."""
    if failed := [name for name, run in runs.items() if not run["check_ok"]]:
        warn(
            f"These {what} failed their check, and are left out of figures and statistics: "
            f"{listing(failed)}. A fit with more draws gives its refits more too."
        )
    return runs


def stock_fit(name: str, given: Any) -> Reviewed:
    """Accept the fit of a stock, or open a saved one."""
    fit = load(given) if isinstance(given, str | os.PathLike) else given
    if isinstance(fit, DrawsOnly):
        fit.model  # noqa: B018 (it names the class to import)
    if not isinstance(fit, Reviewed):
        raise InputError(
            f"{name} must be the fit of a stock's model, such as SurplusProduction, or the path of "
            f"one that is saved. It is a {type(fit).__name__}."
        )
    return fit
