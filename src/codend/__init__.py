"""Bayesian models for fisheries surveys and stock assessment.

The public interface is what ``__all__`` lists here and in `codend.priors`.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from codend._errors import CodendError, CodendWarning, InputError

if _TYPE_CHECKING:
    from codend import priors
    from codend.biology.life_history import LifeHistory
    from codend.calibration.conversion import Conversion
    from codend.calibration.model import Calibration
    from codend.calibration.simulation import simulate_paired_tows
    from codend.data.reading import read_table
    from codend.indices.extension import IndexExtension
    from codend.indices.index import Index
    from codend.inference.comparison import Comparison, compare
    from codend.inference.fit import Fit
    from codend.inference.loading import load
    from codend.inference.model import Model
    from codend.production.ensemble import Ensemble
    from codend.production.model import SurplusProduction
    from codend.production.projection import Projection
    from codend.production.runs import Retrospective
    from codend.survey.hurdle import Hurdle
    from codend.survey.stratum_ar1 import StratumAR1
    from codend.survey.survey import Survey

__version__ = "0.3.0"

__all__ = [
    "Calibration",
    "CodendError",
    "CodendWarning",
    "Comparison",
    "Conversion",
    "Ensemble",
    "Fit",
    "Hurdle",
    "Index",
    "IndexExtension",
    "InputError",
    "LifeHistory",
    "Model",
    "Projection",
    "Retrospective",
    "StratumAR1",
    "SurplusProduction",
    "Survey",
    "compare",
    "load",
    "priors",
    "read_table",
    "simulate_paired_tows",
]

# Imported on first use, so that `import codend` and `codend --help` are instant.
_HOMES = {
    "Calibration": "calibration.model",
    "Comparison": "inference.comparison",
    "Conversion": "calibration.conversion",
    "Ensemble": "production.ensemble",
    "Fit": "inference.fit",
    "Hurdle": "survey.hurdle",
    "Index": "indices.index",
    "IndexExtension": "indices.extension",
    "LifeHistory": "biology.life_history",
    "Model": "inference.model",
    "Projection": "production.projection",
    "Retrospective": "production.runs",
    "StratumAR1": "survey.stratum_ar1",
    "SurplusProduction": "production.model",
    "Survey": "survey.survey",
    "compare": "inference.comparison",
    "load": "inference.loading",
    "read_table": "data.reading",
    "simulate_paired_tows": "calibration.simulation",
}


def __getattr__(name: str) -> object:
    if name == "priors":
        return _import_module("codend.priors")
    if name in _HOMES:
        return getattr(_import_module(f"codend.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'codend' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
