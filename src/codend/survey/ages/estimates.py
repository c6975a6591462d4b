"""Applying a key to a survey's lengths, with each source of error."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from codend._errors import InputError, listing, warn
from codend.indices.errors import DRAWS, ratio
from codend.inference.seeds import digest, random_stream
from codend.survey.ages.key import Key
from codend.survey.ages.sampling import clustering, sampling_errors
from codend.survey.cells import Cells
from codend.survey.stratified import Estimate

_MOST_AGES = 60
# The share of a year's fish that may lie beyond every length that was aged.
_MOST_BEYOND = 0.05


@dataclass(frozen=True, eq=False)
class AtAge:
    """Numbers by year and age, and by source their log errors in each draw.

    Attributes
    ----------
    fish
        The aged fish, with the `share` of the year's stock that each stands for.
    key
        P(age | length) by age and length, over all years and sexes.
    whole, by_sample
        The estimate of all the fish, and each sample's catch at age.
    """

    years: np.ndarray
    ages: np.ndarray
    estimate: np.ndarray
    errors: Mapping[str, np.ndarray]
    fish: pd.DataFrame
    key: pd.DataFrame
    whole: Estimate
    by_sample: np.ndarray

    @classmethod
    def of(
        cls, whole: Estimate, by_sex: Mapping[str, Cells], fish: pd.DataFrame, ages: np.ndarray
    ) -> Self:
        """Estimate them. `by_sex` has the cells of each sex that has a key of its own."""
        cells, years = whole.cells, whole.cells.design.years
        lengths = np.union1d(cells.source.lengths, fish["length"])
        caught_at = np.searchsorted(lengths, cells.source.lengths)
        counts = np.zeros((ages.size, len(by_sex), years.size, lengths.size))
        sex_at = pd.Index(by_sex).get_indexer(fish["sex"])
        places = fish["age"] - ages[0], sex_at, np.searchsorted(years, fish["year"])
        np.add.at(counts, (*places, np.searchsorted(lengths, fish["length"])), 1)
        random = random_stream(0, digest("ages", counts, cells.catch))
        by_sample, residuals = np.zeros((cells.catch.size, ages.size)), []
        keyed, converted = (np.zeros((DRAWS, years.size, ages.size)) for _ in range(2))
        pooled = np.zeros((ages.size, caught_at.size))
        year_at = cells.cell_at // cells.design.strata.size
        # A fish that is in two keys has two rows, with one label.
        labels, fish = fish.index, _with_shares(fish.reset_index(drop=True), by_sex)
        for at, (sex, own) in enumerate(by_sex.items()):
            key = Key(lengths, counts[:, at], DRAWS, random)
            numbers = (own.expansion @ own.at_length).toarray()
            usual = np.zeros((years.size, *pooled.shape))
            for year in range(years.size):
                shares = key.shares(year)
                aged = fish[(fish["sex"] == sex) & (fish["year"] == years[year])]
                expected = shares[:, 0, np.searchsorted(lengths, aged["length"])].T
                departures = (aged[["age"]].to_numpy() == ages) - expected
                residuals.append(pd.DataFrame(departures, aged.index).mul(aged["share"], axis=0))
                shares = shares[..., caught_at]
                usual[year], rows = shares[:, 0], np.flatnonzero(year_at == year)
                keyed[:, year] += (shares[:, 1:] @ numbers[year]).T
                by_sample[rows] += own.at_length[rows] @ usual[year].T
            pooled += np.einsum("yal,yl->al", usual, numbers)
            converted += own.converted_by(usual)
        once = fish.assign(share=fish["share"].groupby(labels).transform("sum")).set_axis(labels)
        fish, sampled = once[~labels.duplicated()], cells.expansion @ by_sample
        by_fish = pd.concat(residuals).sort_index().groupby(labels).sum().loc[fish.index]
        squared = sampled[:, :, None] * sampled[:, None]
        squared_cvs = ratio(cells.covariance_of(by_sample), squared, 0)
        clustered = clustering(cells, by_sample, fish, by_fish.to_numpy())
        of_key = _log(ratio(keyed, sampled, 1))
        filled = (whole.total - np.median(whole.filled, axis=0) + whole.filled) / np.maximum(
            whole.total, 1e-300
        )
        errors = {
            "sampling": sampling_errors(cells, squared_cvs, clustered, of_key.var(axis=0), random),
            "imputation": _log(filled)[..., None] * np.ones(ages.size),
            "conversion": _log(ratio(converted, sampled, 1)),
            "key": of_key,
        }
        estimate = sampled * ratio(whole.total, cells.total, 1)[:, None]
        shares = pd.DataFrame(ratio(pooled, pooled.sum(axis=0), np.nan), ages, cells.source.lengths)
        return cls(years, ages, estimate, errors, fish, shares, whole, by_sample)


def _log(ratios: np.ndarray) -> np.ndarray:
    return np.log(ratios.clip(1e-6))


def _with_shares(fish: pd.DataFrame, by_sex: Mapping[str, Cells]) -> pd.DataFrame:
    """Share the numbers at each length among the aged fish that are nearest to it."""
    shares = pd.Series(0.0, fish.index)
    for sex, cells in by_sex.items():
        numbers, lengths = (cells.expansion @ cells.at_length).toarray(), cells.source.lengths
        for year, own in fish[fish["sex"] == sex].groupby("year"):
            aged, at, counts = np.unique(own["length"], return_inverse=True, return_counts=True)
            nearest = abs(lengths[:, None] - aged).argmin(axis=1)
            stock = numbers[np.searchsorted(cells.design.years, year)]
            shares[own.index] = (np.bincount(nearest, stock, aged.size) / counts)[at]
    return fish.assign(share=shares)


def aged_fish(
    fish: pd.DataFrame, cells: Cells, plus_group: int | None
) -> tuple[pd.DataFrame, np.ndarray]:
    """Keep the aged fish of the survey's years, and give them and their ages."""
    years, lengths = cells.design.years, cells.source.lengths
    aged = fish[fish["age"].notna() & fish["year"].isin(years)].reset_index(drop=True)
    aged["age"] = aged["age"].clip(upper=plus_group).astype(int)
    if aged["age"].nunique() < 2:
        raise InputError("A key needs fish of at least two ages, in the survey's years.")
    ages = np.arange(aged["age"].min(), aged["age"].max() + 1)
    if ages.size > _MOST_AGES:
        raise InputError(f"The ages run from {ages[0]} to {ages[-1]}. Give a plus_group.")
    if (lacking := np.setdiff1d(years, aged["year"])).size:
        warn(
            f"No fish was aged in {listing(lacking)}. Those years take the key of the others, with "
            "its variation between years, and so show little of their cohorts."
        )
    numbers = (cells.expansion @ cells.at_length).sum(axis=0)
    is_beyond = (lengths < aged["length"].min()) | (lengths > aged["length"].max())
    if (share := numbers[is_beyond].sum() / max(numbers.sum(), 1e-300)) > 0.5:
        raise InputError(
            f"The aged fish have lengths of {aged['length'].min():g} to {aged['length'].max():g}, "
            f"and {share:.0%} of the survey's are outside that. Give both in one unit."
        )
    if share > _MOST_BEYOND:
        warn(f"{share:.0%} of the fish are longer or shorter than any that was aged.")
    return aged, ages
