"""Writing a fit to netCDF. The format is described in docs/saved-fits.md."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING

import xarray as xr

from codend._errors import InputError

if TYPE_CHECKING:
    from codend.inference.fit import Fit

FORMAT = 1
FORMAT_ATTRIBUTE = "codend_format"
CHECKSUM_ATTRIBUTE = "codend_checksum"
RECORD_GROUP = "codend"


def checksum(groups: Mapping[str, xr.Dataset]) -> str:
    """Digest every value, so that damage is an error where it would be wrong numbers."""
    digest = hashlib.sha256()
    for group in sorted(groups):
        for name in sorted(map(str, groups[group].variables)):
            values = groups[group][name].to_numpy()
            digest.update(f"{group}/{name}".encode())
            if values.dtype.kind in "biuf":
                digest.update(values.astype("<f8").tobytes())
            else:
                digest.update(json.dumps(values.tolist()).encode())
    return digest.hexdigest()


def refuse_other_file(path: Path) -> None:
    """Keep a slip of the file name from replacing data."""
    if path.is_file() and path.suffix != ".nc":
        with path.open("rb") as file:
            if file.read(4) not in (b"", b"\x89HDF"):
                raise InputError(
                    f"{path} is not a saved fit, so it is kept. Use a name like fit.nc."
                )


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
    groups = {name: group.drop_encoding() for name, group in fit._saved_groups().items()}
    groups[RECORD_GROUP] = xr.Dataset({"record": json.dumps(record)})
    root = xr.Dataset(attrs={FORMAT_ATTRIBUTE: FORMAT, CHECKSUM_ATTRIBUTE: checksum(groups)})
    xr.DataTree.from_dict({"/": root, **groups}).to_netcdf(path, engine="h5netcdf")
