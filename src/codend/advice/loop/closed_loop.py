"""Management procedures, tested with their data and their errors (Anderson et al. 2021)."""

import copy
import html
import os
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from codend._arguments import (
    CheckedCall,
    check_calls,
    flag,
    is_list,
    number,
    proportion,
    whole_number,
)
from codend._errors import InputError, listing, located, warn
from codend._files import require_writable
from codend._limits import MOST_DRAWN_VALUES, within
from codend.advice.loop import arguments, metrics, tuning
from codend.advice.loop.procedure import Procedure, Run
from codend.advice.loop.ramps import Ramp
from codend.advice.loop.report import chapter, methods
from codend.advice.loop.report.setting import Setting
from codend.advice.loop.results import Results, named
from codend.advice.loop.running import Runner
from codend.advice.loop.scenarios import BASE, Reader, read_designs
from codend.advice.loop.store import Store, usual_store
from codend.advice.loop.world import History
from codend.advice.report.words import suited
from codend.data.roles.account import HasInputs
from codend.inference.report import chapter as parts
from codend.report.content import Chapter
from codend.report.language import Language
from codend.report.phrases import Message
from codend.report.prose import Methods, Part
from codend.report.reportable import Reportable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DRY_RUN_REPLICATES, _MOST_CATCH_OVER_PAST = 3, 50


