"""Whether a stock has breached its LRP, and when each option would rebuild it."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from codend._arguments import is_list, positive, proportion, whole_number
from codend.advice.future import Scenario
from codend.advice.harvest import Option, Plan
from codend.inference.summaries import SAMPLE_DIMS, flat


@dataclass(frozen=True)
class Goal:
    """The `probability` at which a target is met, and the years that are looked at afterwards."""

    probability: float
    watched: int
    multiples: list[float]
    generation: float | None

    @classmethod
    def of(cls, probability: Any, watched: Any, multiples: Any, generation: Any) -> "Goal":
        """Check them."""
        listed = multiples if is_list(multiples) else [multiples]
        return cls(
            proportion("probability", probability),
            whole_number("fall_back_years", watched, 1),
            [positive("Each of multiples", x) for x in listed],
            None if generation is None else positive("generation", generation),
        )


def rebuilding(scenario: Scenario, plan: Plan, target: xr.DataArray, goal: Goal) -> pd.DataFrame:
    """Tabulate each option of a plan, beside the time that no fishing would take."""
    unfished = Option("unfished", [0.0] * plan.years)
    draws = scenario.project(replace(plan, options=[*plan.options, unfished]))
    biomass, lrp = flat(draws["biomass"]), flat(draws["LRP"])
    is_met = biomass >= flat(target)[:, None, None]
    chances = is_met.mean(axis=0)
    # A stock that starts above the target and falls below it has not rebuilt.
    is_held = np.logical_and.accumulate(chances[:, ::-1] >= goal.probability, axis=1)[:, ::-1]
    *waits, t_min = np.where(is_held[:, -1], is_held.argmax(axis=1), np.nan)
    table = pd.DataFrame(
        {"year": int(draws["year"][0]) + np.array(waits), "years": waits},
        pd.Index([option.label for option in plan.options], name="catch"),
    ).assign(probability=chances[:-1, -1], p_fall_back=np.nan, t_min=t_min)
    for at, wait in enumerate(waits):
        if wait + goal.watched < chances.shape[1]:
            later = biomass[:, at, int(wait) + 1 :][:, : goal.watched].min(axis=1)
            fell = (later < lrp)[is_met[:, at, int(wait)]]
            table.iloc[at, table.columns.get_loc("p_fall_back")] = fell.mean()
    for multiple in goal.multiples:
        wait = deadline(multiple, goal.generation or t_min)
        is_seen = wait < chances.shape[1]
        table[f"p_by_{multiple:g}"] = chances[:-1, int(wait)] if is_seen else np.nan
    table = table.assign(target=float(target.median()), **_breach(scenario))
    return table.astype(dict.fromkeys(("year", "years", "t_min"), "Int64"))


def deadline(multiple: float, years: float) -> float:
    """Give the whole years within a multiple of Tmin or of a generation."""
    return np.floor(multiple * years + 1e-9)


def _breach(scenario: Scenario) -> dict[str, Any]:
    """Make the test of DFO (2021), on the last year and on the next with no further catch."""
    draws = scenario.project(Plan([], [Option(0, [0.0])], 1)).isel(catch=0)
    now, ahead = (draws["biomass"] <= draws["LRP"]).mean(SAMPLE_DIMS).to_numpy()[:2]
    return {"p_at_lrp_now": now, "p_at_lrp_next": ahead, "is_breached": max(now, ahead) > 0.5}
