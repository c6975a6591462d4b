"""What the paired tows and the overlap each say of ρ, and whether they agree."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr
from scipy.stats import chi2

from codend.calibration.overlap.tows import Overlap
from codend.inference.checks import Finding, finding
from codend.inference.summaries import interval_table
from codend.report.phrases import Joined, Message

AGREEMENT = Message("agreement of the overlap")
_LEAST_P, _CLASSES = 0.01, 3


@dataclass(frozen=True, eq=False)
class Sources:
    """Draws of log ρ at `lengths`, from the "pairs" alone, the "overlap" alone and "both".

    They are compared at the lengths that both sampled well, which `is_shared` marks.
    """

    draws: dict[str, np.ndarray]
    lengths: np.ndarray
    is_shared: np.ndarray

    @cached_property
    def overlap_share(self) -> np.ndarray:
        """The overlap's share of the two precisions, by length."""
        pairs, overlap = (self.draws[name].var(axis=0) for name in ("pairs", "overlap"))
        return pairs / (pairs + overlap).clip(1e-300)

    def table(self, interval: float) -> pd.DataFrame:
        """Tabulate ρ by source and length, with each source's share of what is known."""
        labels = {"length": self.lengths if self.lengths.size else ["all"]}
        shares = {"pairs": 1 - self.overlap_share, "overlap": self.overlap_share, "both": 1.0}
        tables = {
            name: interval_table(
                xr.DataArray(np.exp(x[None]), labels, ("chain", "draw", "length")), interval
            ).assign(log_se=x.std(axis=0), share=shares[name])
            for name, x in self.draws.items()
        }
        return pd.concat(tables, names=["source"])

    @cached_property
    def conflict(self) -> tuple[float, float, float]:
        """The overlap's ρ over that of the pairs, and the p-values of their levels and shapes."""
        places = np.flatnonzero(self.is_shared)
        classes = np.array_split(places, min(_CLASSES, places.size))
        pairs, overlap = (
            np.array([self.draws[name][:, x].mean(axis=1) for x in classes])
            for name in ("pairs", "overlap")
        )
        gap = overlap.mean(axis=1) - pairs.mean(axis=1)
        covariance = np.atleast_2d(np.cov(pairs) + np.cov(overlap)) + 1e-12 * np.eye(gap.size)

        def p_value(contrasts: np.ndarray) -> float:
            own, spread = contrasts @ gap, contrasts @ covariance @ contrasts.T
            return float(chi2.sf(own @ np.linalg.solve(spread, own), own.size)) if own.size else 1

        level, shape = np.ones((1, gap.size)), np.diff(np.eye(gap.size), axis=0)
        return float(np.exp(gap.mean())), p_value(level), p_value(shape)

    def agreement(self, are_sound: bool) -> Finding:
        """Caution if the two differ by more than their errors allow."""
        ratio, *p_values = self.conflict
        parts = [
            Message(
                "alone, the overlap gives {ratio:.2f} times the rho of the pairs (p = {p:.3f})",
                ratio=ratio,
                p=p_values[0],
            )
        ]
        if self.is_shared.sum() > 1:
            parts.append(Message("for the shapes of their curves, p = {p:.3f}", p=p_values[1]))
        remedy = Message(
            "They conflict, so the joint estimate suits neither. The surveys may differ in season "
            "or in the grounds that they fish, as well as in gear. Look at sources(), and prefer "
            'conversion(source="pairs").'
        )
        if not are_sound:
            parts.append(Message("the fit to one of them alone has not converged"))
            remedy = remedy if min(p_values) < _LEAST_P else Message("Fit again with more draws.")
        is_doubtful = min(p_values) < _LEAST_P or not are_sound
        return finding(AGREEMENT, True, Joined("; ", parts), remedy, caution=is_doubtful)


def overlap_finding(overlap: Overlap) -> Finding:
    """Say how much of the survey was used."""
    first = overlap.rows["is_first"]
    parts = [
        Message(
            "{first:,} and {second:,} unpaired tows, in {count:,} strata and years",
            first=int(first.sum()),
            second=int((~first).sum()),
            count=len(overlap.rows[["year", "stratum"]].drop_duplicates()),
        )
    ]
    if overlap.paired:
        parts.append(Message("{count:,} tows made in pairs left out", count=overlap.paired))
    if share := overlap.share_outside:
        parts.append(Message("{share:.1%} of the fish left out for their lengths", share=share))
    return finding(Message("overlap"), True, Joined("; ", parts), "")
