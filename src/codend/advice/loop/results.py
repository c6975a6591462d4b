"""The tables of a closed loop."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from codend._arguments import proportion, whole_number
from codend._errors import InputError, listing, suggestion, warn
from codend.advice.loop import applying, metrics
from codend.advice.loop.data import as_data
from codend.advice.loop.procedure import Procedure
from codend.advice.loop.ramps import Ramp
from codend.advice.loop.running import Case, Runner
from codend.advice.loop.scenarios import BASE
from codend.advice.loop.world import Outcome
from codend.data.roles.account import Account
from codend.inference.summaries import summarised

_COMPARED = ("p_above_lrp", "long_catch", "catch_change")


def named(kind: str, given: Any, choices: Mapping[Any, Any]) -> Any:
    """Return `given` if it is one of the names, which need not be text."""
    if not isinstance(given, str | int | float | tuple) or given not in choices:
        raise InputError(f"Unknown {kind} {given!r}. {suggestion(given, map(str, choices))}")
    return given


def _stacked(rows: Mapping[Any, Mapping[Any, Any]], names: list[str]) -> pd.DataFrame:
    tables = {key: pd.DataFrame(list(own.values()), list(own)) for key, own in rows.items()}
    return pd.concat(tables, names=names)


class Results:
    """What is asked of a loop. Where a method takes a `scenario`, it is by default the base."""

    _runner: Runner
    _procedures: dict[Any, Procedure]
    _terms: metrics.Terms
    _thresholds: dict[str, float]
    _accounts: Any
    _checks: dict[Any, pd.DataFrame]

    @property
    def _is_dry_run(self) -> bool:
        return any(fit._is_dry_run for fit in self._runner.fits.values())

    def _cases(self, scenario: Any, procedures: Mapping[Any, Procedure]) -> list[Case]:
        return [Case(scenario, m, x, n) for m in self._runner.fits for n, x in procedures.items()]

    def _outcomes(self, scenario: Any = None, only: Any = None) -> dict[Any, dict[Any, Outcome]]:
        """Give them by model and procedure."""
        chosen = BASE if scenario is None else named("scenario", scenario, self._runner.changes)
        procedures = self._procedures if only is None else {only: self._procedures[only]}
        cases, found = self._cases(chosen, procedures), dict[Any, dict[Any, Outcome]]()
        for case, outcome in zip(cases, self._runner.outcomes(cases), strict=True):
            found.setdefault(case.model, {})[case.name] = outcome
        return found

    def _values(self, scenario: Any) -> dict[Any, list[metrics.Values]]:
        """Score each procedure in each model."""
        models = self._outcomes(scenario).values()
        return {n: [self._terms.values(x[n]) for x in models] for n in self._procedures}

    def table(self, scenario: Any = None) -> pd.DataFrame:
        """Tabulate the performance metrics by `model` and `procedure`.

        Returns
        -------
        pandas.DataFrame
            `p_above_lrp` and `p_above_usr` in the long term, and `p_below_fmsy` in all years. Each
            pools its years, and comes also for the worst of them, as in `p_above_lrp_worst`. Then
            the mean `short_catch` and `long_catch`; and `catch_change`, the mean yearly change over
            the mean catch. Each has its Monte Carlo error, as in `p_above_lrp_se`.

            A row `meets` the thresholds or not, and `is_close` if two errors would change that.
            `failed_refits` is a count.
        """
        outcomes = self._outcomes(scenario)
        rows = {
            model: {n: metrics.with_errors(self._terms.values(x)) for n, x in own.items()}
            for model, own in outcomes.items()
        }
        table = metrics.judged(_stacked(rows, ["model", "procedure"]), self._thresholds)
        failed = [x["refits"][:, 2].sum() for own in outcomes.values() for x in own.values()]
        return table.assign(failed_refits=failed)

    def summary(self, scenario: Any = None) -> pd.DataFrame:
        """Give those metrics `over` the models, as their "mean" and their "worst", by `procedure`.

        Returns
        -------
        pandas.DataFrame
        """
        values, ways = self._values(scenario), {"mean": metrics.mean_of, "worst": metrics.worst_of}
        rows = {
            way: {name: metrics.with_errors(joined(own)) for name, own in values.items()}
            for way, joined in ways.items()
        }
        return metrics.judged(_stacked(rows, ["over", "procedure"]), self._thresholds)

    def status(self, interval: float = 0.95, *, scenario: Any = None) -> pd.DataFrame:
        """Tabulate the true stock by `model`, `procedure` and `year`, from the last year of data.

        Returns
        -------
        pandas.DataFrame
            Biomass as `median`, `lower` and `upper`; `p_below_lrp` and `p_above_usr`, with their
            Monte Carlo errors; the `catch` that is taken, with its interval; `p_above_fmsy`; and
            `p_catch_not_taken`, that the stock was too small to yield what was set.
        """
        last = self._runner.schedule.last_year
        tables = {
            (model, name): metrics.status(outcome, last, interval)
            for model, own in self._outcomes(scenario).items()
            for name, outcome in own.items()
        }
        return pd.concat(tables, names=["model", "procedure"])

    def by_scenario(self) -> pd.DataFrame:
        """Compare each `scenario` with the base, by `procedure`, in the mean over the models.

        Returns
        -------
        pandas.DataFrame
            `p_above_lrp`, `long_catch` and `catch_change`; each less that of the base, as in
            `long_catch_difference`; the Monte Carlo error of all these; `meets` and `is_close`; and
            with designs, the mean yearly `survey_cost`.
        """
        changes, rows = self._runner.changes, dict[Any, dict[Any, Any]]()
        self._runner.outcomes([x for own in changes for x in self._cases(own, self._procedures)])
        base = {name: metrics.mean_of(x) for name, x in self._values(BASE).items()}
        for scenario in changes:
            for name, own in self._values(scenario).items():
                values = metrics.mean_of(own)
                values |= {f"{x}_difference": values[x] - base[name][x] for x in _COMPARED}
                rows.setdefault(scenario, {})[name] = metrics.with_errors(values)
        table = metrics.judged(_stacked(rows, ["scenario", "procedure"]), self._thresholds)
        kept = [f"{x}{y}{z}" for x in _COMPARED for y in ("", "_difference") for z in ("", "_se")]
        table = table[[*kept, "meets", "is_close"]]
        if (costs := self._survey_costs()) is None:
            return table
        return table.assign(survey_cost=np.repeat(costs, len(self._procedures)))

    def _survey_costs(self) -> list[float] | None:
        raise NotImplementedError

    def index_range(self, procedure: Any = None, interval: float = 0.95) -> pd.DataFrame:
        """Give the range of the future indices under a procedure, over all the models.

        A real value outside it is an exceptional circumstance: the test did not foresee it.

        Parameters
        ----------
        procedure : optional
            Its name. By default, the one with the greatest long-term catch of those that meet the
            thresholds in the mean, or failing any, the safest. A reference is never chosen.

        Returns
        -------
        pandas.DataFrame
            `median`, `lower` and `upper`, by `index` and `year`.
        """
        name, runner, values = self._chosen(procedure), self._runner, dict[str, list[Any]]()
        for model, own in self._outcomes(only=name).items():
            for at, index in enumerate(runner.indices[model]):
                values.setdefault(index, []).append(own[name]["indices"][:, at])
        years = pd.Index(runner.schedule.future, name="year")
        tables = {}
        for index, parts in values.items():
            has_survey = ~np.isnan((every := np.vstack(parts))[0])
            tables[index] = summarised(every[:, has_survey], years[has_survey], interval)
        return pd.concat(tables, names=["index"])

    def _chosen(self, procedure: Any) -> Any:
        if procedure is not None:
            return named("procedure", procedure, self._procedures)
        table = self.summary().loc["mean"]
        is_usable = [not x._is_reference for x in self._procedures.values()]
        table = table[is_usable] if any(is_usable) else table
        if table["meets"].any():
            return table.loc[table["meets"], "long_catch"].idxmax()
        return table["p_above_lrp"].idxmax()

    def advise(
        self,
        procedure: Any,
        new_values: Any = None,
        *,
        catches: Any = None,
        advice: Any = None,
        year: int | None = None,
        interval: float = 0.95,
    ) -> pd.DataFrame:
        """Apply a procedure, as it was tested, to the first fit's real data and any since.

        Parameters
        ----------
        procedure
            Its name.
        new_values : dict, pandas.Series, Index, path or pandas.DataFrame, optional
            Of the main index by year, or of each index by name.
        catches, advice : dict, pandas.Series, path or pandas.DataFrame, optional
            What was taken since, and what was set, by year.
        year : int, optional
            That of the catch. It must be a year of decision: by default, the first for which the
            loop's lag shows all these data.
        interval : float
            That of `index_range`.

        Returns
        -------
        pandas.DataFrame
            One row, by `year`: the `procedure`, the `last_advice`, the new `catch`, and whether any
            new value `is_exceptional`.

        Warns
        -----
        CodendWarning
            If one is.
        """
        return self._advised(procedure, new_values, catches, advice, year, interval)[0]

    def _advised(
        self,
        procedure: Any,
        new_values: Any = None,
        catches: Any = None,
        advice: Any = None,
        year: int | None = None,
        interval: float = 0.95,
    ) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Give that, and each new value beside its range."""
        name, schedule = named("procedure", procedure, self._procedures), self._runner.schedule
        stock, accounts = next(iter(self._runner.fits.values()))._fitted, list[Account]()
        seen, new = applying.real_data(stock, schedule, new_values, catches, advice, year, accounts)
        self._accounts = accounts
        catch = self._procedures[name](as_data(seen))
        values = applying.against_range(
            new, self.index_range(name, proportion("interval", interval))
        )
        if not self._is_dry_run:
            self._warn_of(values, seen.year)
        row = {"procedure": name, "last_advice": seen.last_advice[0], "catch": catch}
        row["is_exceptional"] = bool(values["is_outside"].any())
        return pd.DataFrame([row], pd.Index([seen.year], name="year")), values

    def _warn_of(self, values: pd.DataFrame, year: int) -> None:
        def listed(rows: Any) -> str:
            return listing(f"{name} in {year}" for name, year in values.index[rows])

        schedule = self._runner.schedule
        if outside := listed(values["is_outside"]):
            warn(
                f"Exceptional circumstances: {outside} lies outside the range that was tested. "
                "Review the procedure before using this catch."
            )
        if untested := listed(values["median"].isna()):
            warn(f"The loop did not simulate {untested}, so it has no range to be judged by.")
        if unseen := listed(values.index.get_level_values("year") > year - schedule.lag):
            warn(f"With a lag of {schedule.lag}, the catch of {year} does not use {unseen}.")

    def refits(self) -> pd.DataFrame:
        """Count the refits of each `Ramp`, by `scenario`, `model` and `procedure`.

        Returns
        -------
        pandas.DataFrame
            All the `refits`; those `sampled` by NUTS, since too few draws were left to reweight;
            and those of them that `failed`, so that the last catch stood.
        """
        cases = [x for own in self._runner.changes for x in self._cases(own, self._ramps)]
        counts = [x["refits"].sum(axis=0) for x in self._runner.outcomes(cases)]
        keys = [(x.scenario, x.model, x.name) for x in cases]
        index = pd.MultiIndex.from_tuples(keys, names=["scenario", "model", "procedure"])
        return pd.DataFrame(counts, index, ["refits", "sampled", "failed"], int)

    @property
    def _ramps(self) -> dict[Any, Any]:
        return {name: x for name, x in self._procedures.items() if isinstance(x, Ramp)}

    def check_refits(self, sample: int = 4) -> pd.DataFrame:
        """Fit by NUTS the data behind some of each `Ramp`'s decisions, in the first model.

        Parameters
        ----------
        sample : int
            How many, each from another replicate. They run from the last decision back.

        Returns
        -------
        pandas.DataFrame
            By `procedure`, `replicate` and `year`: the loop's `catch` before any limit; that
            `by_nuts`, blank if its fit failed; their `gap` in posterior SDs of the catch; and
            whether it `agrees`, to half an SD.
        """
        if not self._ramps:
            raise InputError("No procedure refits a model, so there is nothing to check.")
        runner, sample = self._runner, whole_number("sample", sample, 1)
        model, tables = next(iter(runner.fits)), {}
        for name, ramp in self._ramps.items():
            if (ramp, sample) not in self._checks:
                outcome, names = self._outcomes(only=name)[model][name], runner.indices[model]
                self._checks[ramp, sample] = applying.against_nuts(
                    ramp, runner.stocks[model], runner.schedule, outcome, names, sample
                )
            tables[name] = self._checks[ramp, sample]
        return pd.concat(tables, names=["procedure"])
