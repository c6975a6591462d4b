"""The pass-or-fail report on a fit."""

import textwrap
from collections.abc import Sequence
from dataclasses import asdict, dataclass, fields
from typing import Literal

import numpy as np
import pandas as pd
import xarray as xr

from codend.inference.settings import Settings
from codend.inference.summaries import convergence
from codend.priors import Fixed
from codend.priors.parameters import Assignment, Priors, by_key
from codend.report.phrases import Beside, Joined, Message, Quantity

LARGEST_R_HAT = 1.01
SMALLEST_ESS = 400
MOST_DIVERGENT = 0.001
SMALLEST_BFMI = 0.3
MOST_AT_FULL_DEPTH = 0.01

R_HAT = Message("R-hat")

Result = Literal["pass", "caution", "fail"]


@dataclass(frozen=True)
class Finding:
    """The result of one check, what was seen, and what to do unless it passed."""

    check: str
    result: Result
    detail: str
    remedy: str


def finding(check: str, passed: bool, detail: str, remedy: str, caution: bool = False) -> Finding:
    """Record a check. A clean pass needs no remedy."""
    result: Result = "fail" if not passed else "caution" if caution else "pass"
    return Finding(check, result, detail, "" if result == "pass" else remedy)


class Check:
    """What `Fit.check` found. It is true when no check failed."""

    def __init__(self, findings: Sequence[Finding]) -> None:
        self._findings = tuple(findings)

    @property
    def ok(self) -> bool:
        """Whether no check failed. A caution is not a failure."""
        return all(item.result != "fail" for item in self._findings)

    def table(self) -> pd.DataFrame:
        """Tabulate the `result`, `detail` and `remedy` of each check."""
        return (
            pd.DataFrame(map(asdict, self._findings), columns=[x.name for x in fields(Finding)])
            .map(str)
            .set_index("check")
        )

    def cautions(self) -> list[str]:
        """Give what each check that ended in a caution found.

        Returns
        -------
        list of str
        """
        return [
            Message("{name}: {text}", name=item.check, text=item.detail)
            for item in self._findings
            if item.result == "caution"
        ]

    def _verdict(self) -> str:
        if not self.ok:
            return "The fit FAILS its check. Do not use it for advice."
        cautious = any(item.result == "caution" for item in self._findings)
        return f"The fit passes its check{', with cautions' if cautious else ''}."

    def _problems(self) -> str:
        return "\n".join(_lines(item) for item in self._findings if item.result != "pass")

    def __bool__(self) -> bool:
        return self.ok

    def __repr__(self) -> str:
        return "\n".join([self._verdict(), *map(_lines, self._findings)])

    def _repr_html_(self) -> str:
        with pd.option_context("display.max_colwidth", None):
            return f"<p><b>{self._verdict()}</b></p>{self.table().to_html()}"


def _lines(item: Finding) -> str:
    result = "FAIL" if item.result == "fail" else item.result
    return textwrap.fill(
        f"{item.check}: {item.detail}. {item.remedy}",
        width=100,
        initial_indent=f"  {result:<9}",
        subsequent_indent=" " * 11,
    )


def convergence_findings(draws: xr.DataArray, settings: Settings) -> list[Finding]:
    """Check R-hat and both effective sample sizes of every quantity."""
    table = convergence(draws, tail=True)
    longer = Message(
        "Fit again with draws={draws}, tune={tune}.",
        draws=4 * settings.draws,
        tune=2 * settings.tune,
    )
    if table.empty:
        remedy = Message("Check the priors against the data.")
        return [finding(R_HAT, False, Message("no chain moved"), remedy)]
    if draws.sizes["chain"] == 1:
        remedy = Message("Fit again with chains=4.")
        findings = [finding(R_HAT, False, Message("one chain cannot show it"), remedy)]
    else:
        r_hat = table["r_hat"].fillna(np.inf)
        detail = Message(
            "largest {value}, for {name} (at most {limit:g})",
            value=Beside(r_hat.max(), ".4f", LARGEST_R_HAT),
            name=Quantity(r_hat.idxmax()),
            limit=LARGEST_R_HAT,
        )
        remedy = Message(
            "The chains disagree. {longer} If they still do, the data allow more than one "
            "answer: look at a trace plot, and narrow the priors that you have grounds to.",
            longer=longer,
        )
        findings = [finding(R_HAT, r_hat.max() <= LARGEST_R_HAT, detail, remedy)]
    for name, column in ((Message("bulk ESS"), "ess"), (Message("tail ESS"), "ess_tail")):
        ess = table[column].fillna(0)
        detail = Message(
            "smallest {value:,}, for {name} (at least {limit})",
            value=int(ess.min()),
            name=Quantity(ess.idxmin()),
            limit=SMALLEST_ESS,
        )
        findings.append(finding(name, ess.min() >= SMALLEST_ESS, detail, longer))
    return findings


