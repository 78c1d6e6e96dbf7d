"""The tree of an HDF5 file. Nothing is followed out of the file, and no filter is loaded from outside."""

import contextlib
import faulthandler
import io
import math
import pickle
import sys
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from bench.basics.errors import InputError
from bench.files.containers import Allowance
from bench.files.formats.nodes import AN_OBJECT, SPARSE, Node, group_of

PATIENCE, SLOWEST = 10.0, 5e6
"""Seconds for one object, and bytes a second for its samples. Beyond them the library is taken to hang."""
_BUILT_IN = {h5py.h5z.FILTER_DEFLATE, h5py.h5z.FILTER_SHUFFLE, h5py.h5z.FILTER_FLETCHER32, h5py.h5z.FILTER_SZIP}
_BUILT_IN |= {h5py.h5z.FILTER_NBIT, h5py.h5z.FILTER_SCALEOFFSET, h5py.h5z.FILTER_LZF}
_ELSEWHERE = "kept in another file, which is never opened; name that file, or copy the data into this one"
_HIDDEN = ("MATLAB_", "Python.", "DIMENSION_LIST", "REFERENCE_LIST", "CLASS", "_Netcdf", "_NC", "H5PATH")


def main() -> None:
    """From the content and its allowance on the standard input, to the tree or a refusal on the standard output."""
    data, allowance = pickle.load(sys.stdin.buffer)
    _limit_memory(12 * allowance.room)  # a byte may become a number of eight, with a mask and a copy
    faulthandler.dump_traceback_later(PATIENCE, exit=True)
    tree: Node | Exception
    try:
        with h5py.File(io.BytesIO(data), "r") as file:
            tree = _Walk(file, allowance).node("", file, 0)
    except InputError as refusal:
        tree = refusal
    except MemoryError:
        tree = MemoryError()
    faulthandler.cancel_dump_traceback_later()
    pickle.dump(tree, sys.stdout.buffer, pickle.HIGHEST_PROTOCOL)


def _limit_memory(more: int) -> None:
    """Texts and packed chunks can unpack to more than a file states. Elsewhere only the time limits them."""
    if sys.platform == "linux":
        import resource

        with contextlib.suppress(OSError, ValueError):  # a lower limit is in force
            in_use = int(Path("/proc/self/statm").read_text().split()[5]) * resource.getpagesize()
            resource.setrlimit(resource.RLIMIT_DATA, (in_use + more, in_use + more))


