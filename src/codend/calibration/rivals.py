"""Choosing the models that a calibration is compared with."""

import re
from typing import Any

from codend._arguments import is_list, one_of
from codend._errors import InputError
from codend.calibration.design import Design
from codend.calibration.structures import OF_WEIGHTS, STRUCTURES


def rivals_of(design: Design, structures: Any, source: str) -> dict[str, dict[str, Any]]:
    """Give the options that each changes, under its name."""
    valid, covariates = OF_WEIGHTS if design.tows.are_weights else STRUCTURES, design.covariates
    if structures is None:
        structures = [name for name in valid if _suits(design, name)]
    names = [
        str(one_of("structure", x, valid)) for x in (structures if is_list(structures) else [])
    ]
    if len(names) < 2 - bool(covariates) or len(set(names)) < len(names):
        raise InputError('structures must list two or more, each once, as in ["BB4", "BB5"].')
    if design.tows.stations.size < 3:
        raise InputError(f"{source} has fish at under three stations, too few to leave one out.")
    found: dict[str, dict[str, Any]] = {name: {"structure": name} for name in names}
    own = design.name if design.name in names else names[0]
    for term in covariates.terms:
        others = [x for x in covariates.terms if x != term]
        if covariates.only(others).keys != covariates.keys:
            # It names a folder too.
            name = "-".join([own, "_".join(re.findall(r"\w+", term))])
            found[name + "_" * (name in found)] = {"structure": own, "covariates": others}
    return found


def _suits(design: Design, name: str) -> bool:
    structure, overlap = (STRUCTURES | OF_WEIGHTS)[name], design.overlap
    if structure.rho == "constant":
        is_hooked = design.mean.is_changed or design.dispersion.is_changed
        return not (is_hooked or design.covariates.acts_on_curve)
    has_lengths = design.tows.distinct_lengths >= 3 and not (overlap and not overlap.lengths.size)
    return has_lengths and not (design.dispersion.is_changed and structure.phi == "none")
