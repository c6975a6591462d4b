"""The equations of a survey and of the models of its strata, for a Research Document."""

from collections.abc import Collection, Iterator, Mapping
from typing import Any

import numpy as np

from codend.report.language import Language
from codend.report.prose import Equation, Part, Sentence, cited, paragraph, upright, where
from codend.survey.cells import Cells


def data(
    cells: Cells, options: Mapping[str, Any], are_counted: bool, say: Language
) -> Iterator[Part]:
    """Count the tows, and say how their catches, or else the efforts behind them, were scaled."""
    design, rows = cells.design, cells.source.rows
    counted = say(
        "The survey is stratified and random, with {tows:,} tows in {strata:,} strata from {first} "
        "to {last}. The number of times that a stratum was missed in a year is {missed:,}.",
        tows=int(rows["tows"].sum()),
        strata=design.strata.size,
        first=design.years[0],
        last=design.years[-1],
        missed=int(cells.missed.sum()),
    )
    sizes, has_pairs = list(_sizes(options, say)), rows["sample"].duplicated().any()
    if are_counted:
        exposure = say(
            "Counts stay as they were made, and any conversion acts on the tow's effort."
        )
        summed = say("The counts and efforts of a comparative pair are summed, as one tow.")
        yield paragraph(counted, *sizes, exposure, summed * bool(has_pairs))
    else:
        averaged = say("The two tows of a comparative pair are averaged, and then count as one.")
        yield paragraph(
            counted, *_standardised(cells, options, say), *sizes, averaged * bool(has_pairs)
        )


def _standardised(cells: Cells, options: Mapping[str, Any], say: Language) -> Iterator[str]:
    if cells.source.are_means:
        yield say("The data are the mean catch of each stratum and year, and not the tows.")
    else:
        yield say("Each catch is scaled to a standard tow.")
    if options["day_night"] is not None:
        yield say("Catches by day are converted to those by night.")
    if options["to"] is not None:
        yield say("Catches are converted to those of “{gear}”.", gear=say.name(options["to"]))


def _sizes(options: Mapping[str, Any], say: Language) -> Iterator[str]:
    lower, upper = options["size_class"] or (None, None)
    if lower is not None:
        yield say("Fish under a length of {length:g} are left out.", length=lower)
    if upper is not None:
        yield say("Fish of a length of {length:g} or more are left out.", length=upper)
    if options["length_weight"]:
        yield say("Numbers at length are turned into biomass by a relation of weight to length.")


def _symbols(cells: Cells, say: Language) -> dict[str, str]:
    if cells.design.is_per_tow:
        return {
            "T_t": say("the mean per tow of year t"),
            "N_s": say("the share of stratum s in the area"),
        }
    return {
        "T_t": say("the total of year t"),
        "N_s": say("the number of standard tows that stratum s holds"),
    }


def stratified(cells: Cells, has_variance: bool, say: Language) -> Iterator[Part]:
    """Give the total of the sampled strata, and any variance."""
    yield paragraph(
        cited(say("Over the strata that were sampled, the stratified estimate is:"), "cochran1977")
    )
    yield Equation(r"T_t = \sum_{s} {N_s \bar{y}_{s,t}}")
    if has_variance:
        units = "N_s^2" if cells.design.is_per_tow else r"N_s \left(N_s - n_{s,t}\right)"
        yield Equation(rf"\text{{Var}}(T_t) = \sum_{{s}} {{{units} v_{{s,t}} / n_{{s,t}}}}")
    own = {
        "n_{s,t}": say("the number of tows made there"),
        r"\bar{y}_{s,t}": say("their mean catch"),
        **({"v_{s,t}": say("the variance of their catches")} if has_variance else {}),
    }
    yield where(_symbols(cells, say) | own, say)


def estimated(cells: Cells, missing: Any, say: Language) -> Part:
    """Say what became of the strata with no tow, or with one."""
    regressed = say(
        "A stratum that was missed is filled in from a regression of log(catch + 1) on stratum and "
        "year, over neighbouring years."
    )
    rules: dict[str, Sentence] = {
        "skip": say("A stratum that was missed is left out of the total."),
        "rescale": say(
            "For the strata that were missed, the total and its standard error are divided by the "
            "share of the area that was sampled."
        ),
        "log_linear": cited(regressed, "yin2022"),
    }
    modelled = say("A stratum that was missed is filled in from a model of the strata.")
    is_ruled = missing is None or (isinstance(missing, str) and missing in rules)
    added = say("What is filled in adds to the total, and to its variance.")
    single = say("A stratum with one tow takes the square of its catch as its variance.")
    intervals = say("Intervals are Student's, with Satterthwaite's degrees of freedom.")
    return paragraph(
        (rules.get(missing, "") if is_ruled else modelled) if cells.missed.any() else "",
        added * bool(cells.missed.any() and (missing == "log_linear" or not is_ruled)),
        single * bool(is_ruled and cells.has_variances and cells.is_single.any()),
        "" if is_ruled else _modelled_variance(say),
        _of_conversions(cells, say),
        intervals * bool(cells.has_variances or not is_ruled),
    )


def _modelled_variance(say: Language) -> str:
    return say("Where the data give no variance among tows, the model's is taken.")


def _of_conversions(cells: Cells, say: Language) -> str:
    added = say("The errors of the conversions are added to those of sampling.")
    return added * bool(np.ptp(cells.conversion_errors, axis=0).any())


