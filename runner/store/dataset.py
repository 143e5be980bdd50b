"""The xarray dataset of a sweep, in memory."""

import math
from typing import Any

import numpy as np
import xarray as xr

from flpbd.errors import InputError
from flpbd.notices import notice
from runner.machine import expect_memory
from runner.store.best_records import BestRecords
from runner.store.contents import FORMAT_VERSION, Contents
from runner.store.folder import SweepFolder
from runner.store.results import read_results
from runner.store.zarr_files import unknown

_INSTEAD = "xarray.open_zarr on its results.zarr reads only the part that you select."


def current_dataset(folder: SweepFolder, bytes_per_cell: int = 0) -> xr.Dataset:
    """From results.zarr if that is all there is. `bytes_per_cell` is what the caller will need beside the dataset."""
    if folder.root.name == folder.dataset.name and not folder.manifest.exists():
        folder = SweepFolder(folder.root.parent)
    if folder.manifest.exists() or not folder.dataset.is_dir():
        results = read_results(SweepFolder.existing(folder.root))
        for remark in results.remarks():
            notice(remark)
        return build_dataset(results.manifest.config, results.records, bytes_per_cell)
    dataset = xr.open_zarr(folder.dataset)
    if dataset.attrs.get("format_version", 0) > FORMAT_VERSION:
        raise InputError(f"{folder.dataset} has a newer format than this flpbd reads. Upgrade flpbd.")
    expect_memory(dataset.nbytes + bytes_per_cell * dataset.status.size, "Loading this dataset", _INSTEAD)
    dataset = dataset.load()
    # Zarr's own type of text cannot hold the NaN of `where`, and its encoding suits no other store.
    texts = {name: array.astype(object) for name, array in dataset.variables.items() if array.dtype.kind in "TU"}
    dataset = dataset.assign_coords({name: texts.pop(name) for name in dataset.coords if name in texts})
    return dataset.assign(texts).drop_encoding()


def build_dataset(config: dict[str, Any], records: BestRecords, bytes_per_cell: int = 0) -> xr.Dataset:
    contents = Contents(config, records)
    arrays = contents.arrays
    size = sum(math.prod(array.shape) * array.dtype.itemsize for array in arrays.values())
    expect_memory(size + bytes_per_cell * records.layout.size, "Loading this sweep's results", _INSTEAD)
    values = {name: np.full(array.shape, unknown(array.dtype), array.dtype) for name, array in arrays.items()}
    texts: dict[str, str] = {}
    for name, _, region, block in contents.chunks():
        if block.dtype == object:  # most repeat, and one copy of each is enough
            block = np.array([texts.setdefault(text, text) for text in block.flat], dtype=object).reshape(block.shape)
        target = values[name][region]
        target[...] = (block if block.ndim == 1 else block[:, : target.shape[-1]]).reshape(target.shape)
    variables = {name: (array.dims, values[name], array.attrs) for name, array in arrays.items()}
    return xr.Dataset(variables, attrs=contents.attrs()).set_coords(contents.coordinates)
