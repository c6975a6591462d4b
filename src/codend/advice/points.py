"""How each reference point is set, and its draws."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import xarray as xr

from codend._arguments import one_of, positive, whole_number
from codend._errors import InputError
from codend.inference.checks import Finding, finding
from codend.report.phrases import Message

USUAL_FRACTIONS = {"lrp": 0.4, "usr": 0.8}
MOST_MEAN_F = 3
OF_YEARS = ("mean", "minimum")
# What each point can be a share of. The first of a stock's are known only to a model.
_OF_MODELS = {"B_msy": "B_msy", "unfished": "K", "F_msy": "F_msy"}
_BASES = {
    "lrp": ("B_msy", "unfished", *OF_YEARS),
    "usr": ("B_msy", "unfished", *OF_YEARS, "LRP"),
    "trp": ("B_msy", "unfished", *OF_YEARS, "LRP", "USR"),
    "rr": ("F_msy", "mean"),
}
NAMES = tuple(_BASES)


def checked_point(
    name: str, value: Any, years: np.ndarray, bases: Sequence[str] = _BASES["trp"]
) -> Any:
    """Return a fixed value, or a `fraction` `of` something, which is by default a period's mean."""
    if value is None:
        return None
    if isinstance(value, str) and value in bases:
        value = {"of": value}
    if not isinstance(value, Mapping):
        return positive(name, value)
    for key in value:
        one_of(f"key of {name}:", key, ("of", "first", "last", "fraction"))
    base = one_of(f"base of {name}:", value.get("of", "mean"), bases)
    # A mean is saved as it was before there were other bases.
    found: dict[str, Any] = {} if base == "mean" else {"of": base}
    if base not in OF_YEARS:
        if {"first", "last"} & set(value):
            raise InputError(f'{name} is a share of {base}, which has no years. Use "of": "mean".')
    elif not {"first", "last"} <= set(value):
        raise InputError(f'{name} needs its years, as in {{"first": 1990, "last": 1995}}.')
    else:
        first = whole_number(f"first of {name}", value["first"], int(years[0]), int(years[-1]))
        last = whole_number(f"last of {name}", value["last"], first, int(years[-1]))
        found |= {"first": first, "last": last}
    return found | {"fraction": positive("fraction", value.get("fraction", 1))}


def point(stated: Any, by_year: xr.DataArray, known: Mapping[Any, xr.DataArray]) -> xr.DataArray:
    """Give draws of a point, from the quantity that it is for and the points that are `known`."""
    if not isinstance(stated, Mapping):
        return xr.full_like(by_year.isel(year=0, drop=True), stated)
    if (base := stated.get("of", "mean")) not in OF_YEARS:
        return stated["fraction"] * known[_OF_MODELS.get(base, base)]
    period = by_year.sel(year=slice(stated["first"], stated["last"]))
    return stated["fraction"] * (period.mean("year") if base == "mean" else period.min("year"))


