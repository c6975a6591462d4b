"""Bayesian models for fisheries surveys and stock assessment.

The public interface is what ``__all__`` lists here, in `codend.priors` and in `codend.logbooks`.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from codend._errors import CodendError, CodendWarning, InputError

if _TYPE_CHECKING:
    from codend import logbooks, priors
    from codend.batches.batch import Batch
    from codend.batches.each import for_each
    from codend.biology.curves import Growth, LengthWeight, Maturity
    from codend.biology.life_history import LifeHistory
    from codend.biology.mortality import natural_mortality
    from codend.calibration.conversion import Conversion
    from codend.calibration.model import Calibration
    from codend.calibration.simulation import simulate_paired_tows
    from codend.catch_rates.catch_rate import CatchRate
    from codend.catch_rates.cpue import Cpue
    from codend.catch_rates.predation import predation_index, rough_exploitation
    from codend.data.reading import read_table
    from codend.indices.extension import IndexExtension
    from codend.indices.index import Index
    from codend.inference.comparison import Comparison, compare
    from codend.inference.fit import Fit
    from codend.inference.loading import load
    from codend.inference.model import Model
    from codend.inference.workers import run_on
    from codend.population.comparison import DesignComparison
    from codend.population.design import SurveyDesign
    from codend.population.model import AgeStructured
    from codend.population.operating_model import OperatingModel
    from codend.production.ensemble import Ensemble
    from codend.production.model import SurplusProduction
    from codend.production.projection import Projection
    from codend.production.review.runs import Retrospective
    from codend.spatial.model import SpatioTemporal
    from codend.survey.hurdle import Hurdle
    from codend.survey.stratum_ar1 import StratumAR1
    from codend.survey.survey import Survey

__version__ = "0.4.0"

__all__ = [
    "AgeStructured",
    "Batch",
    "Calibration",
    "CatchRate",
    "CodendError",
    "CodendWarning",
    "Comparison",
    "Conversion",
    "Cpue",
    "DesignComparison",
    "Ensemble",
    "Fit",
    "Growth",
    "Hurdle",
    "Index",
    "IndexExtension",
    "InputError",
    "LengthWeight",
    "LifeHistory",
    "Maturity",
    "Model",
    "OperatingModel",
    "Projection",
    "Retrospective",
    "SpatioTemporal",
    "StratumAR1",
    "SurplusProduction",
    "Survey",
    "SurveyDesign",
    "compare",
    "for_each",
    "load",
    "logbooks",
    "natural_mortality",
    "predation_index",
    "priors",
    "read_table",
    "rough_exploitation",
    "run_on",
    "simulate_paired_tows",
]

# Imported on first use, so that `import codend` and `codend --help` are instant.
_HOMES = {
    "AgeStructured": "population.model",
    "Batch": "batches.batch",
    "Calibration": "calibration.model",
    "CatchRate": "catch_rates.catch_rate",
    "Comparison": "inference.comparison",
    "Conversion": "calibration.conversion",
    "Cpue": "catch_rates.cpue",
    "DesignComparison": "population.comparison",
    "Ensemble": "production.ensemble",
    "Fit": "inference.fit",
    "Growth": "biology.curves",
    "Hurdle": "survey.hurdle",
    "Index": "indices.index",
    "IndexExtension": "indices.extension",
    "LengthWeight": "biology.curves",
    "LifeHistory": "biology.life_history",
    "Maturity": "biology.curves",
    "Model": "inference.model",
    "OperatingModel": "population.operating_model",
    "Projection": "production.projection",
    "Retrospective": "production.review.runs",
    "SpatioTemporal": "spatial.model",
    "StratumAR1": "survey.stratum_ar1",
    "SurplusProduction": "production.model",
    "Survey": "survey.survey",
    "SurveyDesign": "population.design",
    "compare": "inference.comparison",
    "for_each": "batches.each",
    "load": "inference.loading",
    "natural_mortality": "biology.mortality",
    "predation_index": "catch_rates.predation",
    "read_table": "data.reading",
    "rough_exploitation": "catch_rates.predation",
    "run_on": "inference.workers",
    "simulate_paired_tows": "calibration.simulation",
}


def __getattr__(name: str) -> object:
    if name in ("logbooks", "priors"):
        return _import_module(f"codend.{name}")
    if name in _HOMES:
        return getattr(_import_module(f"codend.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'codend' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
