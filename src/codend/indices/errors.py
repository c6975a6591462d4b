"""Draws of an index's errors on the log scale."""

import numpy as np
from scipy.special import ndtri

from codend.inference.seeds import digest, random_stream

# Every index has this many, so that a draw keeps its number from a conversion to the advice.
DRAWS = 4000
SOURCES = ("sampling", "imputation", "conversion", "extension")


def errors_stream(estimate: np.ndarray, cv: np.ndarray) -> str:
    """Name the random numbers of `lognormal_errors`."""
    return digest("errors", estimate, cv)


def order_stream(draws: np.ndarray) -> str:
    """Name the random numbers of `resampled`."""
    return digest("order", draws)


def lognormal_errors(estimate: np.ndarray, cv: np.ndarray, stream: str = "") -> np.ndarray:
    """Give errors by draw and year that have these CVs, and are independent between years.

    Even quantiles are put in the order of uncorrelated columns, so that chance adds no
    covariance and moves no interval (Iman and Conover 1982).
    """
    noise = random_stream(0, stream or errors_stream(estimate, cv)).normal(size=(DRAWS, cv.size))
    uncorrelated = np.linalg.qr(noise - noise.mean(axis=0))[0]
    scores = ndtri((np.arange(DRAWS) + 0.5) / DRAWS)
    ranks = uncorrelated.argsort(axis=0).argsort(axis=0)
    return scores[ranks] / scores.std(ddof=1) * np.sqrt(np.log1p(cv**2))


def resampled(draws: np.ndarray, stream: str = "") -> np.ndarray:
    """Take `DRAWS` rows of a posterior, in an order that no other fit shares."""
    rows = np.arange(DRAWS) * len(draws) // DRAWS
    return draws[random_stream(0, stream or order_stream(draws)).permutation(rows)]


def ratio(values: np.ndarray | float, reference: np.ndarray, otherwise: float) -> np.ndarray:
    """Divide, and give `otherwise` where the reference is zero, as in a year with no fish."""
    return np.where(reference == 0, otherwise, values / np.where(reference == 0, 1, reference))


def split_errors(
    sampled: np.ndarray, filled: np.ndarray, point: np.ndarray
) -> dict[str, np.ndarray]:
    """Part the log error of `sampled` + `filled` draws, about the estimate `point`, by source."""
    partial = sampled + np.median(filled, axis=0)
    # With no fish in the sampled strata, the estimate alone stands between the two parts.
    partial = np.where(partial > 0, partial, point)
    return {
        "sampling": np.log(ratio(partial, point, 1)),
        "imputation": np.log(ratio(sampled + filled, partial, 1).clip(1e-3)),
    }