@dataclass(frozen=True)
class Definitions:
    """The points that a user has `stated`, and the `fractions` of B_MSY for any LRP or USR else."""

    stated: Mapping[str, Any] = field(default_factory=dict)
    fractions: tuple[float, float] = (0.4, 0.8)
    has_model: bool = True

    @classmethod
    def of(
        cls,
        given: Mapping[str, Any],
        years: np.ndarray,
        fractions: tuple[Any, Any] = (0.4, 0.8),
        has_model: bool = True,
        most_rate: float = 1,
    ) -> Self:
        """Check what is `given` for each of `NAMES`."""
        stated = {}
        for name in (name for name in NAMES if given.get(name) is not None):
            bases = [x for x in _BASES[name] if has_model or x not in _OF_MODELS]
            stated[name] = checked_point(name, given[name], years, bases)
        fixed = {name: x for name, x in stated.items() if isinstance(x, float)}
        if has_model and fixed.get("rr", 0) > most_rate:
            raise InputError(f"rr is a rate: write 0.1 for 10%, and not {fixed['rr']:g}.")
        for upper in ("usr", "trp"):
            if fixed.get("lrp", 0) >= fixed.get(upper, np.inf):
                raise InputError(f"lrp must be below {upper}.")
        return cls(stated, has_model=has_model)._with_fractions(*fractions)

    def _with_fractions(self, lrp_fraction: object, usr_fraction: object) -> Self:
        lrp, usr = positive("lrp_fraction", lrp_fraction), positive("usr_fraction", usr_fraction)
        if max(lrp, usr) > 2 or (lrp >= usr and not {"lrp", "usr"} & set(self.stated)):
            raise InputError(
                f"lrp_fraction ({lrp:g}) must be below usr_fraction ({usr:g}), and that at most 2. "
                "They are fractions of B_MSY, usually 0.4 and 0.8."
            )
        return replace(self, fractions=(lrp, usr))

    def changed(self, lrp_fraction: float | None = None, usr_fraction: float | None = None) -> Self:
        """Put any fraction in the place of its point."""
        new = {"lrp": lrp_fraction, "usr": usr_fraction}
        stated = {name: x for name, x in self.stated.items() if new.get(name) is None}
        pairs = zip(self.fractions, new.values(), strict=True)
        return replace(self, stated=stated)._with_fractions(
            *(old if x is None else x for old, x in pairs)
        )

    def are_within(self, years: np.ndarray) -> bool:
        """Whether each stated period lies in some years."""
        periods = (x for x in self.stated.values() if isinstance(x, Mapping) and "first" in x)
        return all(years[0] <= x["first"] and x["last"] <= years[-1] for x in periods)

    def of_years(self, years: np.ndarray) -> "Definitions":
        """Give those of a fit that ends earlier: the usual ones, if these need later years."""
        return self if self.are_within(years) else Definitions()

    @property
    def every(self) -> dict[str, Any]:
        """How each point is set, stated or not."""
        usual: dict[str, Any] = {"usr": {"of": "LRP", "fraction": 2.0}}
        if self.has_model:
            pairs = zip(USUAL_FRACTIONS, self.fractions, strict=True)
            usual = {name: {"of": "B_msy", "fraction": x} for name, x in pairs}
            usual["rr"] = {"of": "F_msy", "fraction": 1.0}
        both = usual | dict(self.stated)
        return {name.upper(): both[name] for name in NAMES if name in both}

    def points(self, history: xr.Dataset, yields: xr.Dataset) -> xr.Dataset:
        """Add the reference points to the yields, draw by draw."""
        found = dict(yields)
        for name, stated in self.every.items():
            found[name] = point(
                stated, history["exploitation" if name == "RR" else "biomass"], found
            )
        return xr.Dataset(found)


def findings(definitions: Definitions, points: xr.Dataset) -> list[Finding]:
    """Check the order and size of the points that a user has stated."""
    found, stated = [], definitions.stated
    if {"lrp", "usr"} & set(stated):
        share = float((points["LRP"] >= points["USR"]).mean())
        sizes = (points[["LRP", "USR"]] / points["B_msy"]).median().to_dataarray()
        detail = Message(
            "the LRP is {lrp:.2g} times Bmsy and the USR {usr:.2g} times; the LRP is the greater "
            "in {share:.1%} of draws",
            lrp=float(sizes[0]),
            usr=float(sizes[1]),
            share=share,
        )
        remedy = Message("Check the unit of lrp and usr, and state both in the same way.")
        is_odd = share > 0.01 or bool(((sizes < 0.02) | (sizes > 5)).any())
        found.append(finding(Message("reference points"), share < 0.5, detail, remedy, is_odd))
    if "trp" in stated:
        share = float((points["TRP"] < points["USR"]).mean())
        detail = Message("the TRP is below the USR in {share:.0%} of draws", share=share)
        remedy = Message("A target is usually at or above the USR. Check trp, and its unit.")
        found.append(finding(Message("target"), True, detail, remedy, share > 0.5))
    if "rr" in stated:
        share = float((points["RR"] > points["F_msy"]).mean())
        detail = Message("the RR is above Fmsy in {share:.0%} of draws", share=share)
        remedy = Message("A removal reference should not exceed the rate at MSY. Check rr.")
        found.append(finding(Message("removal reference"), True, detail, remedy, share > 0.5))
    return found


def displaced(changes: Mapping[str, Any]) -> dict[str, Any]:
    """Unset the other form of each point that `replace` changes, so that the new one counts."""
    unset: dict[str, Any] = {}
    for name, usual in USUAL_FRACTIONS.items():
        if changes.get(name) is not None:
            unset[f"{name}_fraction"] = usual
        if f"{name}_fraction" in changes:
            unset[name] = None
    return unset
