"""The equations of calibrations, for a Research Document."""

from collections.abc import Iterator, Mapping, Sequence

from codend.calibration.covariates import Covariates
from codend.calibration.design import Design
from codend.calibration.pool.design import Pool
from codend.calibration.structures import Structure
from codend.report import columns
from codend.report.content import Table
from codend.report.language import Language
from codend.report.prose import Equation, Part, Sentence, cited, paragraph, upright, where


def data(design: Design, say: Language) -> Part:
    """Count the stations and the fish."""
    tows, (first, second) = design.tows, map(say.name, design.gears)
    if tows.are_weights:
        return paragraph(
            say(
                "Gear A is “{a}” and gear B is “{b}”. Their catches were weighed at {stations:,} "
                "stations where either had any.",
                a=first,
                b=second,
                stations=tows.stations.size,
            )
        )
    return paragraph(
        say(
            "Gear A is “{a}” and gear B is “{b}”. At the {stations:,} stations with fish, "
            "{first:,} were counted from A and {second:,} from B.",
            a=first,
            b=second,
            stations=tows.stations.size,
            first=int(tows.a.sum()),
            second=int(tows.b.sum()),
        )
    )


def equations(designs: Sequence[Design], say: Language) -> Iterator[Part]:
    """Give the terms that any of the designs has."""
    structures, knots = (
        [x.structure for x in designs],
        {x.basis.knots.size for x in designs if x.basis},
    )
    if designs[0].tows.are_weights:
        yield from _of_weights(structures, say)
    else:
        yield from _of_counts(structures, say)
        yield paragraph(*_terms(structures, knots, say))
    yield from _of_covariates([design.covariates for design in designs], say)
    if any(design.overlap for design in designs):
        yield from _of_overlap(say)


def _kinds(structures: Sequence[Structure]) -> Iterator[set[str]]:
    return ({getattr(x, name) for x in structures} for name in ("rho", "station", "phi"))


def _of_counts(structures: Sequence[Structure], say: Language) -> Iterator[Part]:
    rhos, stations, phis = _kinds(structures)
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


def _of_weights(structures: Sequence[Structure], say: Language) -> Iterator[Part]:
    lead = say("The weight of each tow is Tweedie, around a density that the two gears share:")
    yield paragraph(cited(lead, "dunn2005"))
    has_effect = any(x.station != "none" for x in structures)
    ratio = r"\left(\log\rho + u_i\right)" if has_effect else r"\log\rho"
    yield Equation(rf"\log\mu_{{g,i}} = d_i \pm \frac{{1}}{{2}} {ratio} + \log E_{{g,i}}")
    meanings = {
        r"\mu_{g,i}": say("the mean weight of gear g at station i, with the plus sign for A"),
        "d_i": say("the log density, which is normal among stations"),
        r"\rho": say("the catchability of A over that of B"),
        **({"u_i": say("the effect of the station")} if has_effect else {}),
        "E": say("a gear's effort times the fraction of its catch that was measured"),
    }
    yield where(meanings, say)
    yield paragraph(
        say("The likelihood of a station is conditioned on some catch by either gear."),
        *_terms(structures, set(), say),
    )


def _of_covariates(every: Sequence[Covariates], say: Language) -> Iterator[Part]:
    if terms := dict.fromkeys(term for own in every for term in own.terms):
        yield paragraph(
            say(
                "These terms of the station add to log ρ: {terms}.",
                terms=", ".join(map(say.name, terms)),
            ),
            say(
                "A factor has an effect for each level after its first, a number has a slope, and "
                "s() is a penalised spline. One that is crossed with length has a curve of its "
                "own. Beyond the range that was fitted, a number keeps its end value."
            ),
        )


def _of_overlap(say: Language) -> Iterator[Part]:
    yield paragraph(
        say(
            "Where both gears fished a stratum in the same year, the counts of their unpaired tows "
            "are negative binomial, around a density that they share:"
        )
    )
    yield Equation(r"\log\mu_{j,l} = \log D_{c,l} + A_j \log\rho(l) + t_j(l) + \log E_j")
    meanings = {
        r"\mu_{j,l}": say("the mean count of tow j at length l"),
        "D_{c,l}": say("the density in its stratum and year"),
        "A_j": say("1 for a tow by A, and otherwise 0"),
        "t_j(l)": say("the tow's own normal level and curve"),
    }
    yield where(meanings, say)
    yield paragraph(
        cited(say("Each log density has a flat prior, and is integrated out."), "cox1987")
    )


def sources(say: Language) -> Part:
    """Say how the pairs and the overlap are compared."""
    return paragraph(
        say(
            "The model was also fitted to the pairs alone and to the overlap alone. A source's "
            "share "
            "is its part of the two precisions of log ρ. The two conflict if their levels, or the "
            "shapes of their curves over three classes of length, differ with p under 0.01."
        )
    )


def of_pool(pool: Pool, say: Language) -> Iterator[Part]:
    """Give the equations of one species, and say how species borrow from each other."""
    yield from _of_counts([pool.structure], say)
    yield paragraph(
        say("The coefficients of a species' log ρ are drawn around those of its group:")
    )
    normal = upright(say("Normal"))
    yield Equation(rf"\beta_{{s,k}} \sim {normal}\left(\gamma_{{g,k}}, \lambda_s \sigma_k\right)")
    meanings = {
        r"\beta_{s,k}": say("coefficient k of species s"),
        r"\gamma_{g,k}": say("that of its group"),
        r"\sigma_k": say("the usual SD among species"),
        r"\lambda_s": say(
            "the species' own multiple of it, which makes its departures Student's t with 4 "
            "degrees of freedom"
        ),
    }
    yield where(meanings, say)
    sentences: list[Sentence] = []
    if pool.basis:
        spline = say(
            "Curves are penalised cubic splines on {knots} knots, which are even in the log of "
            "length plus a quarter of its mean.",
            knots=pool.basis.knots.size,
        )
        relative = say("Each species' lengths are first divided by a measure of its size.")
        sentences += [cited(spline, "wood2017"), relative * pool.members.is_relative]
    yield paragraph(
        *sentences,
        say(
            "Any effect of a station, and any φ, is constant or a straight line in length. Each "
            "species has its own SDs among stations and its own φ, which are lognormal among "
            "species. A species with no data takes a new draw around its group."
        ),
        say("A catch by A is divided by ρ to give that of B."),
    )
    yield from _of_covariates([pool.covariates], say)


def _terms(structures: Sequence[Structure], knots: set[int], say: Language) -> Iterator[Sentence]:
    rhos, stations, _ = _kinds(structures)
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
    others = {"none": say("Binomial"), "tweedie": say("Tweedie")}
    families = [others.get(x.phi, say("Beta-binomial")) for x in every]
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
