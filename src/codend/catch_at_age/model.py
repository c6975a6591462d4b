"""A state-space model of catches and indices at age."""

import copy
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from codend._arguments import flag, one_of, proportion, text, whole_number
from codend._errors import InputError, listing, warn
from codend.advice.points import MOST_MEAN_F, Definitions, displaced
from codend.advice.review.refitting import Refitted
from codend.catch_at_age import defaults, options, surveys
from codend.catch_at_age.fit import CatchAtAgeFit
from codend.catch_at_age.hindcast import predictions
from codend.catch_at_age.lowestoft import is_from_folder, read_folder
from codend.catch_at_age.observations import Observations
from codend.catch_at_age.records import FEWEST_YEARS, ROLES, Catches, checked_totals, read_biology
from codend.catch_at_age.stock_draws import Spec, totals_of
from codend.catch_at_age.structure import KINDS, TOTAL, Rows, Structure
from codend.data.reading import TableSource, read_table
from codend.inference.draws import Provenance
from codend.inference.hooks import Hook, scalars
from codend.inference.settings import Geometry, Settings
from codend.priors.parameters import Parameter
from codend.stocks.index_warnings import repeated_indices
from codend.stocks.sources import index_cautions
from codend.stocks.stock import Without

if TYPE_CHECKING:
    import pymc as pm

_BY_INDEX = (
    "q_groups",
    "sigma_obs_groups",
    "correlated_errors",
    "index_timing",
    "index_of",
    "plus_groups",
)


