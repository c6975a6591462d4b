"""What every fit and comparison says of its methods, in a Research Document."""

from collections.abc import Iterator, Mapping, Sequence

from codend.report.language import Language
from codend.report.prose import Equation, Methods, Part, Prompt, cited, paragraph, subheading, where


def of_own_model(name: str, departures: Sequence[str], say: Language) -> Iterator[Part]:
    """Ask for the equations of a user's model, which only its code states."""
    yield paragraph(say("The authors wrote the model {name}.", name=say.name(name)), *departures)
    yield Prompt(say("Give the equations of {name}, in a block marked math.", name=name))


def fitting(method: str, has_sensitivity: bool, say: Language) -> Iterator[Part]:
    """Name the sampler and the checks."""
    sampled = say(
        "Posterior distributions were drawn by the No-U-Turn sampler, from models in PyMC."
    )
    checked = say("Convergence was judged by R-hat and by effective sample sizes.")
    sentences = [cited(sampled, "hoffman2014", "abrilpla2023"), cited(checked, "vehtari2021")]
    if method == "laplace":
        integrated = say(
            "Posterior distributions were approximated, from models in PyMC. Random effects and "
            "states were integrated out by Laplace's method, and the other parameters were drawn "
            "by importance sampling."
        )
        sentences = [cited(integrated, "rue2009", "abrilpla2023")]
    yield paragraph(
        *sentences,
        say(
            "Each derived quantity was computed in every draw. Unless a caption says otherwise, "
            "estimates are medians with equal-tailed 95% intervals."
        ),
    )
    if has_sensitivity:
        scaled = say("Sensitivity to the priors was measured by reweighting the draws.")
        yield paragraph(cited(scaled, "kallioinen2023"))


def quantile_residuals(say: Language) -> Part:
    """Name the residuals of a model of counts or of catches with zeros."""
    return paragraph(
        cited(say("The fit was checked by randomised quantile residuals."), "dunn1996")
    )


def of_several(members: Mapping[str, Methods], say: Language) -> Methods:
    """Give each distinct account of the methods once, under the names of those that have it."""
    found, groups = Methods(), dict[tuple[Part, ...], list[str]]()
    for name, own in members.items():
        groups.setdefault(tuple(own.methods), []).append(say.name(name))
        found.fitting += own.fitting
        found.exhibits += own.exhibits
    for parts, names in groups.items():
        found.methods += [*[subheading(", ".join(names))] * (len(groups) > 1), *parts]
    accounts = {tuple(own.data) for own in members.values()}
    for name, own in members.items():
        found.data += [*[subheading(say.name(name))] * bool(own.data), *own.data]
    if len(accounts) == 1:
        found.data = list(*accounts)
    return found


def comparison(
    left_out: str, is_reweighted: bool, is_stacked: bool, say: Language
) -> Iterator[Part]:
    """Say how models are ranked and weighted. `left_out` says what each had to predict."""
    yield paragraph(left_out, say("The score is the sum of the log predictive densities (ELPD):"))
    score = rf"\text{{{say('ELPD')}}}"
    yield Equation(rf"{score} = \sum_{{i}} {{\log p\left(y_i \mid D_i\right)}}")
    yield where(
        {"y_i": say("the data that are left out"), "D_i": say("the data that are fitted")}, say
    )
    smoothed = say(
        "The densities come from Pareto-smoothed importance sampling, or from any refit where that "
        "is unreliable."
    )
    stacked = say("The weights are those of stacking.")
    averaged = say("The weights are proportional to exp(ELPD), averaged over a Bayesian bootstrap.")
    yield paragraph(
        cited(smoothed, "vehtari2017") * is_reweighted,
        cited(stacked if is_stacked else averaged, "yao2018"),
    )
