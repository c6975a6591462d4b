"""The steps that sample nothing: surveys, indices, conversions, ensembles and the like."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd

from codend._arguments import check_call, keyword_names
from codend._errors import InputError, located
from codend.advice.ensemble import Ensemble
from codend.advice.interim import InterimUpdate
from codend.advice.loop.closed_loop import ClosedLoop
from codend.advice.review.bridge import Bridge
from codend.biology.life_history import LifeHistory
from codend.calibration.conversion import Conversion, as_conversions, meaning
from codend.calibration.overlap_check import OverlapCheck
from codend.calibration.showing import conversion_chapter
from codend.calibration.study import CalibrationStudy
from codend.index_assessment.assessment import IndexAssessment
from codend.indices.index import Index
from codend.inference.report.inputs import input_table, software
from codend.landings.landings import Landings
from codend.logbooks import herring
from codend.population.comparison import DesignComparison
from codend.population.operating_model import OperatingModel
from codend.report.content import Chapter
from codend.report.language import Language
from codend.report.prose import Methods, paragraph
from codend.survey.results import MODELS
from codend.survey.survey import Survey
from codend.survey_data.data import SurveyData

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Derived:
    """How a step makes one class.

    Attributes
    ----------
    makers
        Each way to make it, under the key that asks for that way.
    changes
        The methods that give a changed copy, in the order that they are applied.
    methods
        The methods that give tables.
    """

    name: str
    makers: Mapping[str, Callable[..., Any]]
    changes: tuple[str, ...] = ()
    methods: tuple[str, ...] = ()

    @property
    def arguments(self) -> list[str]:
        """The keys of all its makers."""
        return list(dict.fromkeys(n for item in self.makers.values() for n in keyword_names(item)))

    def make(self, keys: Mapping[str, Any]) -> Any:
        """Make it from a step's keys."""
        chosen = [key for key in self.makers if key in keys]
        if len(chosen) != 1:
            raise InputError(f"{self.name} needs one of these keys: {', '.join(self.makers)}.")
        arguments = {key: keys[key] for key in self.arguments if key in keys}
        check_call(self.name, self.makers[chosen[0]], **arguments)
        result = self.makers[chosen[0]](**arguments)
        for name in (name for name in self.changes if name in keys):
            with located(name):
                check_call(name, getattr(result, name), **keys[name])
                result = getattr(result, name)(**keys[name])
        if isinstance(result, Survey):
            _refuse_sampling(keys)
            missing = keys.get("stratified_index", {}).get("missing")
            result = result._as_step(missing, keys.get("at_age", {}))
        return _Published(result) if isinstance(result, Conversion) else result


def _refuse_sampling(keys: Mapping[str, Any]) -> None:
    for name in Survey._adjustable:
        missing = keys.get(name, {}).get("missing")
        if isinstance(missing, str) and missing in MODELS:
            raise InputError(
                f'{name}: a fit needs a step of its own. Add one with model = "{MODELS[missing]}".'
            )


@dataclass(frozen=True)
class _Published:
    """A conversion, with the tables and figures that a step writes."""

    given: Conversion

    def conversion(self) -> Conversion:
        return self.given

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"conversion": self.given.table()}

    def figures(self, language: str) -> dict[str, "Figure"]:
        return {"conversion": self.given.plot(language)}

    def _advice(self, say: Language, calls: Mapping[str, Any]) -> str:
        return self.given._in_words(say)

    def _methods(self, say: Language, calls: Mapping[str, Any]) -> Methods:
        given = say("The conversion was given, and was not estimated in this step.")
        return Methods(methods=[paragraph(given, meaning(self.given, say))])

    def _chapter(self, say: Language, calls: Mapping[str, Any]) -> Chapter:
        found = conversion_chapter(self.given, say)
        found.provenance += [software(say), input_table(say, self.given)]
        return found

    def __repr__(self) -> str:
        return repr(self.given)


def _chain(conversions: Any, gears: Any) -> Conversion:
    return Conversion.chain(as_conversions(conversions), gears=gears)


def _of_files(
    data: Any,
    species: Any = None,
    measure: str | None = None,
    strata: Any = None,
    years: Any = None,
    day_night: Any = None,
) -> Survey:
    if not isinstance(data, SurveyData):
        raise InputError(
            'data must be a step of SurveyData, as in "@files". For a table, write tows.'
        )
    return data.survey(species, measure, strata, years, day_night=day_night)


DERIVED = {
    kind.name: kind
    for kind in (
        Derived(
            "Survey",
            {"tows": Survey, "means": Survey.from_stratum_means, "data": _of_files},
            ("convert", "size_class", "biomass"),
            Survey._adjustable,
        ),
        Derived("SurveyData", {"catches": SurveyData}, ("select",), SurveyData._adjustable),
        Derived("Landings", {"data": Landings}, (), Landings._adjustable),
        Derived("Logbooks", {"landings": herring}),
        Derived("OperatingModel", {"numbers": OperatingModel}),
        Derived(
            "DesignComparison", {"designs": DesignComparison}, (), DesignComparison._adjustable
        ),
        Derived("LifeHistory", {"mortality": LifeHistory}),
        Derived("Ensemble", {"fits": Ensemble}, (), (*Ensemble._adjustable, *Ensemble._on_request)),
        Derived("ClosedLoop", {"procedures": ClosedLoop}, ("tune",), ClosedLoop._adjustable),
        Derived("OverlapCheck", {"survey": OverlapCheck}),
        Derived("CalibrationStudy", {"fits": CalibrationStudy}),
        Derived("Bridge", {"earlier": Bridge}),
        Derived("InterimUpdate", {"new_values": InterimUpdate}),
        Derived("IndexAssessment", {"index": IndexAssessment}, (), IndexAssessment._adjustable),
        Derived("Index", {"data": Index}, ("between", "without", "scale"), Index._adjustable),
        Derived(
            "Conversion",
            {"rho": Conversion.constant, "data": Conversion.from_table, "conversions": _chain},
        ),
    )
}
