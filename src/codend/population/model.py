"""A single-area age-structured model, to condition an operating model."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from codend._arguments import is_list, one_of, positive, proportion, text, whole_number
from codend._errors import InputError, listing, warn
from codend.catch_at_age import cohorts
from codend.data.reading import TableSource, read_table
from codend.inference.model import Model
from codend.inference.settings import Geometry, Settings
from codend.inference.summaries import SAMPLE_DIMS
from codend.population import observations
from codend.population.fit import AgeFit
from codend.population.life import Life
from codend.population.records import ROLES, Records
from codend.population.selectivity import selectivity
from codend.priors import Fixed, HalfNormal, LogNormal, LogUniform
from codend.priors.parameters import Parameter, assignments
from codend.regression.families import rounded

if TYPE_CHECKING:
    import pymc as pm

_SHAPES = ("logistic", "dome")
_SOLVING_ROUNDS, _LARGEST_F = 12, 3
DIMS = {
    "numbers": ("year", "age"),
    "F": ("year", "fleet"),
    "selectivity_at_length": ("gear", "length"),
}


class AgeStructured(Model[AgeFit]):
    """Numbers at age from catches by fleet, indices and length compositions.

    Parameters
    ----------
    data : path or pandas.DataFrame
        `year`, `catch` and optionally `fleet`, with a row for every year of each.
    index_data : path or pandas.DataFrame
        `series`, `year`, `value` and optionally `cv`; or `year` and a column for each index.
    lengths : path or pandas.DataFrame
        `year`, `gear` (a fleet or an index), `length` (the least of its class) and `count`.
    life_history : dict
        `L_inf`, `k`, `t0` and `length_cv`; `a` and `b` of weight; `L50` and `L95` of maturity; `M`;
        and `max_age`, a plus group. They are taken as exact.
    selectivity : dict, optional
        For any gear: "logistic" (the default), "dome", or another gear whose curve it shares.
    in_numbers : list of str
        The indices that count fish. The others weigh them.
    catch_scale : float
        The weight in one unit of catch: 1000 for catches in tonnes and weights in kg.
    catch_cv : float
    sample_size : int
        The most fish that one composition counts for, since fish caught together are alike.
    columns : dict, optional
        The name of your column for each of ours, in any of the tables.
    priors : dict, optional
        On `mean_recruitment`, `sigma_recruitment`, `q`, `sigma_obs`, and by gear on
        `selected_length`, `ascent` and `descent`.
    unit : str, optional
        The unit of catch, and so of biomass. It is a label.
    """

    _fit_class = AgeFit
    _default_settings = Settings(draws=1500, tune=500, target_accept=0.9)
    _reserved_names = ("descent",)
    # Catches tie F tightly to biomass.
    _geometry = Geometry(low_rank=False, from_mode=True)

    def __init__(
        self,
        data: TableSource,
        *,
        index_data: TableSource,
        lengths: TableSource,
        life_history: Mapping[str, float],
        selectivity: Mapping[str, str] | None = None,
        in_numbers: Sequence[str] = (),
        catch_scale: float = 1,
        catch_cv: float = 0.05,
        sample_size: int = 100,
        columns: Mapping[str, str] | None = None,
        priors: Mapping[str, Any] | None = None,
        unit: str = "",
    ) -> None:
        if not all(isinstance(x or {}, Mapping) for x in (columns, selectivity)):
            raise InputError('columns and selectivity must be mappings, as in {"trawl": "dome"}.')
        given = {one_of("key in columns:", key, ROLES): x for key, x in (columns or {}).items()}
        self._life = Life.of(life_history)
        tables = [read_table(x) for x in (data, index_data, lengths)]
        self._records = records = Records.of(tables[0], tables[1], tables[2], given, self._life)
        self._accounts = records.accounts
        shapes = dict.fromkeys(records.gears, "logistic")
        for gear, shape in (selectivity or {}).items():
            shapes[one_of("gear", gear, shapes)] = shape
        self._shapes = {gear: shape for gear, shape in shapes.items() if shape in _SHAPES}
        self._curve_of = {
            g: g if g in self._shapes else one_of("selectivity", x, [*_SHAPES, *self._shapes])
            for g, x in shapes.items()
        }
        self._series = list(records.indices.index.unique("gear"))
        counted = [
            one_of("index", x, self._series)
            for x in (in_numbers if is_list(in_numbers) else [str(in_numbers)])
        ]
        self._settings: dict[str, Any] = {
            "in_numbers": counted,
            "catch_scale": positive("catch_scale", catch_scale),
            "catch_cv": proportion("catch_cv", catch_cv),
            "sample_size": whole_number("sample_size", sample_size, 2),
        }
        super().__init__(
            tables[0],
            columns=columns,
            priors=priors,
            index_data=tables[1],
            lengths=tables[2],
            life_history=self._life.plain(),
            selectivity=dict(selectivity or {}),
            unit=text("unit", unit),
            **self._settings,
        )
        measured = {self._curve_of[gear] for gear in records.lengths.index.unique("gear")}
        if blind := [
            x
            for x in self._shapes
            if x not in measured and f"selected_length[{x}]" in self.priors.defaults
        ]:
            warn(
                f"No lengths bear on the selectivity of {listing(blind)}. Give it priors, or "
                "another gear's curve."
            )

    @cached_property
    def _arrays(self) -> dict[str, np.ndarray]:
        """Every array that the equations take from the data and the life history."""
        records, life, chosen = self._records, self._life, self._settings
        weights = life.weight(records.midpoints) / chosen["catch_scale"]
        years = len(records.catches)
        curves, domes = list(self._shapes), self._domes
        return {
            **cohorts.layout(years, life.ages.size),
            "survival": cohorts.unfished_survival(years, life.ages.size, life.M),
            "mortality": np.full(life.ages.size, life.M),
            "transition": life.transition(records.edges),
            "midpoints": records.midpoints,
            "weights": weights,
            "measure": np.array(
                [weights ** (gear not in chosen["in_numbers"]) for gear in records.gears]
            ),
            "is_fleet": np.eye(records.catches.shape[1], len(records.gears)),
            "curve_at": np.array([curves.index(x) for x in self._curve_of.values()]),
            "descent_at": np.array(
                [domes.index(x) if x in domes else 0 for x in self._curve_of.values()]
            ),
            "is_dome": np.array([1.0 * (x in domes) for x in self._curve_of.values()]),
        }

    @property
    def _domes(self) -> list[str]:
        return [gear for gear, shape in self._shapes.items() if shape == "dome"]

    @property
    def _coords(self) -> dict[str, Any]:
        records = self._records
        return {
            "year": records.catches.index.to_numpy(),
            "age": self._life.ages,
            "length": records.midpoints,
            "fleet": list(records.catches),
            "gear": records.gears,
            "index": self._series,
            "curve": list(self._shapes),
            **({"dome": self._domes} if self._domes else {}),
        }

    def _parameters(self, given: Mapping[str, Any]) -> list[Parameter]:
        life, records, arrays = self._life, self._records, self._arrays
        alive = np.exp(arrays["survival"][: life.ages.size][::-1])
        at_length = alive @ arrays["transition"]
        recruits = rounded(20 * records.catches.sum(axis=1).max() / (at_length @ arrays["weights"]))
        sizes = dict(zip(records.gears, recruits * arrays["measure"] @ at_length, strict=True))
        typical = np.exp(np.log(records.indices["value"]).groupby("gear").mean())
        usual = {x: typical[x] / sizes[x] for x in self._series}
        width = LogNormal(median=rounded(life.L_inf / 8), log_sd=0.7)
        middle = LogNormal(median=rounded(life.L_inf / 2), log_sd=0.5)
        return [
            Parameter("mean_recruitment", {None: LogNormal(median=recruits, log_sd=1.5)}),
            Parameter("sigma_recruitment", {None: Fixed(0.4)}),
            Parameter(
                "q",
                {x: LogUniform(rounded(q / 1e4), rounded(q * 1e4)) for x, q in usual.items()},
                "index",
                removable=True,
            ),
            Parameter(
                "sigma_obs",
                dict.fromkeys(self._series, HalfNormal(0.2)),
                "index",
                removable=True,
                may_vanish=True,
            ),
            Parameter(
                "selected_length", dict.fromkeys(self._shapes, middle), "curve", removable=True
            ),
            Parameter("ascent", dict.fromkeys(self._shapes, width), "curve", removable=True),
            *(
                [Parameter("descent", dict.fromkeys(self._domes, width), "dome", removable=True)]
                if self._domes
                else []
            ),
        ]

    def build(self) -> "pm.Model":
        """Write the model in PyMC, with the dimensions year, age, length, fleet, gear and index.

        Returns
        -------
        pymc.Model
        """
        from codend.inference.graph import notes
        from codend.population.equations import build

        notes().unconstrained["log_F"] = self._first_rates
        return build(self._shipped_priors, self._observations, self._coords)

    def starting_values(self, random: np.random.Generator) -> dict[str, float]:
        """Start from a large stock, and curves that select the lengths that each gear caught."""
        lengths = self._records.lengths.groupby("gear").sum()
        items = assignments(self._shipped_priors)
        guesses = {x.key: float(x.parameter.defaults[x.label].quantile(0.5)) for x in items}
        guesses["mean_recruitment"] *= 2
        for gear, counts in lengths.iterrows():
            guesses[f"selected_length[{gear}]"] = float(np.average(lengths.columns, weights=counts))
        return {item.key: item.near(guesses[item.key], 5) for item in items}

    def _first_rates(self, start: Mapping[str, float]) -> np.ndarray:
        """Give the log F that takes each catch from a stock with these parameters."""
        values = {
            x.name: np.array([start[item.key] for item in assignments(self.priors, x.name)])
            for x in self._parameters({})
        }
        rates = self._fished(values, np.zeros(self._arrays["survival"].size))["F"]
        return np.log(rates[self._records.catches.to_numpy() > 0])

    def _fished(self, values: Mapping[str, Any], deviations: np.ndarray) -> dict[str, np.ndarray]:
        """Run one stock through the recorded catches, as far as it can yield them."""
        arrays, catches = self._arrays, self._records.catches.to_numpy()
        selected = selectivity(values, arrays, np)
        first = (
            np.log(values["mean_recruitment"])
            + values["sigma_recruitment"] * deviations
            + arrays["survival"]
        )
        rates = np.zeros(catches.shape)
        for at in range(_SOLVING_ROUNDS + 1):
            deaths = observations.total_mortality(rates, selected, arrays)
            numbers = cohorts.numbers_at_age(first, deaths, arrays, np)
            if at < _SOLVING_ROUNDS:
                available = (
                    observations.at_length(numbers, deaths, arrays, np)
                    @ (selected * arrays["measure"]).T
                )
                rates = np.minimum(
                    catches / (available @ arrays["is_fleet"].T + 1e-100), _LARGEST_F
                )
        return {"numbers": numbers, "F": rates, "selectivity_at_length": selected}

    def _prior_draws(self, draws: int, random: np.random.Generator) -> xr.Dataset:
        found = self._parameter_draws(draws, random).assign_coords(self._coords)
        plain = {str(name): x.to_numpy()[0] for name, x in found.items()}
        noise = random.normal(size=(draws, self._arrays["survival"].size))
        stocks = [
            self._fished({name: x[at] for name, x in plain.items()}, noise[at])
            for at in range(draws)
        ]
        for name, dims in DIMS.items():
            found[name] = (*SAMPLE_DIMS, *dims), np.array([[stock[name] for stock in stocks]])
        by_age = found["selectivity_at_length"].to_numpy() @ self._arrays["transition"].T
        found["recruitment"] = found["numbers"].isel(age=0, drop=True)
        return found.assign(selectivity=((*SAMPLE_DIMS, "gear", "age"), by_age))

    @cached_property
    def _observations(self) -> observations.Observations:
        return observations.Observations(self._records, self._life, self._arrays, self._options)

    def _observed(self) -> xr.Dataset:
        return self._observations.observed()

    def _log_likelihood(self, draws: xr.Dataset) -> xr.Dataset:
        return self._observations.log_likelihood(draws)

    def _predict(self, draws: xr.Dataset, random: np.random.Generator) -> xr.Dataset:
        return self._observations.simulate(draws, random)

    def _description(self) -> str:
        catches: pd.DataFrame = self._records.catches
        return (
            f"AgeStructured of {self._data.source}, {catches.index[0]}-{catches.index[-1]}; ages "
            "0 to "
            f"{self._life.max_age}; fleets {listing(catches)}; indices {listing(self._series)}"
        )
