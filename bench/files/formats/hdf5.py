"""HDF5, and MATLAB's version 7.3, read by a process of its own: a damaged file can crash the library, or hang it."""

import importlib.util
import os
import pickle
import subprocess
import sys

from bench.basics.errors import InputError
from bench.files.containers import Allowance
from bench.files.formats.arrays import read_arrays
from bench.files.recording import Recording

_NO_PLUGINS = {"HDF5_PLUGIN_PRELOAD": "::"}


def read_hdf5(data: bytes, source: str, allowance: Allowance) -> Recording:
    if importlib.util.find_spec("h5py") is None:
        raise ModuleNotFoundError(name="h5py")
    command = [sys.executable, "-P", "-m", "bench.files.formats.hdf5_tree"]
    request = pickle.dumps((data, allowance))
    answer = subprocess.run(command, input=request, capture_output=True, check=True, env=os.environ | _NO_PLUGINS)
    tree = pickle.loads(answer.stdout)
    if isinstance(tree, InputError | MemoryError):
        raise tree
    return read_arrays(tree, source, allowance)
