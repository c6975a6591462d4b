"""The coefficients of a calibration's covariates in PyMC."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pytensor.tensor as pt

from codend.calibration.covariates import Covariates
from codend.inference.graph import data, working
from codend.priors.parameters import element_name
from codend.regression.equations import name_values
from codend.terms.effects import correlated


def covariate_effects(
    covariates: Covariates,
    v: Any,
    before: Sequence[Any],
    information: np.ndarray,
    score: np.ndarray,
) -> Any:
    """Give them all, from the parameters `v`. A penalised one is normal, with its term's SD.

    A pilot's `information` and `score` are of some coefficients `before` them, and then of these.
    """
    effects = covariates.effects
    fixed = [v[element_name(x.name, at)] for x in effects if not x.is_penalised for at in x.labels]
    sds = [
        v[element_name("sigma_effect", x.name)] for x in effects if x.is_penalised for _ in x.labels
    ]
    if not sds:
        return pt.stack(fixed)
    known, own = pt.stack([*before, *fixed]), slice(-len(sds), None)
    left = (
        data("effect_score", score[own])
        - data("effect_coupling", information[own, : own.start]) @ known
    )
    evidence = data("effect_information", information[None, own, own]), left[None]
    penalised = correlated("effect", pt.stack(sds)[None], *evidence, score[None, own])
    start, penalised = 0, working("effect_coefficients", penalised[0])
    for effect in (x for x in effects if x.is_penalised):
        part = slice(start, start := start + len(effect.labels))
        name_values(effect.name, penalised[part], effect.dim, effect.labels)
    return pt.concatenate([known[len(before) :], penalised])