def sampler_findings(statistics: xr.Dataset, settings: Settings) -> list[Finding]:
    """Check divergences, energy and tree depth."""
    divergent, total = int(statistics["diverging"].sum()), statistics["diverging"].size
    energy = statistics["energy"].transpose("chain", "draw").to_numpy()
    spread = np.maximum(energy.var(axis=1), np.finfo(float).tiny)
    bfmi = float(np.min(np.mean(np.diff(energy, axis=1) ** 2, axis=1) / spread))
    at_full_depth = float(statistics["reached_max_treedepth"].mean())
    return [
        finding(
            Message("divergences"),
            divergent <= MOST_DIVERGENT * total,
            Message(
                "{count:,} in {total:,} draws (at most 1 in 1,000)", count=divergent, total=total
            ),
            Message(
                "Part of the posterior may be missed. Fit again with target_accept={careful}; "
                "if they remain, narrow any prior that allows impossible values.",
                careful=f"{1 - (1 - settings.target_accept) / 5:.6g}",
            ),
            caution=divergent > 0,
        ),
        finding(
            Message("energy"),
            bfmi >= SMALLEST_BFMI,
            Message(
                "smallest BFMI {value} (at least {limit:g})",
                value=Beside(bfmi, ".2f", SMALLEST_BFMI),
                limit=SMALLEST_BFMI,
            ),
            Message(
                "The tails are poorly explored. Give the standard deviations priors that keep them "
                "away from zero and from very large values."
            ),
        ),
        finding(
            Message("tree depth"),
            at_full_depth <= MOST_AT_FULL_DEPTH,
            Message(
                "{share} of draws reached the limit (at most {limit:.0%})",
                share=Beside(at_full_depth, ".1%", MOST_AT_FULL_DEPTH),
                limit=MOST_AT_FULL_DEPTH,
            ),
            Message(
                "Fit again with tune={tune}. If it remains, two parameters are confounded or an "
                "error term is near zero: change their priors.",
                tune=2 * settings.tune,
            ),
        ),
    ]


def bound_finding(draws: xr.DataArray, priors: Priors) -> Finding:
    """Caution about each posterior that is piled against a bound of its prior."""
    piled = [
        Message("{name} at {bound:.4g}", name=Quantity(key), bound=bound)
        for key, item in by_key(priors).items()
        if not isinstance(item.prior, Fixed)
        for bound in _bounds_pressed(draws.sel(quantity=key).to_numpy().ravel(), item)
    ]
    return finding(
        Message("prior bounds"),
        True,
        Message("piled against a bound: {names}", names=Joined("; ", piled))
        if piled
        else Message("no posterior is piled against one"),
        Message("The bound shapes the result. Keep it if you have grounds to; otherwise widen it."),
        caution=bool(piled),
    )


def _bounds_pressed(values: np.ndarray, item: Assignment) -> list[float]:
    # On the scale of the prior's own probabilities, so that one rule serves every family.
    shares = item.cdf(values)
    pressed = []
    for side, distance in (("lower", shares), ("upper", 1 - shares)):
        bound, typical = getattr(item.prior, side, None), np.median(distance)
        # Under a very wide prior, draws near a bound in probability can be far from it in size.
        if bound is None or (item.parameter.positive and np.abs(values - bound).min() > bound / 10):
            continue
        if bound in (item.parameter.limits or ()):
            continue
        if typical < 0.35 and np.mean(distance <= 0.1 * typical) > 0.04:
            pressed.append(bound)
    return pressed
