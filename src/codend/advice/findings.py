"""The checks that every stock's model needs."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from codend.advice.protocol import FittedStock
from codend.indices.index import Index, parts_of
from codend.indices.report.chapter import FAILED, NO_FISH
from codend.inference.checks import Finding, finding
from codend.inference.summaries import SAMPLE_DIMS
from codend.report.phrases import Beside, Joined, Message, listed
from codend.stocks.sources import index_cautions

_MOST_SHORT = 0.01
# An index has collapsed under this share of its usual value, and of the fitted one.
_COLLAPSED = 0.2


def catches(is_short: xr.DataArray) -> Finding:
    """Check that the stock can yield each recorded catch."""
    share = float(is_short.any("year").mean())
    worst = is_short.sum(("chain", "draw")).to_series().idxmax()
    return finding(
        Message("catches"),
        share <= _MOST_SHORT,
        Message(
            "the stock cannot yield a recorded catch in {share} of draws{where} "
            "(at most {limit:.0%})",
            share=Beside(share, ".1%", 0, _MOST_SHORT),
            where=Message(", most often in {year}", year=worst) if share else "",
            limit=_MOST_SHORT,
        ),
        Message(
            "Those draws leave part of the catch out. Check that year's catch, and that the "
            "catches, the indices and the priors on K, B0 and q agree on the unit."
        ),
        caution=share > 0,
    )


def indices(sources: Mapping[str, Any], warnings: Sequence[str]) -> list[Finding]:
    """Pass on what earlier steps said of any `Index`, and any other `warnings`."""
    cautions = [*index_cautions(sources), *warnings]
    found = finding(
        Message("indices"),
        not any(FAILED in caution for caution in cautions),
        Joined(". ", cautions) or Message("no earlier step cast doubt on an index"),
        Message("Look at the step that made the index, and mend it if it is at fault."),
        caution=bool(cautions),
    )
    return [found] if warnings or any(isinstance(x, Index) for x in sources.values()) else []


def collapse(stock: FittedStock, sources: Mapping[str, Any], remedy: str = "") -> Finding:
    """Say so if every index collapses at the end, and the model takes that for their error."""
    seen = stock.data.indices.dropna(how="all")
    fitted = pd.DataFrame({x: stock.fitted(x).median(SAMPLE_DIMS).to_series() for x in seen})
    fitted, usual = fitted.loc[seen.index], seen.median()
    is_low = seen < _COLLAPSED * fitted.clip(upper=usual, axis=1)
    # Once both have collapsed, a rough index may be that far below by its known error alone.
    sds = {x: pd.Series(stock.data.known_variances(x) ** 0.5, seen[x].dropna().index) for x in seen}
    is_within = seen > fitted * np.exp(-2 * pd.DataFrame(sds).reindex_like(seen))
    is_low &= ~(is_within & (fitted < _COLLAPSED * usual))
    is_missed = (is_low | seen.isna()).all(axis=1)[::-1].cummin()[::-1]
    years = list(seen.index[is_missed])
    drawn = (parts_of(x) for x in sources.values() if isinstance(x, Index))
    is_empty = any(set(years) & set(index.doubts.get(NO_FISH, ())) for index in drawn)
    return finding(
        Message("collapse"),
        # One low value may be an outlier, unless no fish were caught at all.
        len(years) < 2 and not is_empty,
        Message("in {years}, the indices collapse and biomass does not follow", years=listed(years))
        if years
        else Message("the model misses none"),
        remedy
        or Message(
            "The status is too hopeful, unless those values are wrong. Let the stock fall, with a "
            "prior that favours a large sigma_process, such as LogNormal(median=1, log_sd=0.3)."
        ),
        caution=bool(years),
    )
