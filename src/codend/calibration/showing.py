"""A conversion's part in the report of whatever made it."""

from typing import TYPE_CHECKING, Any

import pandas as pd

from codend.calibration import cases
from codend.calibration.conversion import Conversion, cases_of, links_of, meaning, quoted, usual
from codend.calibration.report.chapter import rho_chapter
from codend.report.content import Chapter
from codend.report.language import Language

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def conversion_chapter(conversion: Conversion, say: Language) -> Chapter:
    """State ρ, and tabulate and draw it."""
    few = {cases.in_words(case, say): quoted(x, 3) for case, x in cases_of(conversion)}
    tables = conversion.table(), few
    return rho_chapter(*tables, conversion.gears, meaning(conversion, say), say)


def curves_shown(conversion: Conversion, name: str, say: Language) -> dict[str, Any]:
    """Give the table method of each case, for a figure, or under `name` that of a plain one."""
    return {cases.in_words(case, say) or name: own.table for case, own in cases_of(conversion)}


def covariate_figures(conversion: Conversion, say: Language) -> dict[str, "Figure"]:
    """Draw ρ against each covariate, at a middle length and with the others at their usual."""
    from codend.calibration.report.conversion_figure import against_covariates

    links = links_of(conversion)
    if not (middle := cases.usual_case(links)):
        return {}
    length = quoted(usual(conversion), 3).index.to_series().pipe(lambda x: x.iloc[len(x) // 2])
    at, tables = None if length == "all" else [length], {}
    for name in middle:
        rows = {x: conversion.where(middle | {name: x}) for x in cases.choices(links, name, 40)}
        tables[name] = pd.DataFrame({x: own.table(lengths=at).iloc[0] for x, own in rows.items()}).T
    fitted = {name: x.fitted[name] for link in links for name, x in link.open.items()}
    return {"covariates": against_covariates(tables, fitted, at and at[0], say)}
