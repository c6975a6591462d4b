"""The equations of a spatio-temporal model, for a Research Document."""

from collections.abc import Iterator
from typing import Any

from codend.regression.report import methods as regression
from codend.report.language import Language
from codend.report.prose import Equation, Part, cited, paragraph, where
from codend.spatial.design import SpatialDesign
from codend.spatial.mesh_fields import MeshFields

_STEPS = {
    "ar1": r"\varepsilon_t = \rho \varepsilon_{t-1} + \sqrt{1 - \rho^2} \delta_t",
    "random_walk": r"\varepsilon_t = \varepsilon_{t-1} + \delta_t",
}


def equations(design: SpatialDesign, family: str, say: Language) -> Iterator[Part]:
    """Give the response, the predictor and the fields."""
    fields = design.fields
    more = {
        r"\omega(s_i)": say("a spatial field at the place of the tow") * fields.has_spatial,
        r"\varepsilon_t(s_i)": say("the field of its year") * (fields.time != "off"),
    }
    yield from regression.response(family, design.formula, say)
    yield from regression.predictor(design.formula, more, say)
    matern = say(
        "The fields are Matérn, of smoothness 1 and with one range, and are sums of cosines."
    )
    apart = say("Presence has fields and parameters of its own.") * (family == "hurdle_gamma")
    priors = say("By default, their priors penalise complexity.")
    basis = (
        _on_mesh(fields, say) if isinstance(fields, MeshFields) else [cited(matern, "solin2020")]
    )
    yield paragraph(*basis, cited(priors, "fuglstad2019"), apart)
    if fields.time == "independent":
        yield paragraph(say("The yearly fields are independent."))
    elif fields.time in _STEPS:
        yield paragraph(say("Each year's field follows from the last:"))
        yield Equation(_STEPS[fields.time])
        memory = {r"\rho": say("the autocorrelation")} if fields.time == "ar1" else {}
        yield where({r"\delta_t": say("a new and independent field"), **memory}, say)


def _on_mesh(fields: MeshFields, say: Language) -> Iterator[Any]:
    elements = fields.basis.elements
    matern = say(
        "The fields are Matérn, of smoothness 1 and with one range, on a mesh of {count:,} "
        "vertices.",
        count=elements.size,
    )
    yield cited(matern, "lindgren2011")
    if elements.triangles.is_land.any():
        yield cited(say("Land is a barrier to their correlation."), "bakka2019")
    if fields.is_anisotropic:
        yield say("The range depends on the direction.")
    for x in fields.varying:
        name = say.name(x.variable.label)
        yield say("The slope of {name} varies in space, as a field of its own.", name=name)


def index(design: SpatialDesign, has_catchability: bool, say: Language) -> Iterator[Part]:
    """Give the sum over any grid, and say what it leaves out."""
    if has_catchability:
        left_out = say("The terms of catchability are fitted, and left out of every prediction.")
        yield paragraph(cited(left_out, "huynh2023"))
    if design.grid:
        yield paragraph(say("The index sums the predictions over a grid, in each draw:"))
        yield Equation(r"T_t = \sum_{c} {a_c \mu_{c,t}}")
        mean = say("its mean catch in a unit of effort, in year t")
        yield where({"a_c": say("the area of cell c"), r"\mu_{c,t}": mean}, say)
