"""The reports of calibrations and conversions."""

from collections.abc import Mapping

import pandas as pd

from codend.calibration.covariates import LENGTH, Covariates
from codend.calibration.tows import Gears
from codend.report import columns
from codend.report.content import Chapter, Column, Headline, Picture, Table, pages_of
from codend.report.language import Language, capitalised
from codend.report.phrases import Message, Name

_LABELS = {
    "log_rho": Message("Log of ρ"),
    "log_rho_mean": Message("Mean log of ρ"),
    "log_rho_slope": Message("Slope of log ρ"),
    "sigma_wiggle": Message("Curvature of log ρ (SD)"),
    "sigma_station": Message("SD among stations"),
    "sigma_station_slope": Message("SD of the stations' slopes"),
    "station_correlation": Message("Correlation of level and slope"),
    "sigma_station_wiggle": Message("Curvature at stations (SD)"),
    "phi": Message("Precision φ"),
    "phi_mean": Message("Mean precision φ"),
    "log_phi_slope": Message("Slope of log φ"),
    "sigma_phi_wiggle": Message("Curvature of log φ (SD)"),
    "station_effect": Message("Effect of station"),
    "station_curve": Message("Curve of station"),
    "sigma_effect": Message("Curvature of a covariate (SD)"),
    "overlap_dispersion": Message("Dispersion in the overlap"),
    "sigma_tow": Message("SD among unpaired tows"),
    "sigma_tow_curve": Message("SD of their curves"),
    "log_catch": Message("Mean log catch"),
    "sigma_catch": Message("SD of log catch among stations"),
    "relative_phi": Message("Relative dispersion"),
    "power": Message("Tweedie power"),
    "sigma_species": Message("SD among species"),
    "sigma_species_slope": Message("SD of the species' slopes"),
    "sigma_species_wiggle": Message("Curvature of species (SD)"),
    "sigma_species_effect": Message("SD of a covariate among species"),
    "sigma_species_station": Message("Spread of the species' station SDs"),
    "sigma_species_phi": Message("Spread of the species' log φ"),
    "station_density": Message("Density at station"),
    "log_rho_knot": Message("Log of ρ"),
    "species_log_rho": Message("Log of ρ"),
    "species_effect": Message("Effect of a covariate"),
    "species_oddity": Message("Distance from the group"),
    "species_sigma_station": Message("SD among stations"),
    "species_sigma_station_slope": Message("SD of the stations' slopes"),
    "species_phi": Message("Precision φ"),
    "species_log_phi_slope": Message("Slope of log φ"),
}
_ON_A_PAGE = 12


def labels(covariates: Covariates) -> dict[str, str]:
    """Give the words for each quantity, with those for the effects of some covariates."""
    found: dict[str, str] = dict(_LABELS)
    for effect in covariates.effects:
        if effect.name.endswith(f":{LENGTH}"):
            name = Name(effect.name.removesuffix(f":{LENGTH}"))
            found[effect.name] = Message("Effect of {name} on the slope", name=name)
        elif (plain := effect.name.removesuffix(" slope")) != effect.name:
            found[effect.name] = Message("Slope of {name}", name=Name(plain))
        else:
            found[effect.name] = Message("Effect of {name}", name=Name(effect.name))
    return found


def pages(name: str, count: int) -> dict[str, slice]:
    """Share so many species among figures that each fit a page."""
    return {k: slice(x.start, x.stop) for k, x in pages_of(name, range(count), _ON_A_PAGE).items()}


def direction(gears: Gears, say: Language) -> str:
    """Say which way ρ goes."""
    return say(
        "rho is the catchability of {a} over that of {b}. Divide a catch by {a} by rho to get the "
        "catch by {b}.",
        a=say.name(gears[0]),
        b=say.name(gears[1]),
    )


def rho_in_words(few: pd.DataFrame, say: Language) -> str:
    """State ρ at a few lengths."""
    values = [say.estimate(*row) for row in few[["median", "lower", "upper"]].to_numpy()]
    if few.index[0] == "all":
        return say("At all lengths, rho is {value}.", value=values[0])
    parts = (
        say("{value} at length {length}", value=value, length=say.exact(length))
        for length, value in zip(few.index, values, strict=True)
    )
    return say("Among the well-sampled lengths, rho is {values}.", values="; ".join(parts))


