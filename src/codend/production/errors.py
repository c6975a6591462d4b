"""The distribution of log errors that a hook gives, on draws."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special, stats

from codend._errors import InputError
from codend.inference.hooks import Hook


@dataclass(frozen=True)
class Errors:
    """A hook of a scale and `p`. Unless it is a user's, its errors are normal or Student's t."""

    hook: Hook
    is_student: bool = False

    def log_density(self, errors: np.ndarray, scales: np.ndarray, p: Mapping[str, Any]) -> Any:
        """Give that of each error."""
        if self.hook.is_changed:
            return self._from_hook("logp", errors, scales, p)
        if self.is_student:
            return stats.t.logpdf(errors, p["df"], scale=scales)
        return -((errors / scales) ** 2 + np.log(2 * np.pi)) / 2 - np.log(scales)

    def scores(self, errors: np.ndarray, scales: np.ndarray, p: Mapping[str, Any]) -> Any:
        """Give the standard normal value at the quantile of each."""
        if self.hook.is_changed:
            return special.ndtri_exp(
                self._from_hook("logcdf", errors, scales, p).clip(-700, -1e-16)
            )
        if self.is_student:
            return -np.sign(errors) * special.ndtri(special.stdtr(p["df"], -abs(errors / scales)))
        return errors / scales

    def draw(self, scales: np.ndarray, p: Mapping[str, Any], random: np.random.Generator) -> Any:
        """Simulate one error of each scale."""
        if self.hook.is_changed:
            import pymc as pm

            error = self.hook.symbolic(scales, p=p)
            if (
                drawn := pm.draw(error, random_seed=random, mode="FAST_COMPILE")
            ).shape != scales.shape:
                raise InputError(f"{self.hook.name} must return a distribution that uses sigma.")
            return drawn
        if self.is_student:
            return scales * random.standard_t(p["df"], scales.shape)
        return scales * random.normal(size=scales.shape)

    def _from_hook(self, kind: str, errors: np.ndarray, scales: np.ndarray, p: Any) -> np.ndarray:
        import pymc as pm

        from codend.inference.graph import evaluate

        error = self.hook.symbolic(np.broadcast_to(scales, errors.shape), p=p)
        try:
            return evaluate(getattr(pm, kind)(error, errors))
        except NotImplementedError:
            raise InputError(
                f"{self.hook.name} must return a distribution for which PyMC has a {kind}, such "
                "as pm.StudentT.dist(nu=4, sigma=sigma). Residuals and checks need it."
            ) from None
