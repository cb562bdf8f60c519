"""NetCDF 3, classic and with 64-bit offsets, by SciPy. NetCDF 4 is HDF5."""

from collections.abc import Callable
from functools import partial

import numpy as np

from shm_core.readers.cf import Index, Variable, channels_in
from shm_core.readers.channels import gather
from shm_core.readers.request import Request, Table

NAME = "NetCDF 3"


def recognises(head: bytes) -> bool:
    return head.startswith((b"CDF\x01", b"CDF\x02"))


def load(request: Request) -> list[Table]:
    from scipy.io import netcdf_file

    # The file is mapped, since a grid may be large and one point is read. It closes once no view of it is left.
    with netcdf_file(request.content, mmap=True) as file:

        def stored(name: str) -> np.ndarray:
            return file.variables[name].data

        variables = [
            Variable(
                name,
                stored(name).shape,
                stored(name).dtype,
                dict(file.variables[name]._attributes),
                partial(_copy, stored, name),
                file.variables[name].dimensions,
            )
            for name in file.variables
            if stored(name).dtype.kind in "fiu" and stored(name).size
        ]
        single = {one.name: one.read(()) for one in variables if not one.shape}
        channels = list(channels_in(variables, "", [dict(file._attributes) | single], request))
        if not channels:
            raise request.error("it holds no series of numbers", "Save variables that run along time.")
        return gather(channels, request, "UTC" if any(channel.is_time for channel in channels) else None)


def _copy(stored: Callable[[str], np.ndarray], name: str, index: Index) -> np.ndarray:
    return np.array(stored(name)[index])