class ClosedLoop(Results, Reportable, HasInputs, metaclass=CheckedCall):
    """Management procedures, each run many times on each operating model.

    A replicate takes a posterior draw as the truth. Each year a procedure sets the catch from the
    data so far, the catch is taken, and the indices are simulated. All procedures meet the same
    random numbers. The runs are made when they are first needed, wherever `run_on` says.

    Parameters
    ----------
    fits : dict
        A name for each operating model: the fit of a stock, or the path of one.
    procedures : dict
        A name for each: one of `codend.procedures`, or a function from a `Data` to a catch.
    years : int
        Years of catch that the procedures set.
    replicates : int
    lag : int
        The catch of 2030 is set from the data up to 2030 less `lag`. With 0, it also has any index
        of 2030 that is measured before the fishing.
    every : int
        The years between decisions.
    seed : int
    interim : dict, optional
        Catches already known for the first years after the data. The procedures follow them.
    catch_cv, catch_bias : float
        What is taken is lognormal, with this CV and a mean of 1 + `catch_bias` times what was set.
    index : str, optional
        The main index, which rules use unless they name another. By default the most recent.
    indices : list of str, optional
        Those that go on. By default, those with a value in the last three years.
    autocorrelation : float, optional
        That of every index's errors. By default, that of its residuals in each draw.
    scenarios : dict, optional
        A name for each other future, and what it changes. Of the stock: `productivity`, other
        `parameters`, the `regime` or `covariates`. Of every index, or of those named as `index`:
        `catchability`, `index_error`, `survey_every`, `missed_years` or `design`. A factor is a
        number, or values by year that are joined by lines.
    designs : DesignComparison or dict, optional
        Designs of the main index's survey, or ``{index: comparison}``. The first is the present
        one, and each other becomes a scenario.
    thresholds : dict, optional
        The least value of some metrics of `table`, or the greatest `catch_change`. By default,
        ``{"p_above_lrp": 0.9}``.
    short_term, long_term : pair of int, optional
        Their first and last years. By default, the first five years and the last third.
    folder : path, optional
        Finished runs are kept there, so that a loop that was stopped goes on where it was.
    progress : bool
    """

    _adjustable = ("status", "index_range", "advise", "check_refits")
    _is_advice = True

    def __init__(
        self,
        fits: Mapping[Any, Any],
        procedures: Mapping[Any, Any],
        *,
        years: int = 30,
        replicates: int = 1000,
        lag: int = 1,
        every: int = 1,
        seed: int = 1,
        interim: Mapping[int, float] | None = None,
        catch_cv: float = 0.0,
        catch_bias: float = 0.0,
        index: str | None = None,
        indices: Sequence[str] | None = None,
        autocorrelation: float | None = None,
        scenarios: Mapping[Any, Mapping[str, Any]] | None = None,
        designs: Any = None,
        thresholds: Mapping[str, float] | None = None,
        short_term: Sequence[int] | None = None,
        long_term: Sequence[int] | None = None,
        folder: str | os.PathLike[str] | None = None,
        progress: bool = True,
    ) -> None:
        fits = arguments.checked_fits(fits)
        first, is_dry_run = next(iter(fits.values())), any(x._is_dry_run for x in fits.values())
        self._procedures = arguments.checked_procedures(procedures, first)
        going, index = arguments.checked_indices(fits, indices, index)
        schedule = arguments.checked_schedule(
            first._fitted, interim, years, lag, every, catch_cv, catch_bias, index, seed
        )
        names = list(dict.fromkeys(x for own in going.values() for x in own))
        self._designs, self._designed = read_designs(designs, names, index)
        changes = Reader(schedule.future, names, self._designs, self._designed).read(scenarios)
        self._terms = metrics.Terms.of(schedule, short_term, long_term)
        self._thresholds = metrics.checked_thresholds(thresholds)
        if autocorrelation is not None and not -1 < number("autocorrelation", autocorrelation) < 1:
            raise InputError("autocorrelation must lie between -1 and 1.")
        replicates = whole_number("replicates", replicates, 2)
        runs = replicates * len(fits) * len(changes) * len(self._procedures)
        size, remedy = runs * schedule.future.size * (3 + len(names)), "Run fewer at a time."
        within(size, MOST_DRAWN_VALUES, "Too many runs × years × series", remedy)
        store = usual_store()
        if folder is not None:
            if not isinstance(folder, str | os.PathLike) or Path(folder).is_file():
                raise InputError(f"folder must be the path of a folder, not {folder!r}.")
            require_writable((store := Store(Path(folder).absolute())).folder)
        self._runner = Runner(
            fits,
            going,
            changes,
            schedule,
            min(replicates, _DRY_RUN_REPLICATES) if is_dry_run else replicates,
            autocorrelation,
            None if is_dry_run else store,
            flag("progress", progress) and not is_dry_run,
        )
        self._checks, self._tuned = {}, dict[Any, dict[str, Any]]()
        self._try_scenarios()
        self._try_procedures()

    def _try_scenarios(self) -> None:
        runner = self._runner
        for scenario, model in ((x, y) for x in runner.changes for y in runner.fits):
            with located(f"Scenario {scenario!r}, model {model!r}"):
                runner.worlds(scenario, model)[0].try_change(self._is_dry_run)
        if self._designs and not self._is_dry_run:
            now = next(iter(self._designs.values())).sd
            errors = (x for own in runner.errors.values() for x in own if x.name == self._designed)
            if now > (fitted := min(float(np.median(x.scale)) for x in errors)):
                warn(
                    f"The first design's log error has an SD of {now:.2f}, which is more than all "
                    f"the {fitted:.2f} of {self._designed!r} in the fit. So that error is scaled "
                    "by the ratio of the designs' SDs. Check that they are of this survey."
                )

    def _try_procedures(self) -> None:
        """Make each first decision, so that no fault waits for a long run."""
        runner = self._runner
        for case in self._cases(BASE, self._procedures):
            stock, own = runner.stocks[case.model], case.procedure
            seen = History(stock, runner.schedule, 1).seen(runner.schedule.start)
            with located(f"Procedure {case.name!r}"):
                if (index := getattr(own, "index", None)) and (
                    seen.name(index) not in runner.indices[case.model]
                ):
                    raise InputError(f"{index!r} does not go on. Add it to the loop's indices=.")
                if isinstance(own, Ramp):
                    own._assessment(seen).try_later_years()
                elif not own._is_reference:
                    run = Run(np.random.default_rng(0), None, np.zeros((1, 3), int))
                    catch, most = np.max(own._catches(seen, run)), stock.data.catch.max()
                    if catch > _MOST_CATCH_OVER_PAST * most > 0:
                        warn(
                            f"The procedure {case.name!r} starts with a catch of {catch:g}, and "
                            f"the largest on record is {most:g}. Check its unit."
                        )

    @property
    def procedures(self) -> dict[Any, Any]:
        """The procedures by name, after any tuning. Each can be called with a `Data`."""
        return dict(self._procedures)

    def tune(
        self,
        procedure: Any,
        parameter: str = "multiplier",
        *,
        between: Sequence[float],
        risk: float = 0.1,
        worst_year: bool = False,
        worst_model: bool = False,
    ) -> Self:
        """Give the loop with a procedure's parameter set so that it runs a stated risk.

        Parameters
        ----------
        procedure
            Its name, or a list of names.
        parameter : str
            One of its arguments, or a keyword argument of your function.
        between : pair of float
            The values to search between. The risk must rise, or fall, from one to the other.
        risk : float
            The probability of being below the LRP in the long term, in the base scenario.
        worst_year, worst_model : bool
            Whether to take the worst, in place of the mean.

        Returns
        -------
        ClosedLoop
            Its `procedures` have the value that was found.
        """
        ends, most = tuning.checked_range(between), proportion("risk", risk)
        metric = "p_above_lrp" + "_worst" * flag("worst_year", worst_year)
        joined = metrics.worst_of if flag("worst_model", worst_model) else metrics.mean_of
        tuned = copy.copy(self)
        tuned._procedures, tuned._tuned = dict(self._procedures), dict(self._tuned)
        for given in procedure if is_list(procedure) else [procedure]:
            name = named("procedure", given, self._procedures)

            def at(value: float, name: Any = name) -> Procedure:
                return self._procedures[name].replace(**{parameter: value})

            def risk_of(value: float, name: Any = name) -> float:
                outcomes = self._runner.outcomes(self._cases(BASE, {name: at(value, name)}), False)
                return 1 - joined([self._terms.values(x) for x in outcomes])[metric].mean()

            with located(f"Procedure {name!r}"):
                at(ends[0]), at(ends[1])
                value = ends[0] if self._is_dry_run else tuning.boldest(risk_of, ends, most)
            tuned._procedures[name] = at(value)
            tuned._tuned[name] = {"parameter": parameter, "value": value, "risk": most} | {
                "worst_year": worst_year,
                "worst_model": worst_model,
            }
        return tuned

    def _survey_costs(self) -> list[float] | None:
        if not self._designs:
            return None
        costs, runner = [], self._runner
        model = next(x for x, own in runner.indices.items() if self._designed in own)
        for scenario, change in runner.changes.items():
            design = change.design[2] if change.design else next(iter(self._designs.values()))
            costs.append(design.cost * runner.worlds(scenario, model)[0].surveyed(self._designed))
        return costs

    def tables(self, **calls: Mapping[str, Any]) -> dict[str, pd.DataFrame]:
        """Make every table.

        Parameters
        ----------
        **calls : dict
            Arguments for `status`, `index_range` and `check_refits`; and for `advise`, which is
            called only if it is named.

        Returns
        -------
        dict of str to pandas.DataFrame
        """
        calls = self._arguments(calls)
        found = {"scenarios": self.by_scenario()} if len(self._runner.changes) > 1 else {}
        found |= {"performance": self.table(), "summary": self.summary()}
        found |= {x: getattr(self, x)(**calls[x]) for x in ("status", "index_range")}
        if self._tuned:
            found["tuning"] = pd.DataFrame.from_dict(self._tuned, "index").rename_axis("procedure")
        if self._ramps or "check_refits" in calls:
            found["check_refits"] = self.check_refits(**calls.get("check_refits", {}))
            found["refits"] = self.refits()
        if "advise" in calls:
            found["advice"], found["new_values"] = self._advised(**calls["advise"])
        return found

    def _arguments(self, calls: Mapping[str, Any]) -> dict[str, Any]:
        check_calls(self, self._adjustable, calls)
        advised = {
            x: y for x, y in calls.get("advise", {}).items() if x in ("procedure", "interval")
        }
        ranged = dict(calls.get("index_range", {}))
        if differing := [x for x in advised if ranged.get(x, advised[x]) != advised[x]]:
            raise InputError(
                f"advise and index_range differ in {listing(differing)}. Give it once."
            )
        ranged = {"interval": 0.95, **ranged, **advised}
        ranged["procedure"] = self._chosen(ranged.get("procedure"))
        given = {"advise": {**calls["advise"], **ranged}} if "advise" in calls else {}
        return {"status": {}, **calls, "index_range": ranged, **given}

    def figures(self, language: str = "en", **calls: Mapping[str, Any]) -> dict[str, "Figure"]:
        """Draw the `performance`, `trade_offs`, `projections`, `index_range` and any `scenarios`.

        Returns
        -------
        dict of str to matplotlib.figure.Figure
        """
        from codend.advice.loop.report import figures

        say = self._speaking(Language(language))
        tables, setting = self.tables(**calls), self._setting(calls)
        past = next(iter(self._runner.fits.values()))._fitted.data.indices
        found = {
            "performance": figures.performance(tables["summary"], setting, say),
            "trade_offs": figures.trade_offs(tables["summary"], setting, say),
            **figures.projections(self._outcomes(), setting, say),
            "index_range": figures.index_range(
                tables["index_range"], past, tables.get("new_values"), setting, say
            ),
        }
        if "scenarios" in tables:
            found["scenarios"] = figures.scenarios(tables["scenarios"], setting, say)
        return found

    def _setting(self, calls: Mapping[str, Any]) -> Setting:
        runner, ranged = self._runner, self._arguments(calls)["index_range"]
        return Setting(
            list(runner.fits),
            self._procedures,
            runner.changes,
            runner.schedule,
            runner.replicates,
            runner.errors,
            self._terms,
            self._thresholds,
            next(iter(runner.stocks.values())).unit,
            ranged["procedure"],
            ranged["interval"],
        )

    def _speaking(self, say: Language) -> Language:
        return suited(say, all(fit._is_by_age for fit in self._runner.fits.values()))

    @property
    def _named_fits(self) -> dict[Any, Any]:
        """The name of each fit that is an operating model or an assessment."""
        assessments = {name: x.fit for name, x in self._ramps.items()}
        return {fit: name for name, fit in (*assessments.items(), *self._runner.fits.items())}

    @property
    def _has_failed(self) -> bool:
        return any(fit._is_unfit for fit in self._named_fits)

    def _cautioned_with(self, tables: Mapping[str, pd.DataFrame]) -> list[str]:
        is_exceptional = "advice" in tables and tables["advice"]["is_exceptional"].any()
        of_fits = dict.fromkeys(x for fit in self._named_fits for x in fit._cautioned())
        return [*of_fits, *[Message("exceptional circumstances")] * bool(is_exceptional)]

    def _chapter(self, say: Language, calls: Mapping[str, Any]) -> Chapter:
        say = self._speaking(say)
        found = chapter.chapter_of(self.tables(**calls), self._setting(calls), self._accounts, say)
        for fit, name in self._named_fits.items():
            for alert in fit._alerts(say):
                found.alerts.append(say("{name}: {text}", name=say.name(name), text=alert))
        own = {name: parts.cautions(x.check(), say) for x, name in self._named_fits.items()}
        found.cautions += parts.shared_cautions(own, say)
        return replace(found, is_advice=True)

    def _methods(self, say: Language, calls: Mapping[str, Any]) -> Methods:
        return Methods(methods=list(methods.of_loop(self._setting(calls), self._speaking(say))))

    def _beside_the_stock(self, say: Language, calls: Mapping[str, Any]) -> dict[str, list[Part]]:
        """Write the sections that it adds to a stock's advisory report."""
        return chapter.advisory_sections(self.tables(**calls), self._setting(calls), say)

    def _advice(self, say: Language, calls: Mapping[str, Any]) -> str:
        found = self._chapter(say, calls)
        return "\n".join(
            textwrap.fill(x, 100) for x in (*found.alerts, *found.summary, *found.cautions)
        )

    def _shown(self) -> tuple[str, pd.DataFrame]:
        table, (first, last) = self.table(), self._terms.whole
        usual = [x for x in metrics.METRICS if not x.endswith("_worst")]
        table = table[[*usual, "meets", *["failed_refits"] * bool(self._ramps)]].round(3)
        return f"ClosedLoop of {self._runner.replicates:,} replicates, {first}-{last}", table

    def __repr__(self) -> str:
        heading, table = self._shown()
        return f"{heading}\n{table.to_string()}"

    def _repr_html_(self) -> str:
        heading, table = self._shown()
        return f"<p>{html.escape(heading)}</p>{table.to_html()}"
