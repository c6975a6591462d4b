"""The fit of a `StockModel`."""

from collections.abc import Iterator, Mapping
from typing import Any

import xarray as xr

from codend._errors import InputError
from codend.advice import findings
from codend.advice.fit import StockFit
from codend.advice.own_stock import OwnStock
from codend.inference.checks import Finding
from codend.inference.draws import Provenance
from codend.inference.plain_fit import PlainFit
from codend.inference.subclasses import shipped_base
from codend.report.language import Language


class OwnFit(StockFit, PlainFit):
    """The fit of a `StockModel`. `interval` is the mass of an equal-tailed interval."""

    _fitted: OwnStock

    def __init__(
        self, model: Any, groups: Mapping[str, xr.Dataset], provenance: Provenance
    ) -> None:
        super().__init__(model, groups, provenance)
        self._take(OwnStock(model, self._posterior, self._is_dry_run))

    def _refuse_peels(self) -> None:
        kind = type(self._model)
        if kind.__init__ is not shipped_base(kind).__init__:
            raise InputError(
                f"A peel cannot follow {kind.__name__}.__init__, whose arrays may be of all the "
                "years. Read the data in build(), from self.catch and self.data."
            )

    def _probe(self) -> list[float]:
        first = self._fitted.with_draws(self._posterior.isel(chain=[0], draw=[0]))
        return [*super()._probe(), *(float(x.sum()) for x in first.history().values())]

    def _summarised(self) -> dict[str, xr.DataArray]:
        return super()._summarised() | {"biomass": self._posterior["biomass"].isel(year=[-1])}

    def _own_findings(self) -> list[Finding]:
        stock, sources = self._fitted, self._model._options["indices"]
        return [
            findings.catches(stock.is_short()),
            *findings.indices(sources, self._model._index_warnings),
            *(
                []
                if self._model._is_peel
                else [*super()._own_findings(), findings.collapse(stock, sources)]
            ),
        ]

    def _described(self, say: Language) -> Iterator[str]:
        yield say(
            "This is the model {name}. Its yields are those at which its own step settles, with no "
            "process error.",
            name=say.name(type(self._model).__name__),
        )
        yield say("A year's biomass precedes its catch.")
