"""A quick normal approximation to a regression, from which the sampler takes its coordinates.

It changes how fast the sampler moves, and never the posterior. Coefficients come in three stages,
each given those before it: the penalised blocks, the fixed ones, and the largest random effect.
"""

from typing import Any

import numpy as np
from scipy import linalg, optimize, sparse

from codend.priors import Fixed
from codend.priors.parameters import Assignment, Priors, by_key
from codend.regression.families import Family
from codend.regression.part import Part, weighted

_ROUNDS, _HALVINGS = 25, 12


class Pilot:
    """Penalised scoring, with each SD updated as by Wood and Fasiolo (2017).

    Attributes
    ----------
    values
        A rough value for each SD and each parameter of the family, by key.
    """

    def __init__(self, part: Part, priors: Priors, rounds: int = _ROUNDS) -> None:
        self.part, self._items = part, by_key(priors)
        self.matrix, self.y = part.matrix([*part.penalised, *part.fixed]), part.y[part.used]
        ends = np.cumsum([0, *(len(block.labels) for block in part.penalised)])
        self.spans = [slice(*ends[at : at + 2]) for at in range(len(ends) - 1)]
        self.fixed = slice(ends[-1], None)
        normals: list[Any] = [priors[key] for block in part.fixed for key in part.keys(block)]
        self.means, self.sds = (
            np.array([getattr(x, name) for x in normals]) for name in ("mean", "sd")
        )
        rows = self.y.size
        self.group_at = (
            part.last.positions(part.frame)[part.used] if part.last else np.zeros(rows, int)
        )
        shape = (len(part.last.labels) if part.last else 1, rows)
        self._members = sparse.csr_array(
            (np.full(rows, 1.0 * bool(part.last)), (self.group_at, np.arange(rows))), shape
        )
        keys = [part.sd_key(x) for x in part.blocks if x.is_penalised]
        keys += [item.name for item in part.own_parameters]
        self.values = {key: _start(self._items[key]) for key in keys}
        self._centre = np.concatenate([np.zeros(ends[-1]), self.means])
        self._dense, self._groups = self._centre, np.zeros(shape[0])
        # What terms outside the formula add to the linear predictor.
        self.shift: Any = 0.0
        for at in range(rounds):
            self.step(update=at > 2)
        self.approximate()

    def family(self, eta: np.ndarray | None = None, **changes: float) -> Family:
        """Give the distribution of the rows, by default at the current coefficients."""
        part = self.part
        given = {item.name: self.values[item.name] for item in part.own_parameters} | changes
        eta = self._eta(self._dense, self._groups) if eta is None else eta
        return part.family(eta, weighted(given | part.constants, part.weights[part.used]))

    def _eta(self, dense: np.ndarray, groups: np.ndarray) -> np.ndarray:
        offset = self.part.offset[self.part.used] + self.shift
        return offset + self.matrix @ dense + groups[self.group_at]

    def approximate(self) -> None:
        """Find the information and score of the coefficients, with the groups integrated out."""
        part, family = self.part, self.family()
        self.weight = weight = family.information()
        pull = weight * (family.eta - self._eta(0 * self._dense, 0 * self._groups)) + family.score(
            self.y
        )
        sds = [np.full(len(x.labels), self.values[part.sd_key(x)]) for x in part.penalised]
        self._precision = np.concatenate([*sds, self.sds]) ** -2.0
        self._group_precision = self.values[part.sd_key(part.last)] ** -2.0 if part.last else 1.0
        self.group_information, self.group_score = self._members @ weight, self._members @ pull
        self.coupling = self._members @ (weight[:, None] * self.matrix)
        self._group_variance = 1 / (self.group_information + self._group_precision)
        self._passed = self._group_variance[:, None] * self.coupling
        information = (
            self.matrix.T @ (weight[:, None] * self.matrix) - self.coupling.T @ self._passed
        )
        self._whole = information + np.diag(self._precision)
        self._score = self.matrix.T @ pull - self._passed.T @ self.group_score
        self._score += self._precision * self._centre

    def step(self, update: bool) -> None:
        """Take a step of scoring, halved until it helps, and perhaps `update` the `values`."""
        self.approximate()
        covariance = _inverse(self._whole)
        dense = covariance @ self._score
        groups = self._group_variance * (self.group_score - self.coupling @ dense)
        before = self._objective(self._dense, self._groups)
        for _ in range(_HALVINGS):
            if self._objective(dense, groups) >= before:
                self._dense, self._groups = dense, groups
                break
            dense, groups = (dense + self._dense) / 2, (groups + self._groups) / 2
        if update:
            self._update(covariance)

    def _objective(self, dense: np.ndarray, groups: np.ndarray) -> float:
        penalty = (
            self._precision @ (dense - self._centre) ** 2 + self._group_precision * groups @ groups
        )
        return float(self.family(self._eta(dense, groups)).logpdf(self.y).sum() - penalty / 2)

    def _update(self, covariance: np.ndarray) -> None:
        part = self.part
        blocks = [
            (x, self._dense[at], np.diag(covariance)[at])
            for x, at in zip(part.penalised, self.spans, strict=True)
        ]
        if part.last:
            spread = self._group_variance + ((self._passed @ covariance) * self._passed).sum(axis=1)
            blocks.append((part.last, self._groups, spread))
        for block, values, variances in blocks:
            item = self._items[key := part.sd_key(block)]
            freedom = max(np.sum(1 - variances / self.values[key] ** 2), 1e-6)
            # Not near zero, where a mode often is and a posterior seldom stays.
            low, high = item.quantile([0.03, 0.999])
            self.values[key] = float(np.clip(np.sqrt(values @ values / freedom), low, high))
        residual = self.matrix - self._passed[self.group_at]
        variance = ((residual @ covariance) * residual).sum(axis=1)
        variance += self._group_variance[self.group_at] * bool(part.last)
        for parameter in part.own_parameters:
            self._update_own(self._items[parameter.name], variance)

    def _update_own(self, item: Assignment, variance: np.ndarray) -> None:
        if isinstance(item.prior, Fixed):
            return
        eta, prior, now = self.family().eta, item.prior._distribution(), self.values[item.key]

        def loss(log_value: float) -> float:
            family = self.family(eta, **{item.key: np.exp(log_value)})
            fit = family.logpdf(self.y).sum() - family.information() @ variance / 2
            return -fit - prior.logpdf(np.exp(log_value))

        ends = np.log(np.clip([now / 3, now * 3], *item.support))
        best = optimize.minimize_scalar(loss, bounds=ends, options={"xatol": 0.02})
        self.values[item.key] = float(np.exp(best.x))

    def penalised_guide(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Give axes on which the data's evidence on each block is independent, and that evidence.

        It is the information and the score, with all other coefficients integrated out.
        """
        covariance, guides = _inverse(self._whole), []
        for span in self.spans:
            precision = _inverse(covariance[span, span])
            values, axes = np.linalg.eigh(precision - np.diag(self._precision[span]))
            guides.append(
                (axes, values.clip(0), axes.T @ precision @ (covariance @ self._score)[span])
            )
        axes, information, score = zip(*guides, strict=True)
        return linalg.block_diag(*axes), np.concatenate(information), np.concatenate(score)

    def fixed_guide(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Give the fixed coefficients' mean, its gradient in the penalised, and a Cholesky root."""
        covariance = _inverse(self._whole[self.fixed, self.fixed])
        gradient = -covariance @ self._whole[self.fixed, : self.fixed.start]
        return covariance @ self._score[self.fixed], gradient, np.linalg.cholesky(covariance)

    def on_shift(self) -> np.ndarray:
        """Give the change in the fixed coefficients' mean with the `shift` of each row."""
        residual = (self.matrix - self._passed[self.group_at])[:, self.fixed]
        return -_inverse(self._whole[self.fixed, self.fixed]) @ (residual.T * self.weight)


def _start(item: Assignment) -> float:
    return item.near(float(item.parameter.defaults[item.label].quantile(0.5)))


def _inverse(matrix: np.ndarray) -> np.ndarray:
    """Invert a precision whose columns may be in very different units."""
    scales = np.outer(*[np.diag(matrix) ** -0.5] * 2)
    inverse = np.linalg.inv(matrix * scales) * scales
    return (inverse + inverse.T) / 2