def summaries(tables: Collection[str], say: Language) -> Iterator[Part]:
    """Say how the other tables that were made are found."""
    lengths = say("Length frequencies are the stratified means at each length.")
    areas = say(
        "Each tow stands for an equal share of its stratum's area. These shares are summed over "
        "the tows with fish, and over the densest tows that hold 75% and 95% of the stock."
    )
    habitat = say("Habitat curves are cumulative shares of the area, and of the stock in it.")
    sentences: dict[str, Sentence] = {
        "length_frequencies": lengths,
        "mean_length": say(
            "Mean length is a ratio of two stratified totals, whose samples are the tows."
        ),
        "condition": say(
            "Condition is read from each year's line through the logs of weight and length."
        ),
        "distribution": cited(areas, "swain1994"),
        "habitat_curves": cited(habitat, "perry1994"),
    }
    if used := [sentence for name, sentence in sentences.items() if name in tables]:
        yield paragraph(*used)


def ages(is_by_sex: bool, say: Language) -> Iterator[Part]:
    """Give the age-length key."""
    yield paragraph(
        cited(say("The age-length key is a series of continuation-ratio logits:"), "berg2012")
    )
    yield Equation(
        r"\text{logit} \Pr\left(A = a \mid A \geq a\right) = f_a(l) + u_{a,t} + v_{a,t} l"
    )
    yield where(
        {
            "A": say("the age of a fish of length l in year t"),
            "f_a": say("a smooth curve that all years share"),
            "u_{a,t}": say("a normal effect of the year"),
            "v_{a,t}": say("one on the slope"),
        },
        say,
    )
    yield paragraph(
        say(
            "Each tow's lengths are shared among the ages, which are then estimated as any other "
            "catch. The key's error is drawn from a normal approximation, and is the same for all "
            "the tows of a year."
        ),
        say("Each sex has its own key.") * is_by_sex,
    )


def _drift(say: Language) -> Iterator[Part]:
    yield paragraph(say("Within each stratum, the drift is a stationary autoregression:"))
    yield Equation(
        r"\delta_{s,t} \sim \text{N}\left(\rho \delta_{s,t-1}, "
        r"(1 - \rho^2) \sigma_{\delta}^2\right)"
    )
    yield where({r"\rho": say("its autocorrelation"), r"\sigma_{\delta}": say("its SD")}, say)


def hurdle(
    family: str, presence_changes: bool, window: int | None, are_means: bool, say: Language
) -> Iterator[Part]:
    """Give the model of presence and of the catches above zero."""
    lead = say("A hurdle model gives the chance of a catch, and the mean of a catch above zero:")
    yield paragraph(cited(lead, "ricard2022"))
    changes = r" + \tilde{\beta}_t + \tilde{\delta}_{s,t}" * presence_changes
    yield Equation(rf"\text{{logit}}\, p_{{s,t}} = \tilde{{\mu}} + \tilde{{\alpha}}_s{changes}")
    yield Equation(r"\log m_{s,t} = \mu + \alpha_s + \beta_t" + r" + \delta_{s,t}" * (not window))
    meanings = {
        "p_{s,t}": say("the chance that a tow in stratum s and year t catches fish"),
        "m_{s,t}": say("its mean catch if it does"),
        r"\mu": say("an intercept"),
        r"\alpha_s": say("a normal effect of the stratum"),
        r"\beta_t": say("a normal effect of the year"),
        **({} if window else {r"\delta_{s,t}": say("the drift of the stratum")}),
    }
    yield where(meanings, say)
    windows = say(
        "A gap is filled from its own year and the {count} before, or from the first years of the "
        "series. These windows have their own effects, and share their SDs.",
        count=window,
    )
    yield paragraph(
        say("A tilde marks the terms of presence."),
        say("Catches above zero are gamma.")
        if family == "gamma"
        else say("Catches above zero are lognormal."),
        say(
            "The likelihood is that of the mean of a stratum's tows, in which a sum of lognormal "
            "catches is taken as lognormal."
        )
        if family != "gamma" and are_means
        else say("The likelihood is that of the mean of a stratum's tows.") * are_means,
        windows * bool(window),
    )
    yield from () if window else _drift(say)


def filled_total(cells: Cells, is_modelled: bool, say: Language) -> Iterator[Part]:
    """Give the index that a hurdle model completes. A year with no fish `is_modelled`."""
    yield from stratified(cells, True, say)
    yield paragraph(
        say(
            "A stratum that was missed adds the model's mean in each draw, so the index holds the "
            "error of filling it in."
        ),
        say("A year with no fish takes the model's means in every stratum.") * is_modelled,
        _modelled_variance(say),
        _of_conversions(cells, say),
    )


def counts(has_year_effect: bool, say: Language) -> Iterator[Part]:
    """Give the autoregressive model of counts."""
    yield paragraph(cited(say("The count of each tow is negative binomial:"), "chamberland2022"))
    family = upright(say("NB"))
    yield Equation(rf"y_i \sim {family}\left(E_i m_{{s,t}}, k\right)")
    yield Equation(
        r"\log m_{s,t} = \mu + \alpha_s" + r" + \beta_t" * has_year_effect + r" + \delta_{s,t}"
    )
    meanings = {
        "E_i": say("the tow's effort, in standard tows of the standard gear"),
        "m_{s,t}": say("the mean catch in stratum s and year t"),
        "k": say("the dispersion"),
        r"\mu": say("an intercept"),
        r"\alpha_s": say("a normal effect of the stratum"),
        **({r"\beta_t": say("a normal effect of the year")} if has_year_effect else {}),
        r"\delta_{s,t}": say("the drift of the stratum"),
    }
    yield where(meanings, say)
    yield from _drift(say)


def modelled_total(cells: Cells, has_layers: bool, say: Language) -> Iterator[Part]:
    """Give the index of a model's means."""
    yield paragraph(say("The index sums the model's means over all the strata:"))
    yield Equation(r"T_t = \sum_{s} {N_s m_{s,t}}")
    yield where(_symbols(cells, say), say)
    if has_layers:
        yield paragraph(say("Strata below the preferred layer take that layer's mean density."))
