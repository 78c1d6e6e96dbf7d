"""Files that ask for too much, lead elsewhere, are damaged, or shrink while they are read."""

import contextlib
import gzip
import io
import os
import re
import struct
import sys
import tracemalloc
import zlib
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
from asammdf import MDF, Signal

from bench import InputError, read_recording
from bench.files import containers
from bench.files.reading import read
from tests.bench.files import writing
from tests.simulating import simulate

TEN = np.arange(1.0, 11)
CHANNELS = [writing.Channel("x", "N", [writing.Burst(0, 10, np.resize(TEN, 40))])]


def refused(path, words):
    """Before anything large is made."""
    with contextlib.suppress(InputError):
        read_recording(path)  # loads the libraries
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=words):
            read_recording(path)
        assert tracemalloc.get_traced_memory()[1] < 20e6
    finally:
        tracemalloc.stop()


def mat_bytes(variables):
    scipy.io.savemat(saved := io.BytesIO(), variables)
    return saved.getvalue()


@pytest.mark.parametrize(("shape", "chunks", "words"), [
    ((10**12,), (1000,), "unpacks to more than 100 MB"), ((10,), (400_000_000,), "unpacks"),
    ((5_000_000,), (1,), "unpacks"),
])  # fmt: skip
def test_an_hdf5_dataset_that_is_larger_than_its_file_allows(shape, chunks, words):
    with h5py.File("a.h5", "w") as file:
        file.create_dataset("x", shape, "f8", chunks=chunks, maxshape=(None,), compression="gzip")
    refused("a.h5", words)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux limits the memory")
def test_hdf5_texts_that_all_point_to_one_long_one():
    with h5py.File("a.h5", "w") as file:
        file["x"] = TEN
        texts = file.create_dataset("texts", (4000,), h5py.string_dtype())
        texts[0] = "x" * 400_000
        at = texts.id.get_offset()
    content = bytearray(Path("a.h5").read_bytes())
    content[at : at + 16 * 4000] = content[at : at + 16] * 4000
    Path("a.h5").write_bytes(content)
    with pytest.raises(InputError, match=r"damaged|more memory"):
        read_recording("a.h5")


def test_packing_a_file_once_more_gives_it_no_more_room():
    with h5py.File("a.h5", "w") as file:
        file["filling"] = np.zeros(500_000)
        file.create_dataset("x", (50_000_000,), "f8", chunks=True)
    Path("a.gz").write_bytes(gzip.compress(Path("a.h5").read_bytes()))
    refused("a.gz", "unpacks to more than 100 MB")


def test_too_many_channels(monkeypatch):
    monkeypatch.setattr(containers, "MAX_COLUMNS", 5)
    channels = [writing.Channel(f"x{number}", "N", CHANNELS[0].bursts) for number in range(6)]
    for write in (
        writing.matlab_matrix,
        writing.hdf5_groups,
        writing.mdf4,
        writing.rpc,
        writing.uff,
        writing.tdms_waveforms,
    ):
        write(write.__name__, channels)
        refused(write.__name__, "more than 5 channels")


def test_nesting_beyond_the_limit():
    with h5py.File("a.h5", "w") as file:
        file["/".join("g" * 40)] = TEN
    nested = {"x": TEN}
    for _ in range(40):
        nested = {"g": nested}
    scipy.io.savemat("a.mat", nested)
    for path in ("a.h5", "a.mat"):
        refused(path, "nested deeper than the limit of 32")


def test_groups_that_hold_themselves_are_read_once():
    with h5py.File("a.h5", "w") as file:
        file["g/x"], file["g/again"], file["soft"] = TEN, file["/"], h5py.SoftLink("/soft")
    assert [column.name for column in read_recording("a.h5").columns] == ["x"]


def test_a_matlab_variable_that_unpacks_beyond_reason():
    packed = zlib.compress(struct.pack("<II", 14, 2**31) + bytes(1000))
    Path("a.mat").write_bytes(mat_bytes({})[:128] + struct.pack("<II", 15, len(packed)) + packed)
    refused("a.mat", "unpacks to more than 100 MB")


def test_a_matlab_cell_that_states_more_than_it_holds():
    content = mat_bytes({"c": np.array([[TEN, TEN[:3]]], dtype=object)})
    Path("a.mat").write_bytes(
        content.replace(struct.pack("<IIii", 5, 8, 1, 2), struct.pack("<IIii", 5, 8, 2**15, 2**15), 1)
    )
    refused("a.mat", "damaged")


def mdf_bytes(**more):
    with MDF(version="4.10") as file:
        file.append([Signal(np.resize(TEN, 1000), np.arange(1000.0), "N", "x", **more)])
        file.save("clean.mf4", compression=1, overwrite=True)
    return bytearray(Path("clean.mf4").read_bytes())


@pytest.mark.parametrize(("block", "offset", "value", "words"), [
    (b"##DZ", 32, 2**40, "unpacks to more"), (b"##CG", 80, 2**40, "more than the limit"),
    (b"##CG", 80, 2**28, "damaged"), (b"##CN", 24, None, "damaged"),
], ids=["packed size", "samples", "samples that are not there", "a circle"])  # fmt: skip
def test_an_mdf_block_that_states_too_much(block, offset, value, words):
    content = mdf_bytes()
    at = content.index(block)
    struct.pack_into("<Q", content, at + offset, value or at)
    Path("a.mf4").write_bytes(content)
    refused("a.mf4", words)


