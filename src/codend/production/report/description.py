"""A production model's options, in words."""

from collections.abc import Iterator

from codend.production.stock_draws import Spec
from codend.report.language import Language
from codend.report.phrases import Name, listed


def described(spec: Spec, say: Language) -> Iterator[str]:
    """State each choice that the table of priors does not show."""
    options = spec.options
    curve = {"schaefer": "Schaefer", "fox": "Fox"}.get(options["shape"], "Pella-Tomlinson")
    if spec.dynamics.production.is_changed:
        yield say("This is a state-space surplus production model, with a curve of its own.")
    else:
        yield say(
            "This is a state-space surplus production model, with the {name} curve.", name=curve
        )
    yield from choices(spec, say)


def choices(spec: Spec, say: Language) -> Iterator[str]:
    """State all but the curve."""
    options = spec.options
    for target, name in spec.dynamics.covariates.effects.values():
        yield say(
            "{name} acts on {target}: its effect is the change in the log for one SD.",
            name=Name(name),
            target=target,
        )
    if spec.dynamics.lag:
        yield say("A year's biomass precedes its catch.")
    else:
        yield say("A year's biomass follows its catch.")
    if known := list(spec.stock.covariances):
        yield say(
            "The observation SD adds to the known errors of {names}.",
            names=listed(map(Name, known)),
        )
    for pair in spec.stock.cross_covariances:
        yield say("The errors of {names} are correlated.", names=listed(map(Name, pair)))
    if weighted := list(spec.stock.weights):
        yield say("The values of {names} have relative weights.", names=listed(map(Name, weighted)))
    for group in options["shared_q"]:
        yield say("One q serves {names}.", names=listed(map(Name, group)))
    for group in options["shared_sigma"]:
        yield say("One observation SD serves {names}.", names=listed(map(Name, group)))
    for name, share in options["index_timing"].items():
        yield say(
            "{name} is measured {share:.0%} of the way through the year.",
            name=Name(name),
            share=share,
        )
    if isinstance(cv := options["catch_cv"], float):
        yield say("Catches are recorded with a CV of {cv:g}.", cv=cv)
    elif cv is not None:
        yield say("Catches are recorded with error.")
