"""A saved fit whose model cannot be made again."""

from collections.abc import Mapping, Sequence
from typing import Any

import xarray as xr

from codend.inference.checks import Check, Finding
from codend.inference.draws import Provenance
from codend.inference.fit import Fit
from codend.inference.plain_fit import Unavailable


class DrawsOnly(Fit):
    """The draws, summary and check of a fit. Anything more is refused, with the `reason`."""

    def __init__(
        self,
        reason: str,
        groups: Mapping[str, xr.Dataset],
        provenance: Provenance,
        findings: Sequence[Mapping[str, Any]],
    ) -> None:
        self._reason, self._groups, self._provenance = reason, dict(groups), provenance
        self._check = Check([Finding(**item) for item in findings])

    def _rows(self) -> dict[str, xr.DataArray]:
        return {
            str(n): x
            for n, x in self._groups["summary_draws"]["draws"].to_dataset("quantity").items()
        }

    @property
    def _usual_groups(self) -> list[str]:
        return [name for name in super()._usual_groups if name in self._groups]

    def residuals(self) -> Any:
        """Refuse, since residuals need the model."""
        return self._model

    def _heading(self) -> str:
        return f"{self._reason}\n{self.check()._verdict()}"

    def __getattr__(self, name: str) -> Any:
        # A property that needs the model ends here too.
        if name.startswith("_") and name != "_model" and not hasattr(Fit, name):
            raise AttributeError(name)
        raise Unavailable(self._reason)