def test_an_mdf_formula_is_arithmetic_or_refused():
    Path("a.mf4").write_bytes(mdf_bytes(conversion={"formula": "2*X1+sqrt(4)"}))
    assert read_recording("a.mf4").column("x").values[:2].tolist() == [4, 6]
    Path("a.mf4").write_bytes(mdf_bytes(conversion={"formula": "pow(X,2)+X^3"}))
    assert read_recording("a.mf4").column("x").values[:2].tolist() == [2, 12]
    Path("a.mf4").write_bytes(mdf_bytes(conversion={"formula": "open('made', 'w')"}))
    refused("a.mf4", "formula .* is not understood")
    assert not Path("made").exists()


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs a named pipe")
@pytest.mark.timeout(60, method="thread")
@pytest.mark.parametrize("matlab", [False, True])
def test_hdf5_opens_no_other_file(matlab):
    os.mkfifo(other := str(Path("other.h5").absolute()))  # whoever opens it waits for ever
    with h5py.File("a.h5", "w", userblock_size=512 * matlab) as file:
        file["x"], file["link"], file["through"] = TEN, h5py.ExternalLink(other, "/x"), h5py.SoftLink("/link")
        raw = file.create_dataset("raw", (10,), "u1", external=[(other, 0, 10)])
        layout = h5py.VirtualLayout((10,), "f8")
        layout[:] = h5py.VirtualSource(other, "x", (10,))
        file.create_virtual_dataset("virtual", layout)
        file.create_dataset("cell", data=[raw.ref], dtype=h5py.ref_dtype).attrs["MATLAB_class"] = "cell"
        file.create_dataset("packed", (10,), "f8", compression=32015, allow_unknown_filter=True)
    if matlab:
        with Path("a.h5").open("r+b") as file:
            file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    recording = read_recording("a.h5")
    assert [column.name for column in recording.columns] == ["x"]
    assert [warning.split()[0] for warning in recording.warnings] == ["cell", "link", "packed", "raw", "virtual"]


def test_an_hdf5_file_that_hangs_the_library_is_refused():
    with h5py.File("a.h5", "w") as file:
        file["x"] = TEN
        file["x"].attrs["unit"] = "N"
    content = bytearray(Path("a.h5").read_bytes())
    at = content.index(b"GCOL") + 16
    content[at : at + 16] = bytes(16)  # a text of no length, which the library steps over for ever
    Path("a.h5").write_bytes(content)
    with pytest.raises(InputError, match="damaged HDF5"):
        read_recording("a.h5")


def test_a_pickle_in_hdf5_stays_text():
    with h5py.File("a.h5", "w") as file:
        file["x"] = TEN
        file["x"].attrs["PSEUDOATOM"], file["x"].attrs["note"] = "object", np.bytes_(b"cos\nmkdir\n(S'made'\ntR.")
    assert "mkdir" in read_recording("a.h5").metadata["x/note"]
    assert not Path("made").exists()


@pytest.mark.filterwarnings("ignore::UserWarning:rpc3")
@pytest.mark.parametrize("write", [
    writing.matlab_variables, writing.matlab_structures, writing.matlab_7_3, writing.hdf5_groups, writing.mdf4,
    writing.rpc, writing.xls, writing.tdms_waveforms, writing.uff, writing.uff_binary, writing.lvm_segments,
])  # fmt: skip
def test_a_cut_file_is_refused_in_our_words_or_warned_of(write, capfd):
    write("whole.dat", CHANNELS)
    content, whole = Path("whole.dat").read_bytes(), read_recording("whole.dat").column("x").values
    capfd.readouterr()
    for length in np.linspace(1, len(content) - 1, 6 if b"\x89HDF" in content else 25).astype(int):
        Path("a.dat").write_bytes(content[:length])
        try:
            recording = read_recording("a.dat")
        except InputError as error:
            assert not re.search(r"Error|\bindex\b|buffer|unpack_from|NoneType", str(error))
        else:
            assert recording.warnings or np.array_equal(recording.column("x").values, whole), length
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("large", [False, True])
def test_a_file_that_shrinks_while_it_is_read(large, monkeypatch):
    Path("a.csv").write_text("a\n" + "1.5\n" * 5000)
    monkeypatch.setattr(containers, "LARGE_FROM", 1 if large else 10**9)
    opening = Path.open

    def open_and_shorten(path, *arguments):
        file = opening(path, *arguments)
        os.truncate(path, 1000)
        return file

    monkeypatch.setattr(Path, "open", open_and_shorten)
    with pytest.raises(InputError, match="cut short while it was being read"):
        read_recording("a.csv")


def test_a_run_that_shrinks_while_it_is_analysed():
    folder = simulate("record", {"duration": "1 s"}).stored.path
    whole, streamed = read_recording(folder).column("table"), read(folder).column("table")
    for path in (folder / "samples").iterdir():
        os.truncate(path, 1000)
    assert len(whole.samples) == len(whole.times) > 9000  # a script's recording does not depend on the folder
    with pytest.raises(InputError, match="cut short while it was being read"):
        np.asarray(streamed.samples)
