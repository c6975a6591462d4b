"""Writing a fit to netCDF. The format is described in docs/saved-fits.md."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING

import xarray as xr

if TYPE_CHECKING:
    from codend.inference.fit import Fit

FORMAT = 1
FORMAT_ATTRIBUTE = "codend_format"
RECORD_GROUP = "codend"


def write_fit(fit: "Fit", path: Path) -> None:
    """Write the draws as ArviZ groups, and all else as JSON in a group of its own."""
    model = fit.model
    record = {
        "model": type(model).__name__,
        "data": model._table.to_plain(),
        "options": model._options,
        "priors_given": {key: repr(prior) for key, prior in model._given.items()},
        "priors_default": {key: repr(model.priors[key]) for key in model.priors.defaults},
        "settings": asdict(fit._provenance.settings),
        "versions": dict(fit._provenance.versions),
    }
    tree = xr.DataTree.from_dict(
        {
            "/": xr.Dataset(attrs={FORMAT_ATTRIBUTE: FORMAT}),
            **{name: group.drop_encoding() for name, group in fit._groups.items()},
            RECORD_GROUP: xr.Dataset({"record": json.dumps(record)}),
        }
    )
    # The checksum makes a damaged file an error, where it would otherwise be wrong numbers.
    encoding = {
        f"/{name}": {variable: {"fletcher32": True} for variable in group.data_vars}
        for name, group in fit._groups.items()
    }
    tree.to_netcdf(path, engine="h5netcdf", encoding=encoding)
