"""Draws of log ρ from published estimates and standard errors."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy.special import ndtri

from codend._arguments import number, positive
from codend._errors import InputError, every_problem
from codend.calibration.links import Curve
from codend.data.roles.account import account_for
from codend.data.table import Table

_DRAWS = 4000
_NO_ERROR = (
    'So no standard error is used. If that is one, pass columns={"se": "..."}. For a 95% interval, '
    "add the column log_se = log(upper / lower) / 3.92."
)
_BOTH_ERRORS = "se and log_se describe the same error, of rho and of log rho. Give one."


def _draws(log_rho: np.ndarray, log_se: np.ndarray) -> np.ndarray:
    """Take even quantiles of the normal, so that no seed is needed. Lengths share their error."""
    count = _DRAWS if log_se.any() else 1
    return log_rho + ndtri((np.arange(count) + 0.5) / count)[:, None] * log_se


def constant_curve(rho: object, se: object, log_se: object) -> Curve:
    """Read one value of ρ, and at most one kind of standard error."""
    median = positive("rho", rho)
    if se is not None and log_se is not None:
        raise InputError(_BOTH_ERRORS)
    name, given = ("log_se", log_se) if se is None else ("se", se)
    error = 0.0 if given is None else number(name, given)
    if error < 0:
        raise InputError(f"{name} must be zero or more, not {given}.")
    error /= median if name == "se" else 1
    return Curve.constant(_draws(np.log([median]), np.array([error]))[:, 0])


@every_problem()
def table_curve(table: Table, columns: Mapping[str, str] | None) -> Curve:
    """Read ρ by length, and at most one kind of standard error."""
    if columns is None and not table.matches("rho") and table.matches("median"):
        columns = {"rho": "median"}
    names = table.column_names(("length", "rho"), columns, optional=("se", "log_se"))
    errors = [role for role in ("se", "log_se") if role in names]
    if len(errors) == 2:
        raise InputError(f"{table.source}: {_BOTH_ERRORS}")
    lengths, rho = table.numbers(names["length"]), table.numbers(names["rho"])
    table.refuse(names["length"], ~(lengths >= 0), "not a length", "Give every row its length.")
    repeated = pd.Series(lengths).duplicated(keep=False).to_numpy()
    table.refuse(names["length"], repeated, "a repeated length", "Keep one row for each.")
    table.refuse(names["rho"], ~(rho > 0), "not above zero", "Give every row rho, not its log.")
    log_se = np.zeros(rho.size)
    for role in errors:
        error = table.numbers(names[role])
        table.refuse(names[role], ~(error >= 0), "not a standard error", "Give every row one.")
        log_se = error / rho if role == "se" else error
    could_take = {} if errors else {"anything": _NO_ERROR}
    account_for(table, "classes", names, named=columns, could_take=could_take)
    order = np.argsort(lengths)
    nodes = lengths[order]
    shown = nodes.astype(np.int64) if (nodes % 1 == 0).all() else nodes
    return Curve(_draws(np.log(rho), log_se)[:, order], nodes, shown)
