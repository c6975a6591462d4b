"""Predicting the indices of the years that a peel has not seen."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from codend.advice.protocol import FittedStock, Streams
from codend.inference.seeds import random_stream
from codend.stocks.stock import Stock


def predictions(
    peel: FittedStock, whole: Stock, multiplied: Mapping[int, str], seed: int
) -> dict[str, Any]:
    """Take the true catches, or where one is not known the last F, and draw each later value."""
    random, years = random_stream(seed, "hindcast"), whole.years[whole.years >= peel.last_year]
    future, names = peel.future(None, {}, years, 1), list(whole.indices)
    rate, medians = peel.history()["exploitation"].to_numpy()[..., -1:], []
    estimated = {label for year, label in multiplied.items() if year <= peel.last_year}
    for year, catch in whole.catch.loc[years].items():
        wanted = future.catch_at(rate) if np.isnan(catch) else np.full(rate.shape, catch)
        if (label := multiplied.get(year)) is not None and not np.isnan(catch):
            if label in estimated:
                wanted *= peel.draws["catch_multiplier"].sel(multiplied_year=[label]).to_numpy()
            else:
                wanted = future.catch_at(rate)
        rate = future.step(wanted, Streams(random, random)).exploitation
        medians.append(np.concatenate([future.index(name) for name in names], axis=-1))
    index_at, year_at, _ = whole.observations
    values = np.stack(medians, axis=-1)[..., index_at, (whole.years[year_at] - years[0]).clip(0)]
    sds = np.stack([peel.index_sd(name).to_numpy() for name in names], axis=-1)[..., index_at]
    found = whole.labelled(values * np.exp(peel.log_errors(sds, random)))
    return {"predicted": found[..., whole.years[year_at] > years[0]].astype("float32")}
