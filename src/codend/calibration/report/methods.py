"""The equations of calibrations, for a Research Document."""

from collections.abc import Iterator, Mapping

from codend.calibration.design import Design
from codend.calibration.structures import Structure
from codend.report import columns
from codend.report.content import Table
from codend.report.language import Language
from codend.report.prose import Equation, Part, Sentence, cited, paragraph, upright, where


def data(design: Design, say: Language) -> Part:
    """Count the stations and the fish."""
    tows, (first, second) = design.tows, map(say.name, design.gears)
    return paragraph(
        say(
            "Gear A is “{a}” and gear B is “{b}”. At the {stations:,} stations with fish, A caught "
            "{first:,} of those that were counted and B caught {second:,}.",
            a=first,
            b=second,
            stations=tows.stations.size,
            first=int(tows.a.sum()),
            second=int(tows.b.sum()),
        )
    )


def equations(structures: list[Structure], knots: set[int], say: Language) -> Iterator[Part]:
    """Give the terms that any of the structures has."""
    rhos, stations, phis = ({getattr(x, n) for x in structures} for n in ("rho", "station", "phi"))
    lead = say(
        "The count of gear A is conditioned on the total of both gears, so that the density of "
        "fish drops out:"
    )
    yield paragraph(cited(lead, "miller2013", "yin2022"))
    phi, rho = (
        rf"\{x}(l)" if "smooth" in own else rf"\{x}" for x, own in (("varphi", phis), ("rho", rhos))
    )
    if "none" in phis:
        yield Equation(
            rf"a_{{i,l}} \sim {upright(say('Binomial'))}\left(n_{{i,l}}, p_{{i,l}}\right)"
        )
    if phis - {"none"}:
        shapes = rf"p_{{i,l}} {phi}, (1 - p_{{i,l}}) {phi}"
        yield Equation(
            rf"a_{{i,l}} \sim {upright(say('Beta-binomial'))}\left(n_{{i,l}}, {shapes}\right)"
        )
    effect = "u_i(l)" if "curve" in stations else "u_i" if "intercept" in stations else ""
    terms = " + ".join(
        filter(None, (rf"\log {rho}", effect, r"\log\left(E_{A,i,l} / E_{B,i,l}\right)"))
    )
    yield Equation(rf"\text{{logit}}\, p_{{i,l}} = {terms}")
    meanings = {
        "a_{i,l}": say("the count of A at station i and length l"),
        "n_{i,l}": say("that of both gears"),
        rho: say("the catchability of A over that of B"),
        **({phi: say("the precision of the beta-binomial")} if phis - {"none"} else {}),
        **({effect: say("the effect of the station")} if effect else {}),
        "E": say("a gear's effort times the fraction of its catch that was measured"),
    }
    yield where(meanings, say)
    yield paragraph(*_terms(rhos, stations, phis, knots, say))


def _terms(
    rhos: set[str], stations: set[str], phis: set[str], knots: set[int], say: Language
) -> Iterator[Sentence]:
    if "smooth" in rhos:
        spline = say(
            "A smooth function of length is a penalised cubic spline on {knots} even knots, on the "
            "log scale.",
            knots=", ".join(map(str, sorted(knots))),
        )
        yield cited(spline, "wood2017")
        yield say("Beyond the lengths that were fitted, the conversion keeps its end value.")
    if "intercept" in stations:
        yield say("A station's intercept is normal, with a mean of zero.")
    if "curve" in stations:
        yield say(
            "A station's curve has a correlated normal level and slope, and penalised wiggles of "
            "its own."
        )
    if stations - {"none"}:
        yield say("The conversion is ρ with the effects of stations at zero.")
    yield say("A catch by A is divided by ρ to give that of B.")


def structures_table(structures: Mapping[str, Structure], say: Language) -> Table:
    """Tabulate the terms of each structure."""
    words = {
        "constant": say("constant"),
        "smooth": say("smooth in length"),
        "intercept": say("intercept"),
        "curve": say("curve"),
    }
    every = list(structures.values())
    families = [say("Binomial") if x.phi == "none" else say("Beta-binomial") for x in every]
    return Table(
        "structures",
        say("The structures that were compared. A dash marks a term that one does not have."),
        [
            columns.keys(say, say("Model"), structures),
            columns.words(say("Distribution"), families),
            columns.words(say("Relative catchability, ρ"), [words[x.rho] for x in every]),
            columns.words(say("Effect of station"), [words.get(x.station) for x in every]),
            columns.words(say("Precision φ"), [words.get(x.phi) for x in every]),
        ],
    )
