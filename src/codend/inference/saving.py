"""Writing a fit to netCDF. The format is described in docs/reference/saved-fits.md."""

import hashlib
import io
import json
import sys
from collections.abc import Mapping
from contextlib import nullcontext
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from codend._errors import InputError
from codend.data.table import Table
from codend.inference.hooks import is_ours
from codend.inference.packing import pack

FORMAT = 4
FORMAT_ATTRIBUTE = "codend_format"
CHECKSUM_ATTRIBUTE = "codend_checksum"
RECORD_GROUP = "codend"
_TABLE_KEYS = {"source", "rows", "columns"}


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


def record(model: Any, **more: Any) -> xr.Dataset:
    """Give all that makes a model again, as JSON and the arrays that it names."""
    arrays: dict[str, np.ndarray] = {}
    data = model._data
    content = {
        "model": type(model).__name__,
        "data": data.to_plain() if isinstance(data, Table) else pack(data, arrays),
        "options": pack(model._options, arrays),
        "priors_given": {key: repr(prior) for key, prior in model._given.items()},
        "priors_default": {key: repr(model.priors[key]) for key in model.priors.defaults},
    }
    if not is_ours(type(model)):
        content |= {"module": type(model).__module__, "attributes": pack(model._attributes, arrays)}
    text = json.dumps(content | pack(more, arrays))
    variables = {
        name: ([f"{name}_{axis}" for axis in range(array.ndim)], array)
        for name, array in arrays.items()
    }
    return xr.Dataset({"record": text, **variables})


def model_digest(model: Any) -> str:
    """Digest a model's data, options and priors, and so any results that it was made from."""
    return checksum({RECORD_GROUP: record(model)})


def content_digest(model: Any) -> str:
    """Digest a model as `model_digest` does, but for the names of its files."""

    def unnamed(item: dict[str, Any]) -> dict[str, Any]:
        return item | {"source": ""} if item.keys() >= _TABLE_KEYS else item

    saved = record(model)
    text = json.dumps(json.loads(saved["record"].item(), object_hook=unnamed))
    return checksum({RECORD_GROUP: saved.assign(record=text)})


def with_names_of(model: Any, fit: Any) -> Any:
    """Give a saved fit the names that its files have now, in a model of the same content."""
    if model_digest(fit.model) == model_digest(model):
        return fit
    return model._fit_of(fit._saved_groups(), fit._provenance)


def fit_content(
    fit: Any, report: Mapping[str, Any] | None = None, earlier: bytes | None = None
) -> bytes:
    """Give the draws as ArviZ groups, and all else in a group of its own.

    `earlier` is a file known to be whole. If it holds just the same, it is given back.
    """
    provenance = fit._provenance
    groups = {name: group.drop_encoding() for name, group in fit._saved_groups().items()}
    # What opens without a user's class, and what shows that the class is still the same.
    own = {}
    if not is_ours(type(fit.model)):
        findings = fit.check().table().reset_index().to_dict("records")
        own = {"findings": findings, "probe": fit._probe(), "is_plain": fit.model._is_plain}
    groups[RECORD_GROUP] = record(
        fit.model,
        **own,
        equations=provenance.equations,
        reweighted=list(provenance.reweighted),
        settings=asdict(provenance.settings),
        versions=dict(provenance.versions),
        report=dict(provenance.report if report is None else report),
        rests_on=list(provenance.rests_on),
        streams=fit._streams,
    )
    root = xr.Dataset(attrs={FORMAT_ATTRIBUTE: FORMAT, CHECKSUM_ATTRIBUTE: checksum(groups)})
    if earlier is not None and _attributes(earlier) == root.attrs:
        return earlier
    # In memory first, because the HDF5 library does not fail cleanly on a full disk.
    content = io.BytesIO()
    # Where Dask has a client, xarray would ask its scheduler for a lock on this buffer, and fail.
    dask = sys.modules.get("dask.config")
    with dask.set(scheduler="synchronous") if dask else nullcontext():
        xr.DataTree.from_dict({"/": root, **groups}).to_netcdf(content, engine="h5netcdf")
    return content.getvalue()


def _attributes(content: bytes) -> dict[str, Any]:
    import h5netcdf

    with h5netcdf.File(io.BytesIO(content), "r") as file:
        return dict(file.attrs)
