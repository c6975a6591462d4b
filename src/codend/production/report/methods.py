"""The equations of a production model with its options, for a Research Document."""

from collections.abc import Iterator

from codend.production.report.description import choices
from codend.production.stock_draws import Spec
from codend.report.language import Language
from codend.report.prose import Equation, Part, cited, paragraph, upright, where

# Each curve's source, its production, and its B_MSY and F_MSY.
_CURVES = {
    "schaefer": ("schaefer1954", r"{r} B \left(1 - B / {K}\right)", "K / 2", "r / 2"),
    "fox": ("fox1970", r"{r} B \log\left({K} / B\right)", "K / e", "r"),
}
_GENERAL = (
    "pella1969",
    r"{r} B \left(1 - \left(B / {K}\right)^p\right) / p",
    r"K \left(1 + p\right)^{-1/p}",
    r"r / \left(1 + p\right)",
)


def equations(spec: Spec, has_derived_priors: bool, say: Language) -> Iterator[Part]:
    """Give the dynamics, the observations and the yields, in the order of `equations.build`."""
    yield from _dynamics(spec, say)
    yield from _changes(spec, say)
    yield from _observations(spec, say)
    derived = say("A prior on a derived quantity multiplies those on the parameters.")
    yield paragraph(*choices(spec, say), derived * has_derived_priors)
    *_, size, rate = _CURVES.get(spec.options["shape"], _GENERAL)
    msy = upright(say("MSY"))
    yield paragraph(say("The maximum sustainable yield (MSY), and its biomass and rate, are:"))
    yield Equation(
        rf"B_{{{msy}}} = {size}, \quad F_{{{msy}}} = {rate}, \quad {msy} = F_{{{msy}}} B_{{{msy}}}"
    )
    if spec.options["shape"] not in _CURVES:
        yield paragraph(say("The shape is tabulated as Bmsy over K, which fixes p."))
    if _varies(spec, "r") or _varies(spec, "K"):
        yield paragraph(
            say(
                "They take the last value of r, unless another regime is named, and the mean of "
                "any covariate. Where r is not above zero, the yield and its rate are zero."
            )
        )


def _varies(spec: Spec, name: str) -> bool:
    is_stepped = name == "r" and (len(spec.regimes) > 1 or spec.options["r_walk"])
    return is_stepped or name in spec.dynamics.covariates.targets


def _dynamics(spec: Spec, say: Language) -> Iterator[Part]:
    source, curve, *_ = _CURVES.get(spec.options["shape"], _GENERAL)
    r, K = (f"{name}_t" if _varies(spec, name) else name for name in ("r", "K"))
    lead = say("Biomass follows a state-space surplus production model:")
    yield paragraph(cited(lead, source, "meyer1999"))
    start, end = ("t", "t+1") if spec.dynamics.lag else ("t-1", "t")
    left = rf"B_{{{start}}} + P_t(B_{{{start}}}) - C_t"
    yield Equation(rf"B_{{{end}}} = \max\left({left}, m\right) e^{{\eta_{{{end}}}}}")
    yield Equation("P_t(B) = " + curve.replace("{r}", r).replace("{K}", K))
    if spec.options["autocorrelation"]:
        yield Equation(
            r"\eta_t \sim \text{N}\left(\rho \eta_{t-1}, (1 - \rho^2) \sigma_{\eta}^2\right)"
        )
    else:
        yield Equation(r"\eta_t \sim \text{N}\left(0, \sigma_{\eta}^2\right)")
    meanings = {
        "B_t": say("the biomass of year t"),
        "C_t": say("the catch"),
        "P_t": say("the surplus production"),
        r: say("the intrinsic rate of increase"),
        K: say("the carrying capacity"),
        **({"p": say("the shape of the curve")} if source == _GENERAL[0] else {}),
        "m": say("a floor of {floor:.3g}", floor=spec.dynamics.floor),
        r"\eta_t": say("the process error"),
        r"\sigma_{\eta}": say("its standard deviation (SD)"),
        **({r"\rho": say("its autocorrelation")} if spec.options["autocorrelation"] else {}),
    }
    yield where(meanings, say)
    first = int(spec.stock.years[0])
    if spec.dynamics.lag:
        yield paragraph(
            say("That of {year} is the initial biomass, with its process error.", year=first)
        )
    else:
        yield paragraph(say("The initial biomass is that of {year}.", year=first - 1))