def key_columns(index: pd.Index, say: Language) -> list[Column]:
    """Make the columns of any covariates, and last that of the lengths."""
    *names, lengths = (index.get_level_values(at) for at in range(index.nlevels))
    labels = [say("All lengths") if x == "all" else x for x in lengths]
    return [
        *(columns.keys(say, say.name(values.name), values) for values in names),
        columns.keys(say, say("Length"), labels),
    ]


def rho_chapter(
    table: pd.DataFrame, few: Mapping[str, pd.DataFrame], pair: Gears, meaning: str, say: Language
) -> Chapter:
    """State ρ at a `few` lengths in each case, and tabulate and draw it."""
    gears = dict(zip("ab", map(say.name, pair), strict=True))
    subject = say("The catchability ρ of {a} relative to that of {b}.", **gears)
    size = " ".join(
        f"{capitalised(case)}. " * bool(case) + rho_in_words(rows, say)
        for case, rows in few.items()
    )
    rho = [
        *key_columns(table.index, say),
        columns.estimates(say, say("Relative catchability, ρ"), table),
        columns.numbers(say, say("SD of log ρ"), table["log_se"]),
    ]
    caption = columns.with_intervals(say, subject)
    return Chapter(
        say("Conversion from {a} to {b}", **gears),
        [meaning, columns.with_intervals(say, size)],
        [
            Picture("conversion", caption),
            Picture(
                "covariates", say("How ρ changes with each covariate, when the others do not.")
            ),
            Table("conversion", caption, rho, keys=table.index.nlevels),
        ],
    )


def fit_pictures(say: Language) -> list[Picture]:
    """Caption the figures of a fit against its data."""
    return [
        Picture("stations", say("The stations where the gears fished side by side.")),
        Picture(
            "proportions", say("The first gear's share of the catch, as observed and as fitted.")
        ),
        Picture("residuals_by_length", say("Randomised quantile residuals, by length.")),
        Picture("residuals_by_station", say("Randomised quantile residuals, by station.")),
        Picture("residuals_by_depth", say("Each station's departure from the curve, by depth.")),
        *(
            Picture(
                f"residuals_by_{time}", say("Each station's departure from the curve, by time.")
            )
            for time in ("hour", "period", "year")
        ),
        Picture("residuals_by_place", say("Each station's departure from the curve, by place.")),
    ]


def pool_pictures(species: int, say: Language) -> list[Picture]:
    """Caption those of a pool."""
    caption = say("Randomised quantile residuals of each species.")
    return [*fit_pictures(say)[:1], *(Picture(x, caption) for x in pages("residuals", species))]


def needs_blocks(table: pd.DataFrame, say: Language) -> tuple[list[str], list[Table]]:
    """Say whether each covariate is needed, and tabulate why."""
    words = {
        "needed": say("it is needed"),
        "unclear": say("it predicts better, but not clearly"),
        "not needed": say("it does not predict better"),
    }
    verdicts, terms = table["verdict"].map(words), list(map(say.name, table.index))
    sentences = [
        say(
            "For the covariate {term} in {model}: {verdict}.",
            term=term,
            model=say.name(model),
            verdict=verdict,
        )
        for term, model, verdict in zip(terms, table["model"], verdicts, strict=True)
    ]
    own = [
        columns.words(say("Covariate"), terms),
        columns.keys(say, say("Model"), table["model"]),
        columns.decimals(say, say("Gain"), table["gain"], 1),
        columns.decimals(say, say("SE"), table["se"], 1),
        columns.words(say("Result"), verdicts),
    ]
    caption = say("What each covariate adds to the log predictive density of new stations.")
    return sentences, [Table("covariates", caption, own)] * bool(terms)


def conversion_headline(table: pd.DataFrame, gears: Gears) -> Headline:
    """Let a table of ρ stand for a result in a batch."""
    label = Message("Relative catchability, ρ")
    return Headline("rho", table, label, " / ".join(gears), is_ratio=True, is_logarithmic=True)