class _Walk:
    def __init__(self, file: Any, allowance: Allowance) -> None:
        self._file, self._allowance = file, allowance
        self._seen: set[Any] = set()

    def node(self, name: str, thing: Any, depth: int) -> Node:
        self._allowance.enter(depth)
        faulthandler.dump_traceback_later(PATIENCE, exit=True)
        kind = _decoded(thing.attrs.get("MATLAB_class", "")) if "MATLAB_class" in thing.attrs else None
        if "MATLAB_object_decode" in thing.attrs or kind == "function_handle":
            return Node(name, left_out=AN_OBJECT)
        if "MATLAB_sparse" in thing.attrs:
            return Node(name, left_out=SPARSE)
        if "MATLAB_empty" in thing.attrs:
            return Node(name, "")
        if isinstance(thing, h5py.Group):
            node = self._group(name, thing, depth, of_matlab=kind == "struct")
        elif isinstance(thing, h5py.Dataset):
            node = self._dataset(name, thing, depth, kind)
        else:
            return Node(name)
        attributes = self._attributes(thing)
        for number, column in enumerate(node.children if isinstance(thing, h5py.Dataset) else ()):
            column.children += [Node("unit", each.value) for each in attributes if each.name == f"FIELD_{number}_UNIT"]
        node.children += attributes
        return node

    def _group(self, name: str, group: Any, depth: int, *, of_matlab: bool) -> Node:
        """A link within the file leads to what is read under its own name anyway."""
        node = Node(name)
        self._seen.add(group.id)
        for key in group:
            link = group.id.links.get_info(key.encode() if isinstance(key, str) else key).type
            if link == h5py.h5l.TYPE_HARD and key not in ("#refs#", "#subsystem#"):
                if (member := group[key]).id not in self._seen:
                    node.children.append(self.node(_decoded(key), member, depth + 1))
            elif link not in (h5py.h5l.TYPE_HARD, h5py.h5l.TYPE_SOFT):
                self._allowance.enter(depth)
                node.children.append(Node(_decoded(key), left_out=_ELSEWHERE))
        if (
            of_matlab
            and node.children
            and all("MATLAB_class" not in group[each.name].attrs for each in node.children if not each.left_out)
        ):
            return _as_records(node)
        return node

    def _dataset(self, name: str, dataset: Any, depth: int, kind: str | None) -> Node:
        layout = dataset.id.get_create_plist()
        if layout.get_layout() == h5py.h5d.VIRTUAL or layout.get_external_count():
            return Node(name, left_out=_ELSEWHERE)
        if {layout.get_filter(number)[0] for number in range(layout.get_nfilters())} - _BUILT_IN:
            return Node(name, left_out="packed by a filter that is not built in; save it with gzip or with none")
        if not dataset.size:
            return Node(name)
        chunks = dataset.chunks or dataset.shape
        padded = math.prod(-(-length // chunk) * chunk for length, chunk in zip(dataset.shape, chunks, strict=True))
        self._allowance.claim(padded * dataset.dtype.itemsize, cells=dataset.size)
        if dataset.chunks:  # the library keeps some hundred bytes for each, however small it is
            self._allowance.claim(256 * (padded // math.prod(chunks)))
        if h5py.check_vlen_dtype(dataset.dtype) not in (None, str, bytes):
            return Node(name, left_out="a list of arrays of different lengths; save each as a dataset")
        faulthandler.dump_traceback_later(PATIENCE + dataset.nbytes / SLOWEST, exit=True)
        value = dataset[()]
        if h5py.check_ref_dtype(dataset.dtype):
            followed = kind is not None or self._in_a_structure(dataset)  # elsewhere they lead to what has its own name
            members = [self.node(name, self._file[each], depth + 1) for each in np.ravel(value) if each and followed]
            return group_of(name, members, "{}") if kind == "cell" else Node(name, children=members)
        if kind == "char":
            lines = [
                row.astype("<u2").tobytes().decode("utf-16-le", "replace").rstrip(" \0")
                for row in np.atleast_2d(value.T)
            ]
            return Node(name, lines if len(lines) > 1 else lines[0])
        node = _of_value(name, value.T if kind else value)
        if unwritten := _empty_where_unwritten(dataset, node if not kind else Node(name)):
            node.warning = (
                f"has room for {unwritten} values that were never written; zeros just before them may be none either"
            )
        if clock := self._scale_of(dataset):
            node.children.append(Node("time_channel", clock))
        return node

    def _scale_of(self, dataset: Any) -> str:
        """The name of the dataset that is attached to its longest side."""
        if "DIMENSION_LIST" not in dataset.attrs or not dataset.shape:
            return ""
        attached = dataset.attrs["DIMENSION_LIST"][int(np.argmax(dataset.shape))]
        return _decoded(self._file[attached[0]].name or "").rpartition("/")[2] if len(attached) else ""

    @staticmethod
    def _in_a_structure(dataset: Any) -> bool:
        return dataset.name is not None and "MATLAB_class" in dataset.parent.attrs

    def _attributes(self, thing: Any) -> list[Node]:
        nodes = []
        for key in thing.attrs:
            stored = thing.attrs.get_id(key)
            if (
                not _decoded(key).startswith(_HIDDEN)
                and stored.shape is not None
                and not h5py.check_ref_dtype(stored.dtype)
            ):
                self._allowance.enter(0)
                self._allowance.claim(math.prod(stored.shape) * stored.dtype.itemsize)
                node = _of_value(_decoded(key), thing.attrs[key])
                if node.is_samples and isinstance(thing, h5py.Group) and node.value.size <= 10:
                    node.value = "; ".join(map(str, node.value.ravel().tolist()))
                nodes.append(node)
        return nodes


def _empty_where_unwritten(dataset: Any, node: Node) -> int:
    """How many values lie in chunks that were only allotted. The library gives zeros for them."""
    if dataset.id.get_space_status() == h5py.h5d.SPACE_STATUS_ALLOCATED or not dataset.shape:
        return 0
    unwritten = np.ones(dataset.shape, bool)

    def written(chunk: Any) -> None:
        unwritten[tuple(slice(at, at + size) for at, size in zip(chunk.chunk_offset, dataset.chunks, strict=True))] = (
            False
        )

    if dataset.chunks:
        dataset.id.chunk_iter(written)
    for each in [node, *node.children] if unwritten.any() else ():
        if isinstance(each.value, np.ndarray) and each.value.shape == unwritten.shape:
            each.value = np.where(unwritten, np.nan, each.value)
    return int(unwritten.sum())


def _as_records(structure: Node) -> Node:
    """MATLAB keeps an array of structures as one list of references for each field."""
    records = [
        Node(structure.name, children=list(fields))
        for fields in zip(*(each.children for each in structure.children), strict=False)
    ]
    return group_of(structure.name, records, "()")


def _of_value(name: str, value: Any) -> Node:
    array = np.asarray(value)
    if array.dtype.names == ("real", "imag"):
        return Node(name, array["real"] + 1j * array["imag"])
    if array.dtype.names:
        return Node(name, children=[_of_value(field, array[field]) for field in array.dtype.names])
    if array.dtype.kind in "iufbc":
        return Node(name, array)
    if array.dtype.kind in "SU" or all(isinstance(each, str | bytes) for each in array.ravel()[:10]):
        texts = [_decoded(each) for each in array.ravel().tolist()]
        return Node(name, texts[0] if len(texts) == 1 else texts)
    return Node(name, left_out="of a type that holds no plain numbers")


def _decoded(text: Any) -> str:
    if isinstance(text, bytes):
        try:
            return text.decode().strip(" \0")
        except UnicodeDecodeError:
            return text.decode("latin-1").strip(" \0")
    return str(text).encode(errors="replace").decode()


if __name__ == "__main__":
    main()
