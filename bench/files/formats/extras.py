"""The formats whose libraries are too heavy to install for everybody."""

from bench.basics.errors import InputError

_EXTRAS = {"h5py": "hdf5", "asammdf": "mdf"}


def needs_an_extra(what: str, error: ModuleNotFoundError) -> InputError:
    extra = _EXTRAS.get(error.name or "", "all")
    return InputError(f"{what} needs an extra; in hilbench's folder run: pip install '.[{extra}]'")