def _changes(spec: Spec, say: Language) -> Iterator[Part]:
    """Say what changes from year to year, besides biomass."""
    if len(spec.regimes) > 1:
        years = ", ".join(map(str, spec.regimes))
        yield paragraph(
            say("The rate r has one value in each regime, and they start in {years}.", years=years)
        )
    if spec.options["r_walk"]:
        yield paragraph(
            say("Apart from any covariate, the log of r walks at random, in projections too:")
        )
        yield Equation(r"\log r_t \sim \text{N}\left(\log r_{t-1}, \sigma_r^2\right)")
    if spec.dynamics.covariates.effects:
        yield paragraph(say("Covariates multiply the parameter on which they act:"))
        yield Equation(r"\theta_t = \theta \exp\left(\sum_{j} {\beta_j z_{j,t}}\right)")
        yield where(
            {
                r"\theta": say("that parameter"),
                "z_{j,t}": say("a covariate, less its mean and over its SD"),
                r"\beta_j": say("its effect"),
            },
            say,
        )
    if spec.stock.catch_sd is not None:
        yield paragraph(say("The true catch differs from the recorded one:"))
        yield Equation(r"\log C_t \sim \text{N}\left(\log \tilde{C}_t, \log(1 + c_t^2)\right)")
        yield where({r"\tilde{C}_t": say("the recorded catch"), "c_t": say("its CV")}, say)
    if spec.stock.catch.hasnans:
        years = ", ".join(map(str, spec.stock.catch.index[spec.stock.catch.isna()]))
        yield paragraph(say("The catches of {years} are estimated.", years=years))


def _observations(spec: Spec, say: Language) -> Iterator[Part]:
    stock, links = spec.stock, spec.observations.links
    q_varies = links.changes or set(spec.dynamics.covariates.targets) - {"r", "K"}
    q, size = "q_{i,t}" if q_varies else "q_i", "B_t"
    meanings = {"I_{i,t}": say("the value of index i"), q: say("its catchability")}
    if links.timing:
        before = r"B_t^{1-s_i} \left(B_{t+1} e^{-\eta_{t+1}}\right)^{s_i}"
        size = before if spec.dynamics.lag else "B_{t-1}^{1-s_i} B_t^{s_i}"
        meanings["s_i"] = say("the share of the year that has passed when it is measured")
    yield paragraph(say("Each index is proportional to biomass, with an error on the log scale:"))
    yield Equation(rf"I_{{i,t}} = {q} {size} e^{{\varepsilon_{{i,t}}}}")
    meanings[r"\sigma_i"], variance = say("its observation SD"), r"\sigma_i^2"
    if stock.weights:
        meanings["w_{i,t}"], variance = say("the weight of a value"), variance + " / w_{i,t}"
    if stock.has_correlated_errors:
        meanings[r"\Sigma"] = say("the known covariance of the logs of all the values")
        error = rf"\varepsilon \sim \text{{N}}\left(0, \Sigma + \text{{diag}}({variance})\right)"
    else:
        if stock.covariances:
            meanings["v_{i,t}"], variance = (
                say("the known variance of its log"),
                variance + " + v_{i,t}",
            )
        family = r"t_{\nu}" if links.is_student else r"\text{N}"
        error = rf"\varepsilon_{{i,t}} \sim {family}\left(0, {variance}\right)"
    if links.is_student:
        meanings[r"t_{\nu}"] = say("Student's distribution, with its centre and squared scale")
    yield Equation(error)
    yield where(meanings, say)
    if 0 < len(links.timing) < len(stock.indices.columns):
        yield paragraph(say("An index with no such time measures the year's biomass itself."))
    for name, year in links.changes.values():
        yield paragraph(
            say(
                "From {year}, the catchability of “{name}” is multiplied by an estimated ratio.",
                year=year,
                name=say.name(name),
            )
        )
