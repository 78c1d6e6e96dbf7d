"""MATLAB's files up to version 7. Those of version 7.3 are HDF5."""

import io
import math
import struct
import zlib
from typing import Any

import numpy as np
import scipy.io

from bench.files.containers import Allowance
from bench.files.formats.arrays import read_arrays
from bench.files.formats.nodes import AN_OBJECT, SPARSE, Node, group_of
from bench.files.recording import Recording

_MATRIX, _COMPRESSED = 14, 15
_SIZES = {1: 1, 2: 1, 3: 2, 4: 2, 5: 4, 6: 4, 7: 4, 9: 8, 12: 8, 13: 8, 16: 1, 17: 2, 18: 4}
"""Bytes of each type of element."""
_CELL, _STRUCTURE, _OBJECT, _TEXT, _SPARSE, _FUNCTION, _OPAQUE = 1, 2, 3, 4, 5, 16, 17
_COMPLEX = 0x800
_HEADER = 128


def read_matlab(data: bytes, source: str, allowance: Allowance) -> Recording:
    root = Node("")
    if 0 in data[:4]:  # version 4, which has neither compression nor nesting
        variables = scipy.io.loadmat(io.BytesIO(data))
        return read_arrays(Node("", children=[_node(*each) for each in variables.items()]), source, allowance)
    order, at = "<" if data[126:128] == b"IM" else ">", _HEADER
    while at < len(data):
        kind, size = struct.unpack_from(f"{order}II", data, at)
        element, at = data[at : at + 8 + size], at + 8 + size
        if kind == _COMPRESSED:
            element = _unpacked(element[8:], order, allowance)
        _check(memoryview(element), order, allowance, 0)
        variables = scipy.io.loadmat(io.BytesIO(data[:_HEADER] + element))
        root.children += [_node(name, value) for name, value in variables.items() if not name.startswith("__")]
    return read_arrays(root, source, allowance)


def _unpacked(packed: bytes, order: str, allowance: Allowance) -> bytes:
    unpacking = zlib.decompressobj()
    tag = unpacking.decompress(packed, 8)
    (size,) = struct.unpack_from(f"{order}I", tag, 4)
    allowance.claim(size)
    element = tag + unpacking.decompress(unpacking.unconsumed_tail, size + 8)
    if not unpacking.eof:
        raise ValueError("it is not as long as it states")
    return element


def _elements(content: memoryview, order: str) -> list[tuple[int, memoryview, memoryview]]:
    """Each one's type, its content, and all of it with its tag."""
    found, at = [], 0
    while at < len(content):
        kind, size = struct.unpack_from(f"{order}II", content, at)
        kind, size, tag = (kind & 0xFFFF, kind >> 16, 4) if kind >> 16 else (kind, size, 8)
        if (kind != _MATRIX and kind not in _SIZES) or at + tag + size > len(content) or (tag == 4 and size > 4):
            raise ValueError("an element is damaged")
        found.append((kind, content[at + tag : at + tag + size], content[at : at + tag + size]))
        at += max(8, (tag + size + 7) // 8 * 8)
    return found


def _check(matrix: memoryview, order: str, allowance: Allowance, depth: int) -> None:
    """scipy believes every type and size that a file states, and a wrong one ends the process."""
    allowance.enter(depth)
    ((kind, content, _),) = _elements(matrix, order)
    if kind != _MATRIX:
        raise ValueError("a variable is no matrix")
    if not content:
        return
    parts = _elements(content, order)
    (flags,) = struct.unpack_from(f"{order}I", parts[0][1])
    inner = [whole for kind, _, whole in parts if kind == _MATRIX]
    plain = len(parts) - len(inner)
    count = 1 if flags & 0xFF == _OPAQUE else math.prod(np.frombuffer(parts[1][1], f"{order}u4").tolist())
    if flags & 0xFF in (_STRUCTURE, _OBJECT):
        (length,) = struct.unpack(f"{order}I", parts[plain - 2][1])
        sound = plain == 3 + (flags & 0xFF) and len(inner) == count * (len(parts[plain - 1][1]) // length)
        allowance.claim(8 * count)
    elif flags & 0xFF in (_CELL, _FUNCTION, _OPAQUE):
        sound = (plain, len(inner)) == ((4, 1) if flags & 0xFF == _OPAQUE else (3, count))
    else:
        sound = not inner and plain == 4 + bool(flags & _COMPLEX) + 2 * (flags & 0xFF == _SPARSE)
        if flags & 0xFF != _SPARSE:
            allowance.claim(count if not parts[3][1] else 0, cells=count)
    if not sound or len(parts[0][1]) != 8 or any(kind == _MATRIX for kind, _, _ in parts[:plain]):
        raise ValueError("a matrix is not as it states")
    for each in inner:
        _check(each, order, allowance, depth + 1)


def _node(name: str, value: Any) -> Node:
    if isinstance(value, scipy.io.matlab.MatlabOpaque):
        first = value.ravel()[0][0]
        return Node(
            first.decode("latin-1") if name == "None" and isinstance(first, bytes) else name, left_out=AN_OBJECT
        )
    if isinstance(value, scipy.io.matlab.MatlabFunction):
        return Node(name, left_out="a function")
    if not isinstance(value, np.ndarray):
        return Node(name, left_out=SPARSE)
    if value.dtype.names:
        records = [[_node(field, record[field]) for field in value.dtype.names] for record in value.ravel("F")]
        return group_of(name, [Node(name, children=fields) for fields in records], "()")
    if value.dtype.kind == "O":
        return group_of(name, [_node(name, each) for each in value.ravel("F") if each is not None], "{}")
    if value.dtype.kind == "U":
        lines = [str(line).rstrip(" \0") for line in value.ravel()]
        return Node(name, lines if len(lines) > 1 else "".join(lines))
    return Node(name, value)
