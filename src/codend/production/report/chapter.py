"""The report of a production model."""

from codend.advice.report import chapter
from codend.report.content import Chapter, Picture
from codend.report.language import Language
from codend.report.phrases import Message

LABELS = {
    **chapter.LABELS,
    "r": Message("Intrinsic rate r"),
    "K": Message("Carrying capacity K"),
    "B0": Message("Initial biomass"),
    "depletion": Message("Initial biomass over K"),
    "variance_obs": Message("Observation variance"),
    "variance_process": Message("Process variance"),
    "bmsy_k": Message("Bmsy over K"),
    "q_ratio": Message("Change in q"),
    "df": Message("Degrees of freedom"),
    "autocorrelation": Message("Autocorrelation"),
    "sigma_r": Message("SD of the steps in log r"),
    "r_by_year": Message("Intrinsic rate r"),
    "missing_catch": Message("Missing catch"),
    "b_over_k": Message("Biomass relative to K"),
    "effect": Message("Effect of a covariate"),
}


def add_pictures(found: Chapter, say: Language) -> None:
    """Add the figures of how one model fits its data."""
    found.results += [
        Picture(
            "production_curve", say("Surplus production against biomass, with each year's catch.")
        ),
        Picture("regimes", say("The intrinsic rate of increase over time.")),
    ]
    found.diagnostics += [
        Picture("process_residuals", say("Residuals of the yearly changes in biomass.")),
    ]
    caption = say(
        "Biomass under the priors and catches alone, and the share of stocks that collapse."
    )
    found.priors.append(Picture("prior_predictive", caption))
