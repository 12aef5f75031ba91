"""Files as MATLAB and spreadsheets write them, and short ways to read one field."""

from pathlib import Path

import h5py
import numpy as np
import openpyxl
import pytest

import radioopt


def saved(text, name="t.csv", encoding="utf-8"):
    Path(name).write_bytes(text.encode(encoding))
    return name


def with_sinr(source, **fields):
    return radioopt.read("association", **{"sinr_db": source, "rate_bps": 1, "hub_bandwidth_hz": 1} | fields)


def gain(source, spelling="gain"):
    return radioopt.read("goodput", power_w=1, **{spelling: source}).gain.tolist()


def refused(message):
    return pytest.raises(radioopt.InstanceError, match=message)


def save_workbook(name, **sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(name)
    return name


def save_v73(name, variables):
    """A v7.3 file: dicts are structs, tuples are cell arrays, and lists of dicts are struct arrays."""
    with h5py.File(name, "w", userblock_size=512) as file:
        file.create_group("#refs#")
        for key, value in variables.items():
            _put(file, key, value)
    with Path(name).open("r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


def _put(group, name, value):
    if isinstance(value, dict):
        node, kind = group.create_group(name), "struct"
        for key, entry in value.items():
            _put(node, key, entry)
    elif isinstance(value, list) and value and isinstance(value[0], dict):
        node, kind = group.create_group(name), "struct"
        for key in value[0]:
            _references(node, key, [entry[key] for entry in value])
    elif isinstance(value, tuple):
        node, kind = _references(group, name, value), "cell"
    elif isinstance(value, str):
        node, kind = group.create_dataset(name, data=np.frombuffer(value.encode("utf-16-le"), "<u2")[:, None]), "char"
    elif np.size(value) == 0:
        node, kind = group.create_dataset(name, data=np.zeros(2, np.uint64)), "double"
        node.attrs["MATLAB_empty"] = np.uint8(1)
    else:
        array = np.atleast_2d(value).T
        kind = "logical" if array.dtype == bool else "double"
        if array.dtype == complex:
            array = np.rec.fromarrays([array.real, array.imag], names="real,imag")
        node = group.create_dataset(
            name, data=array.astype({"b": np.uint8, "V": array.dtype}.get(array.dtype.kind, float))
        )
    node.attrs["MATLAB_class"] = np.bytes_(kind)
    return node


def _references(group, name, entries):
    store = group.file["#refs#"]
    references = [[_put(store, f"r{len(store)}", entry).ref] for entry in entries]
    return group.create_dataset(name, data=references, dtype=h5py.ref_dtype)