class CatchAtAge(Refitted[CatchAtAgeFit]):
    """Numbers and fishing mortality at age as random states (Nielsen and Berg 2014).

    Each of the five `..._groups` lists the first age of every group, such as ``[1, 2, 5]``, or is
    "each". A dict gives that by fleet or index.

    Parameters
    ----------
    data : path or pandas.DataFrame
        A folder of Lowestoft files. Or a table of `year`, `age`, `catch` in numbers,
        `catch_weight` and optionally `fleet`. The last age is a plus group.
    fbar : pair of int
        The first and last ages of the mean F.
    biology : path or pandas.DataFrame, optional
        `age`, `stock_weight`, `maturity` and `M`; and optionally `year`, `F_before_spawning` and
        `M_before_spawning`. By default these columns are in `data`.
    index_data : path or pandas.DataFrame, optional
        `year` and `value`; and optionally `series`, `age`, `timing` and `cv`.
    indices : list or dict, optional
        The series to use, by default all. A dict can also name a ``survey.at_age()``, an `Index`
        or values by year.
    index_timing : dict, optional
        By index, the share of the year that has passed when it is taken.
    index_of : dict, optional
        For each index with no ages, what it follows: "ssb" or the total "biomass".
    plus_groups : list of str, optional
        The indices in the table whose last age holds all the older ones.
    total_catches : dict, optional
        The weight caught by all fleets together, in years that lack catches at age.
    recruitment : {"random_walk", "beverton_holt", "ricker"}
    F_groups, q_groups : optional
        The ages that share F, and q. By default the two oldest do.
    sigma_F_groups, sigma_obs_groups : optional
        Those that share each SD. By default all the ages of a fleet or index do.
    correlated_errors : bool or list of str
        The fleets and indices whose errors are correlated between ages.
    catch_multipliers : list or dict, optional
        The years in which the true catch is an unknown multiple of that recorded. Or
        ``{"first": 1993, "last": 2005}``, with ``"shared": True`` for one multiple.
    M_groups : optional
        Estimate a multiple of the given M for each group. Any younger ages keep theirs.
    M_walk : bool
        Whether those multiples follow random walks. With no `M_groups`, all ages share one.
    spr : float
        With no stock-recruit curve, F_MSY is the F that leaves this share of spawners per recruit.
    recruitment_years : pair of int, optional
        With no curve, the first and last years whose mean recruitment sets the reference points. By
        default, those of the catches.
    resampled_years : pair of int, optional
        Those whose recruits a projection resamples. By default, the same.
    recent_years : int
        How many last years give the selectivity and biology of the future.
    biology_years : pair of int, optional
        Other years to give the reference points their M, stock weights and maturity.
    lrp, usr, trp, rr, lrp_fraction, usr_fraction : optional
        As for `SurplusProduction`, in spawning biomass and mean F.
    columns : dict, optional
        The name of your column for each of ours, in any of the tables.
    priors : dict, optional
    unit : str, optional
        That of numbers times weights: "t" for thousands of fish and kg. It is a label.
    """

    _fit_class = CatchAtAgeFit
    _default_settings = Settings(draws=2000, tune=400, target_accept=0.9)
    _geometry = Geometry(low_rank=False)
    _reserved_names = (
        *("biomass", "rho_F", "rho_obs", "catch_multiplier", "M_multiplier", "sigma_M"),
        *("M_by_year", "shared_errors"),
    )
    _data_options = (
        *("columns", "biology", "index_data", "indices", "index_timing", "index_of"),
        *("plus_groups", "total_catches"),
    )
    _is_peel = False

    def __init__(
        self,
        data: TableSource,
        *,
        fbar: Sequence[int],
        biology: "TableSource | None" = None,
        index_data: "TableSource | None" = None,
        indices: Sequence[str] | Mapping[str, Any] | None = None,
        index_timing: Mapping[str, float] | None = None,
        index_of: Mapping[str, str] | None = None,
        plus_groups: Sequence[str] = (),
        total_catches: Mapping[int, float] | None = None,
        recruitment: str = "random_walk",
        F_groups: Any = None,
        q_groups: Any = None,
        sigma_F_groups: Any = None,
        sigma_obs_groups: Any = None,
        correlated_errors: bool | Sequence[str] = False,
        catch_multipliers: Sequence[int] | Mapping[str, Any] | None = None,
        M_groups: Any = None,
        M_walk: bool = False,
        spr: float = 0.4,
        recruitment_years: Sequence[int] | None = None,
        resampled_years: Sequence[int] | None = None,
        recent_years: int = 3,
        biology_years: Sequence[int] | None = None,
        lrp: float | Mapping[str, Any] | None = None,
        usr: float | Mapping[str, Any] | None = None,
        trp: float | Mapping[str, Any] | None = None,
        rr: float | Mapping[str, Any] | None = None,
        lrp_fraction: float = 0.4,
        usr_fraction: float = 0.8,
        columns: Mapping[str, str] | None = None,
        priors: Mapping[str, Any] | None = None,
        unit: str = "",
    ) -> None:
        given = options.by_name("columns", columns, ROLES)
        of_folder = []
        if _is_folder(data):
            data, of_stock, of_surveys, account = read_folder(Path(data))  # type: ignore[arg-type]
            biology = of_stock if biology is None else biology
            index_data, of_folder = of_surveys if index_data is None else index_data, [account]
        table = read_table(data)
        biology, index_data = (None if x is None else read_table(x) for x in (biology, index_data))
        catches, sources = Catches.of(table, given, biology is None), surveys.kept_indices(indices)
        series, of_indices = surveys.read_series(
            index_data, given, sources, catches.years, catches.ages
        )
        names = [x.name for x in series]
        if twice := set(names) & {*catches.fleets, TOTAL}:
            raise InputError(f"{listing(sorted(twice))} names a catch and an index. Rename one.")
        measures = options.by_name("index_of", index_of, names)
        if is_from_folder(index_data):
            # That is what SAM means by an index with no ages.
            ageless = (x for x in series if x.ages[0] < 0 and x.source != "indices")
            measures = {x.name: "ssb" for x in ageless} | measures
        timings = options.by_name("index_timing", index_timing, names)
        plus = options.some_of("plus_groups", plus_groups, names)
        series = surveys.placed(series, timings, measures, plus)
        last = max(catches.years[-1], *(x.values.last_valid_index() for x in series))
        years = pd.RangeIndex(catches.years[0], last + 1, name="year")
        known, of_biology = read_biology(
            biology or table, given, catches, years, biology is not None
        )
        self._accounts = [*of_folder, catches.account, *of_biology, *of_indices]
        totals = checked_totals(total_catches, catches, years)

        stated = {
            name: options.plain_groups(name, x)
            for name, x in (
                ("F_groups", F_groups),
                ("sigma_F_groups", sigma_F_groups),
                ("q_groups", q_groups),
                ("sigma_obs_groups", sigma_obs_groups),
                ("M_groups", M_groups),
            )
        }
        by_age = [*catches.fleets, *(x.name for x in series if x.ages.size > 1)]
        correlated = options.some_of("correlated_errors", correlated_errors, by_age)
        curve = one_of("recruitment", recruitment, options.CURVES)
        self._structure = structure = Structure(
            years,
            catches,
            series,
            known,
            Rows.of(catches, series).with_totals(totals),
            options.every_group(stated, catches, series, flag("M_walk", M_walk)),
            options.span("fbar", fbar, catches.ages),
            options.multiplied_years(catch_multipliers, catches.years),
            totals,
            correlated,
            curve != "random_walk" or Hook(self.recruitment).is_changed,
            M_walk,
        )
        if structure.has_curve and not structure.lag and known["maturity"][:, 0].any():
            raise InputError(
                "Recruits of age 0 would be their own parents. Set their maturity to 0."
            )
        self._whole, self._stock = structure, totals_of(structure)
        self._unit, self._drawn = text("unit", unit), surveys.drawn_indices(sources)
        points = {"lrp": lrp, "usr": usr, "trp": trp, "rr": rr}
        self._definitions = Definitions.of(
            points, years.to_numpy(), (lrp_fraction, usr_fraction), most_rate=MOST_MEAN_F
        )
        periods = {
            "recruitment_years": recruitment_years,
            "resampled_years": resampled_years,
            "biology_years": biology_years,
        }
        super().__init__(
            table,
            columns=columns,
            priors=priors,
            fbar=structure.fbar,
            biology=biology,
            index_data=index_data,
            indices=sources,
            index_timing={name: float(x) for name, x in timings.items()},
            index_of=measures,
            plus_groups=plus,
            total_catches=totals or None,
            recruitment=curve,
            **stated,
            correlated_errors=correlated_errors is True or correlated,
            catch_multipliers=(
                dict(catch_multipliers)
                if isinstance(catch_multipliers, Mapping)
                else list(structure.multiplied)
            ),
            M_walk=M_walk,
            spr=proportion("spr", spr),
            recent_years=whole_number("recent_years", recent_years, 1, years.size),
            **{n: None if x is None else options.span(n, x, years) for n, x in periods.items()},
            **{name: self._definitions.stated.get(name) for name in points},
            lrp_fraction=self._definitions.fractions[0],
            usr_fraction=self._definitions.fractions[1],
            unit=self._unit,
        )
        # Groups that do not nest are found as the arrays are made.
        structure.arrays  # noqa: B018
        for caution in index_cautions(self._drawn):
            warn(f"Check the index {caution}.")
        for warning in repeated_indices(self._stock):
            warn(f"Check the indices: {warning}.")

    def _replaced(self, changes: dict[str, Any]) -> Self:
        chosen = self._options
        if _is_folder(changes.get("data")):
            changes = {
                x: None for x in ("biology", "index_data") if is_from_folder(chosen[x])
            } | changes
        if (given := surveys.kept_indices(changes.get("indices"))) is not None:
            old = chosen["indices"] or {x: x for x in self._stock.indices}
            if not isinstance(changes["indices"], Mapping):
                given = {name: old.get(name, name) for name in given}
            # What was said of an index follows it to a new name.
            by_source = {x: name for name, x in given.items() if isinstance(x, str)}
            names = {
                name: by_source.get(x) if isinstance(x, str) else None for name, x in old.items()
            }
            kept = {name: new or name for name, new in names.items() if new or name in given}
            changes = self._for_indices(chosen, kept) | changes | {"indices": given}
        return super()._replaced(displaced(changes) | changes)

    def _idle(self, given: Mapping[str, Any]) -> dict[str, str]:
        stated = (x for x in ("lrp", "usr") if x in self._definitions.stated)
        idle = {f"{name}_fraction": f"{name} takes its place" for name in stated}
        if self._structure.has_curve:
            asked = (
                x
                for x in ("spr", "recruitment_years", "resampled_years")
                if given.get(x) is not None
            )
            idle |= dict.fromkeys(asked, "a stock-recruit curve is fitted")
        return idle

    def build(self) -> "pm.Model":
        """Write the model in PyMC, with the dimensions year, age and observation.

        The states have no forward sampler there, so take prior draws from `prior_predictive`.

        Returns
        -------
        pymc.Model
        """
        from codend.catch_at_age.equations import build

        own = self._observations
        return build(self._structure, self._p, own.cells, own.curve, own.mortality)

    def recruitment(self, ssb: Any, p: Any) -> Any:
        """Give the median recruits of a spawning biomass. Override it for another curve.

        A subclass that does so has no random walk, whatever the argument `recruitment` is.

        Parameters
        ----------
        ssb : array
            Of any shape. Treat each value alone, with arithmetic and `pymc.math`.
        p
            The parameters by name. Either shipped curve adds ``p.alpha`` and ``p.beta``.
        """
        if self._options["recruitment"] == "ricker":
            return p.alpha * ssb * np.e ** (-p.beta * ssb)
        return p.alpha * ssb / (1 + p.beta * ssb)

    def natural_mortality(self, M: Any, p: Any) -> Any:
        """Give M by year and age. Override it for another pattern.

        Parameters
        ----------
        M : array
            The given values, times any multiples that `M_groups` and `M_walk` estimate.
        p
            The parameters by name; and by year and age, ``p.year``, ``p.age`` and the stock's
            ``p.weight``.
        """
        return M

    def _declared(self, name: str) -> Any:
        from codend.catch_at_age.equations import declared

        is_ours = not Hook(self.recruitment).is_changed
        curve = self._options["recruitment"] if is_ours else "random_walk"
        return declared(name, self.priors, self._p, curve, defaults.usual_stock(self._whole))

    def _check_hooks(self) -> None:
        own, p = self._observations, scalars(self._parameter_draws(2, np.random.default_rng(0)), 3)
        ssb = (
            defaults.usual_stock(self._whole)["ssb"] * np.linspace(0.1, 1, 5)
            + 0 * p["sigma_survival"]
        )
        own.curve.require_elementwise(ssb, p=p)
        own.curve.require_use_of(
            {"alpha", "beta"} & self._estimated - set(self._own_parameters), ssb, p=p
        )
        by_cell, M = (
            {n: x[..., None] for n, x in p.items()} | own.cells,
            self._structure.biology["M"],
        )
        found = [own.mortality.on_draws(x, p=by_cell) for x in (M, 2 * M)]
        if not ((found[0] > 0) & np.isfinite(found[0])).all():
            raise InputError(
                f"{own.mortality.name} must give a finite M over zero in every year and age."
            )
        if "M_group" in self._structure.coords and np.array_equal(found[0], found[1]):
            raise InputError(
                f"{own.mortality.name} ignores M, so the multiples of M_groups and M_walk would do "
                "nothing. Use it, or leave those out."
            )

    @property
    def _observations(self) -> Observations:
        return Observations(self._structure, Hook(self.recruitment), Hook(self.natural_mortality))

    @property
    def _spec(self) -> Spec:
        chosen, caught = self._options, self._structure.catches.years
        recruited = chosen["recruitment_years"] or [caught[0], self._structure.last_catch]
        return Spec(
            self._observations,
            self._stock,
            self._unit,
            self._definitions,
            "own" if Hook(self.recruitment).is_changed else chosen["recruitment"],
            chosen["spr"],
            chosen["recent_years"],
            recruited,
            chosen["resampled_years"] or recruited,
            chosen["biology_years"],
            self._drawn,
            self._is_peel,
        )

    def _peel(
        self, draws: xr.Dataset | None, last_year: int, without: Without, settings: Settings
    ) -> xr.Dataset:
        short, whole = copy.copy(self), self._whole
        if last_year < whole.years[0] + FEWEST_YEARS:
            raise InputError(f"A peel needs over {FEWEST_YEARS} years. Ask for fewer peels.")
        ends = {without: 0} if isinstance(without, str) else dict(without or {})
        short._structure, short._is_peel = whole.until(last_year, ends), True
        years = short._structure.years
        short._definitions = self._definitions.of_years(years.to_numpy())
        short._stock = self._stock.first(years.size)
        if draws is None:
            groups = short._sampled(settings, False)
        else:
            groups = {"posterior": draws.isel(year=slice(years.size))}
        fit = self._fit_class(short, groups, Provenance.now(settings))
        if years.size == whole.years.size:
            return fit._essentials()
        later = predictions(fit._fitted, self._stock, whole.multiplied, settings.seed)
        return fit._essentials().assign(later)

    def _continued(self, catch: pd.Series, indices: pd.DataFrame) -> Self:
        raise InputError(
            "A loop simulates catches and indices in weight, so CatchAtAge cannot be fitted to "
            "them. Give Ramp the fit of a production model, or use Shortcut."
        )

    def _other_series(self) -> pd.DataFrame:
        own, rows = self._whole, self._whole.rows
        parts = {name: pd.DataFrame(x, own.years, own.ages) for name, x in own.biology.items()}
        table = rows.table.assign(
            variance=rows.variances,
            timing=rows.table["series"].map({x.name: x.timing for x in own.surveys}),
            kind=rows.table["kind"].map(KINDS.index),
        )
        for name, series in table.groupby("series"):
            for column in ("value", "variance", "timing", "kind"):
                parts[f"{column} of {name}"] = series.pivot(
                    index="year", columns="age", values=column
                )
        return pd.concat(parts, axis=1).sort_index().astype(float)

    def _ends_of_catches(self) -> dict[str, int]:
        own = self._whole
        return dict.fromkeys(own.catches.fleets, own.last_catch) | {
            TOTAL: max(own.totals, default=0)
        }

    def _structure_for(self, indices: list[str]) -> dict[str, Any]:
        return self._for_indices(super()._structure_for(indices), {x: x for x in indices})

    def _for_indices(self, chosen: Mapping[str, Any], names: Mapping[str, str]) -> dict[str, Any]:
        """Keep what some options say of these indices, each under its new name."""
        found, kept = dict(chosen), {x: x for x in self._whole.catches.fleets} | dict(names)
        for key in (x for x in _BY_INDEX if x in found):
            if isinstance(found[key], Mapping):
                found[key] = {kept[name]: x for name, x in found[key].items() if name in kept}
            elif key in ("correlated_errors", "plus_groups") and found[key] is not True:
                found[key] = [kept[name] for name in found[key] if name in kept]
        return found

    def _parameters(self, given: Mapping[str, Any]) -> list[Parameter]:
        return defaults.parameters(self._whole, self._options["recruitment"])

    def starting_values(self, random: np.random.Generator) -> dict[str, float]:
        """Start from the medians of the default priors, which follow the data."""
        return defaults.starting_values(self._shipped_priors)

    def _prior_draws(self, draws: int, random: np.random.Generator) -> xr.Dataset:
        return self._observations.prior_stocks(self._parameter_draws(draws, random), random)

    def _observed(self) -> xr.Dataset:
        return self._observations.observed()

    def _log_likelihood(self, draws: xr.Dataset) -> xr.Dataset:
        return self._observations.log_likelihood(draws)

    def _predict(self, draws: xr.Dataset, random: np.random.Generator) -> xr.Dataset:
        return self._observations.simulate(draws, random)

    def _description(self) -> str:
        own, unit = self._structure, f", in {self._unit}" if self._unit else ""
        return (
            f"CatchAtAge of {self._data.source}, {own.years[0]}-{own.years[-1]}{unit}; ages "
            f"{own.ages[0]} to {own.ages[-1]}+; fleets {listing(own.catches.fleets)}; indices "
            f"{listing(self._stock.indices)}; recruitment {self._spec.curve}"
        )


def _is_folder(data: Any) -> bool:
    return isinstance(data, str | os.PathLike) and Path(data).is_dir()
