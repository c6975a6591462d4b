"""Additive models of what a tow catches."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from codend._arguments import flag, is_list, number, one_of
from codend._errors import InputError, warn
from codend.catch_rates.catch_rate_fit import CatchRateFit
from codend.data.reading import TableSource, read_table
from codend.regression.formula import EXAMPLE, Formula, parse, parse_variable
from codend.regression.model import Regression, kept_rows
from codend.regression.part import FAMILIES


class CatchRate(Regression[CatchRateFit]):
    """A generalised additive mixed model of catches, with a formula in the style of mgcv.

    Parameters
    ----------
    data : path or pandas.DataFrame
        One row for each tow, with the columns that the formula names.
    formula : str
        Such as ``'number ~ s(temperature, k=5) + s(hour, bs="cc") + (1 | year:stratum)'``.
    family : {"negative_binomial", "poisson", "gaussian", "bernoulli", "gamma", "hurdle_gamma"}
        Or "tweedie".
    offset : str, optional
        On the scale of the link, as in ``"log(distance)"``. In a hurdle it is of the positive part.
    columns : dict, optional
        Your column for any name in the formula.
    priors : dict, optional
        A Normal on any coefficient, by term. Any prior on `sigma`, the SD of each smooth and
        random effect, and on the family's `dispersion`, `shape` or `sigma_obs`.
    drop_missing, drop_zeros : bool
        Whether to leave out the rows with a missing value, and those with no catch.
    day : pair of float
        The hours at which the day starts and ends, for the fit's `conversion`.
    """

    _fit_class = CatchRateFit

    def __init__(
        self,
        data: TableSource,
        formula: str,
        *,
        family: str = "negative_binomial",
        offset: str | None = None,
        columns: Mapping[str, str] | None = None,
        priors: Mapping[str, Any] | None = None,
        drop_missing: bool = False,
        drop_zeros: bool = False,
        day: Sequence[float] = (7, 19),
    ) -> None:
        table, parsed = read_table(data), with_offset(parse(formula), offset, family)
        if parsed.response is None:
            raise InputError(f'The formula needs a response before its ~, as in "{EXAMPLE}".')
        parsed = parsed.renamed(columns)
        hours = [number("Each hour of day", x) for x in day] if is_list(day) else []
        if len(hours) != 2 or not 0 < hours[0] <= hours[1] - 1 < 23:
            raise InputError("day must be the hours of dawn and dusk, such as (7, 19).")
        drops = flag("drop_missing", drop_missing), flag("drop_zeros", drop_zeros)
        assert parsed.response is not None
        kept = kept_rows(table, [parsed.response, *parsed.covariates], *drops)
        self._set_terms(kept, parsed, FAMILIES[one_of("family", family, FAMILIES)])
        # Under the others, a catch cannot be zero or the response need not be a catch.
        can_be_empty = family in ("poisson", "negative_binomial", "hurdle_gamma", "tweedie")
        self._account_for("tows" if can_be_empty and not drop_zeros else "samples")
        super().__init__(
            table,
            columns=columns,
            priors=priors,
            formula=formula,
            family=family,
            offset=offset,
            drop_missing=drop_missing,
            drop_zeros=drop_zeros,
            day=hours,
        )
        self._require_normal_coefficients()

    def _description(self) -> str:
        chosen = self._options
        offset = f"; offset {chosen['offset']}" if chosen["offset"] else ""
        return (
            f"CatchRate of {self._y.size} of the {len(self._data.cells)} rows of "
            f"{self._data.source}; {chosen['family']}; {chosen['formula']}{offset}"
        )


def with_offset(formula: Formula, offset: str | None, family: str) -> Formula:
    """Add an offset that is given apart, and warn of one that seems not to be a logarithm."""
    if offset is not None:
        if formula.offsets:
            raise InputError("There is an offset in the formula, and another beside it. Keep one.")
        formula.offsets.append(parse_variable("offset", offset))
    is_logged = family != "gaussian" or (formula.response and formula.response.function == "log")
    for variable in formula.offsets:
        if variable.is_factor:
            raise InputError("An offset must be a number, and not a factor.")
        if not is_logged and variable.function == "log":
            warn(
                f"The offset {variable.label} is added to the response itself. For a rate, write "
                "the response as log(...), or use another family."
            )
        if (
            is_logged
            and not variable.function
            and not re.search("(?i)log(?!book)|ln|offset", variable.column)
        ):
            warn(
                f"The offset {variable.column} is added to the link as it stands. For effort, "
                f"write log({variable.column}); if you mean it, I({variable.column})."
            )
    return formula
