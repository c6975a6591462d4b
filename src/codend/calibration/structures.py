"""The 13 structures of Yin and Benoît (2022), and two for weights: each a choice of three terms."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Structure:
    """How log ρ changes with length and between stations, and how φ changes with length."""

    rho: Literal["constant", "smooth"]
    station: Literal["none", "intercept", "curve"]
    phi: Literal["none", "constant", "smooth", "tweedie"]

    @property
    def parameters(self) -> list[str]:
        """The names that take a prior."""
        return [*_RHO[self.rho], *_STATION[self.station], *_PHI[self.phi]]

    @property
    def renamed(self) -> dict[str, str]:
        """The posterior's name for a parameter whose own name is taken by the curve around it."""
        names = {"log_rho": (self.rho, "log_rho_mean"), "phi": (self.phi, "phi_mean")}
        return {name: new for name, (term, new) in names.items() if term == "smooth"}

    def __str__(self) -> str:
        family = "binomial" if self.phi == "none" else f"beta-binomial with {self.phi} phi"
        family = "Tweedie" if self.phi == "tweedie" else family
        station = "no station effect" if self.station == "none" else f"station {self.station}s"
        return f"{self.rho} rho, {station}, {family}"


_RHO = {"constant": ["log_rho"], "smooth": ["log_rho", "log_rho_slope", "sigma_wiggle"]}
_STATION = {
    "none": [],
    "intercept": ["sigma_station"],
    "curve": [
        "sigma_station",
        "sigma_station_slope",
        "station_correlation",
        "sigma_station_wiggle",
    ],
}
_PHI = {
    "tweedie": ["log_catch", "sigma_catch"],
    "none": [],
    "constant": ["phi"],
    "smooth": ["phi", "log_phi_slope", "sigma_phi_wiggle"],
}

STRUCTURES = {
    "BI0": Structure("constant", "none", "none"),
    "BI1": Structure("constant", "intercept", "none"),
    "BI2": Structure("smooth", "none", "none"),
    "BI3": Structure("smooth", "intercept", "none"),
    "BI4": Structure("smooth", "curve", "none"),
    "BB0": Structure("constant", "none", "constant"),
    "BB1": Structure("constant", "intercept", "constant"),
    "BB2": Structure("smooth", "none", "constant"),
    "BB3": Structure("smooth", "none", "smooth"),
    "BB4": Structure("smooth", "intercept", "constant"),
    "BB5": Structure("smooth", "intercept", "smooth"),
    "BB6": Structure("smooth", "curve", "constant"),
    "BB7": Structure("smooth", "curve", "smooth"),
}
RICHEST = STRUCTURES["BB7"]
OF_WEIGHTS = {
    "TW0": Structure("constant", "none", "tweedie"),
    "TW1": Structure("constant", "intercept", "tweedie"),
}
