"""Warnings of paired tows and priors that can be fitted, but are probably slips."""

from collections.abc import Mapping

import numpy as np

from codend._errors import listing, warn
from codend.calibration.tows import Gears, Tows
from codend.priors import Gamma, InverseGamma, LogNormal, LogUniform, Prior

_FEWEST_LENGTHS, _FEWEST_FISH_PER_LENGTH, _LEAST_SHARED = 6, 5, 0.25
_MOST_RATIO_OF_WEIGHTS = 100


def warn_of_lengths(tows: Tows, source: str, gears: Gears) -> None:
    """Warn of lengths far beyond the rest, and of gears measured on different scales."""
    if tows.distinct_lengths < _FEWEST_LENGTHS:
        return
    fish = tows.rows.groupby("length")[["a", "b"]].sum()
    lengths = fish.index.to_numpy()
    at = int(np.diff(lengths).argmax())
    if lengths[at + 1] > 2 * lengths[at] and at >= _FEWEST_LENGTHS - 2:
        stations = tows.rows.loc[tows.length > lengths[at], "station"].unique()
        warn(
            f"{source}: lengths jump from {lengths[at]:g} to {lengths[at + 1]:g}, at station "
            f"{listing(stations)}. A code such as 999, or another unit, flattens the curve. "
            "Correct those rows, or leave them out with length_range."
        )
    total = fish.to_numpy().sum()
    shared = fish[fish.all(axis=1)].to_numpy().sum() / total
    if shared < _LEAST_SHARED and total >= _FEWEST_FISH_PER_LENGTH * lengths.size:
        warn(
            f"{source}: only {shared:.0%} of the fish have a length that both {gears[0]!r} and "
            f"{gears[1]!r} caught. Check that both use one unit and the same length classes."
        )


def warn_of_weights(tows: Tows, source: str) -> None:
    """Warn of gears whose catches seem to be weighed in different units."""
    if tows.are_weights:
        usual = [np.median(weights[weights > 0]) for weights in (tows.a, tows.b)]
        if max(usual) > _MOST_RATIO_OF_WEIGHTS * min(usual):
            warn(
                f"{source}: the usual catches of the two gears weigh {usual[0]:.3g} and "
                f"{usual[1]:.3g}. Check that they are in one unit."
            )


def warn_of_prior(priors: Mapping[str, Prior]) -> None:
    """Warn of a prior that was written for ρ and put on its logarithm."""
    if isinstance(priors["log_rho"], LogNormal | LogUniform | Gamma | InverseGamma):
        warn(
            f"The prior {priors['log_rho']} is on the logarithm of rho, so it rules out any rho "
            "below 1. For a rho near 0.5, write Normal(-0.69, sd)."
        )
