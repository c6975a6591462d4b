"""How a closed loop is run, for a Research Document."""

from collections.abc import Iterator

from codend.advice.loop.ramps import Ramp
from codend.advice.loop.refits import FEWEST_DRAWS
from codend.advice.loop.report import words
from codend.advice.loop.report.setting import Setting
from codend.report.language import Language
from codend.report.prose import Equation, Part, cited, paragraph, where


def of_loop(setting: Setting, say: Language) -> Iterator[Part]:
    """Say how the data are simulated, and how the procedures are scored."""
    lead = say("Management procedures are tested in a closed loop.")
    yield paragraph(
        cited(lead, "anderson2021"),
        say(
            "Each replicate takes a posterior draw as the truth, and carries it forward by the "
            "model. A procedure sets each catch from the simulated data, and all procedures meet "
            "the same random numbers."
        ),
        words.schedule_in_words(setting, say),
        say("The log error of an index goes on from its last residual:"),
    )
    yield Equation(r"\epsilon_t = \rho \epsilon_{t-1} + \sqrt{1 - \rho^2} \sigma z_t")
    yield where(
        {
            r"\rho": say("its autocorrelation"),
            r"\sigma": say("its fitted scale, with any known error"),
            "z_t": say("a new error, from the distribution that was fitted"),
        },
        say,
    )
    refits = say(
        "A refit carries the assessment's draws forward with the catches, and weights them by the "
        "new indices. When fewer than {count} effective draws are left, the model is sampled "
        "afresh by NUTS.",
        count=FEWEST_DRAWS,
    )
    designs = say(
        "A new survey design changes only the sampling part of that error, and its bias changes "
        "the catchability."
    )
    yield paragraph(
        designs * any(x.design is not None for x in setting.changes.values()),
        refits * any(isinstance(x, Ramp) for x in setting.procedures.values()),
        say(
            "Each probability is given with its years pooled, and for the worst year. Monte Carlo "
            "errors are taken between replicates."
        ),
    )
