"""The reports of calibrations and conversions."""

import pandas as pd

from codend.calibration.tows import Gears
from codend.report import columns
from codend.report.content import Chapter, Headline, Picture, Table
from codend.report.language import Language
from codend.report.phrases import Message

LABELS = {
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
}


def rho_chapter(
    table: pd.DataFrame, few: pd.DataFrame, pair: Gears, meaning: str, say: Language
) -> Chapter:
    """State ρ at a `few` lengths, and tabulate and draw it."""
    gears = dict(zip("ab", map(say.name, pair), strict=True))
    subject = say("The catchability ρ of {a} relative to that of {b}.", **gears)
    values = [say.estimate(*row) for row in few[["median", "lower", "upper"]].to_numpy()]
    if table.index[0] == "all":
        lengths = columns.words(say("Length"), [say("All lengths")])
        size = say("At all lengths, rho is {value}.", value=values[0])
    else:
        lengths = columns.keys(say, say("Length"), table.index)
        parts = (
            say("{value} at length {length}", value=value, length=say.exact(length))
            for length, value in zip(few.index, values, strict=True)
        )
        size = say("Among the well-sampled lengths, rho is {values}.", values="; ".join(parts))
    rho = [
        lengths,
        columns.estimates(say, say("Relative catchability, ρ"), table),
        columns.numbers(say, say("SD of log ρ"), table["log_se"]),
    ]
    caption = columns.with_intervals(say, subject)
    return Chapter(
        say("Conversion from {a} to {b}", **gears),
        [meaning, columns.with_intervals(say, size)],
        [Picture("conversion", caption), Table("conversion", caption, rho)],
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
    ]


def conversion_headline(table: pd.DataFrame, gears: Gears) -> Headline:
    """Let a table of ρ stand for a result in a batch."""
    label = Message("Relative catchability, ρ")
    return Headline("rho", table, label, " / ".join(gears), is_ratio=True, is_logarithmic=True)
