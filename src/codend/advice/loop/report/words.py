"""The sentences of a loop's report."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from codend.advice.loop.metrics import LOWER_IS_BETTER, PROBABILITIES
from codend.advice.loop.report.setting import Setting, headings, name_of, scenario_name
from codend.advice.loop.rules import Rfb
from codend.advice.loop.scenarios import BASE, Change, Factor
from codend.report.language import Language

Tables = Mapping[str, pd.DataFrame]


def _names(names: Any, say: Language) -> str:
    return "; ".join(name_of(x, say) for x in names)


def _catch(value: float, setting: Setting, say: Language) -> str:
    return say.amount(say.number(value, 3), setting.unit)


def what_was_run(setting: Setting, say: Language) -> str:
    """State the size of the test, and its terms."""
    (first, last), (start, end) = setting.terms.whole, setting.terms.long
    return say(
        "Each procedure set the catches from {first} to {last}, in {count:,} replicates of each "
        "operating model ({models}). The long term is {start} to {end}.",
        first=first,
        last=last,
        count=setting.replicates,
        models=_names(setting.models, say),
        start=start,
        end=end,
    )


def thresholds(setting: Setting, say: Language) -> str:
    """List them."""
    parts = []
    for name, limit in setting.thresholds.items():
        is_share = name in (*PROBABILITIES, LOWER_IS_BETTER)
        value = say.formatted(limit, ".1%") if is_share else _catch(limit, setting, say)
        given = {"name": headings(say)[name], "value": value}
        if name == LOWER_IS_BETTER:
            parts.append(say("{name} of at most {value}", **given))
        else:
            parts.append(say("{name} of at least {value}", **given))
    return "; ".join(parts)


def verdict(summary: pd.DataFrame, setting: Setting, say: Language) -> Iterator[str]:
    """Say which procedures meet the thresholds, and how the chosen one does."""
    mean, worst = summary.loc["mean"], summary.loc["worst"]
    passing = {"rule": thresholds(setting, say), "names": _names(mean.index[mean["meets"]], say)}
    if setting.thresholds and not mean["meets"].any():
        yield say("No procedure meets the thresholds ({rule}).", **passing)
    elif setting.thresholds:
        yield say("These procedures meet the thresholds ({rule}): {names}.", **passing)
    if setting.thresholds and (names := _names(mean.index[mean["meets"] & ~worst["meets"]], say)):
        yield say("These meet them in the mean, but not in every model: {names}.", names=names)
    row = mean.loc[setting.chosen]
    yield say(
        "Under {name}, the probability of being at or above the LRP in the long term is {pooled}, "
        "or {worst} in the worst year, and the mean catch is then {catch}.",
        name=name_of(setting.chosen, say),
        pooled=say.chance(row["p_above_lrp"]),
        worst=say.percent(row["p_above_lrp_worst"]),
        catch=_catch(row["long_catch"], setting, say),
    )


def of_scenarios(table: pd.DataFrame, setting: Setting, say: Language) -> Iterator[str]:
    """Say what each costs the chosen procedure, in risk and in catch."""
    for scenario in (x for x in setting.changes if x != BASE):
        row = table.loc[scenario].loc[setting.chosen]
        yield say(
            "In the scenario “{scenario}”, that probability changes by {risk:+.1f} percentage "
            "points (SE {risk_se:.1f}), and that catch by {catch} (SE {catch_se}).",
            scenario=scenario_name(scenario, say),
            risk=round(100 * row["p_above_lrp_difference"], 1) + 0,
            risk_se=100 * row["p_above_lrp_difference_se"],
            catch=say.amount(say.number(row["long_catch_difference"], 2), setting.unit),
            catch_se=say.number(row["long_catch_difference_se"], 2),
        )


def tuned(table: pd.DataFrame, say: Language) -> Iterator[str]:
    """Say what each procedure was tuned to."""
    for name, row in table.iterrows():
        yield " ".join(
            [
                say(
                    "{name} was tuned to a long-term risk of {risk:.1%} of being below the LRP, "
                    "which gave {parameter} = {value:.3g}.",
                    name=name_of(name, say),
                    **row,
                ),
                *[say("The risk is that of the worst year.")] * row["worst_year"],
                *[say("The risk is that of the worst model.")] * row["worst_model"],
            ]
        )


def exceptional(setting: Setting, say: Language) -> str:
    """Define exceptional circumstances."""
    return say(
        "A value of an index outside its {mass:g}% range under {name} is an exceptional "
        "circumstance, and calls for a review of the procedure.",
        mass=100 * setting.interval,
        name=name_of(setting.chosen, say),
    )


def advice(tables: Tables, setting: Setting, say: Language) -> Iterator[str]:
    """State the catch from the real data, and whether they are exceptional."""
    if (table := tables.get("advice")) is None:
        return
    yield say(
        "On the real data, {name} gives a catch of {catch} for {year}.",
        name=name_of(setting.chosen, say),
        catch=_catch(table["catch"].item(), setting, say),
        year=table.index[0],
    )
    values = tables["new_values"]
    if len(values) and values["median"].notna().all() and not values["is_outside"].any():
        yield say("The new values of the indices are within the range that was tested.")


def cautions(tables: Tables, setting: Setting, say: Language) -> Iterator[str]:
    """Give each reason for care."""
    values = tables.get("new_values")
    for name, year in () if values is None else values.index[values["is_outside"]]:
        yield say(
            "Exceptional circumstances: {name} in {year} is outside the range that was tested.",
            name=say.name(name),
            year=year,
        )
    for name, year in () if values is None else values.index[values["median"].isna()]:
        yield say("{name} in {year} has no range to be judged by.", name=say.name(name), year=year)
    mean = tables["summary"].loc["mean"]
    if names := _names(mean.index[mean["is_close"]], say):
        yield say("These are within Monte Carlo error of a threshold: {names}.", names=names)
    if names := _names((n for n, x in setting.procedures.items() if isinstance(x, Rfb)), say):
        yield say("The loop has no lengths, so the rfb rule takes f as 1: {names}.", names=names)
    if names := _names((n for n, x in setting.procedures.items() if x._is_reference), say):
        yield say("These know the true stock, and are only for comparison: {names}.", names=names)
    if "refits" in tables and (counts := tables["refits"].sum())["failed"]:
        yield say(
            "{failed:,} of {refits:,} refits failed, and the last catch then stood.", **counts
        )
    if "check_refits" in tables and not (agrees := tables["check_refits"]["agrees"]).all():
        yield say(
            "NUTS did not confirm {count} of the {sample} refits that were checked.",
            count=int((~agrees).sum()),
            sample=agrees.size,
        )


def _factor(factor: Factor, say: Language) -> str:
    if not isinstance(factor, dict):
        return say.exact(factor)
    return "; ".join(
        say("{value} in {year}", value=say.exact(x), year=y) for y, x in factor.items()
    )


def change_in_words(change: Change, say: Language) -> Iterator[str]:
    """State what a scenario changes."""
    factors = {say("Productivity"): change.productivity, **change.parameters}
    for name, factor in (factors | {say("Catchability"): change.catchability}).items():
        if factor is not None:
            yield say("{name} is multiplied by {factor}.", name=name, factor=_factor(factor, say))
    if change.regime is not None:
        yield say("The regime is the one that began in {year}.", year=change.regime)
    for name, values in (change.covariates or {}).items():
        value = _factor(dict(values) if hasattr(values, "items") else values, say)
        yield say("{name}: {text}", name=say.name(name), text=f"{value}.")
    of_surveys = []
    if change.index_error != 1:
        name, times = say("The error of an index"), say.exact(change.index_error)
        of_surveys.append(say("{name} is multiplied by {factor}.", name=name, factor=times))
    if change.survey_every:
        of_surveys.append(say("Years between surveys: {count}.", count=change.survey_every))
    if years := "; ".join(map(str, change.missed_years)):
        of_surveys.append(say("There is no survey in {years}.", years=years))
    if change.design:
        name, now, new = change.design
        of_surveys.append(
            say(
                "The design {name} takes the SD of the log sampling error from {now:.2f} to "
                "{new:.2f}, and adds {bias:.2f} to its mean.",
                name=say.name(name),
                now=now.sd,
                new=new.sd,
                bias=round(new.bias - now.bias, 2) + 0,
            )
        )
    yield from of_surveys
    if of_surveys or change.catchability is not None:
        yield say("The indices concerned are: {names}.", names=_names(change.indices, say))


def schedule_in_words(setting: Setting, say: Language) -> str:
    """State the lag, the interval and the error in the catch."""
    schedule = setting.schedule
    return say(
        "Years between decisions: {every}. Years by which the data lag: {lag}. The catch that is "
        "taken has a CV of {catch_cv:g} and a bias of {catch_bias:.0%}. The main index is {name}.",
        name=say.name(schedule.index),
        **vars(schedule),
    )
