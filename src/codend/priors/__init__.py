"""Prior distributions, as small frozen values in the terms that modellers use."""

from codend.priors.base import Prior
from codend.priors.families import (
    Beta,
    Exponential,
    Fixed,
    Gamma,
    HalfNormal,
    InverseGamma,
    LogNormal,
    LogUniform,
    Normal,
    StudentT,
    TruncatedNormal,
    Uniform,
)

__all__ = [
    "Beta",
    "Exponential",
    "Fixed",
    "Gamma",
    "HalfNormal",
    "InverseGamma",
    "LogNormal",
    "LogUniform",
    "Normal",
    "Prior",
    "StudentT",
    "TruncatedNormal",
    "Uniform",
]
