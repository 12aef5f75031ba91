"""Adds an array to an .npz or .mat file a piece at a time. NumPy's and SciPy's own writers would copy it."""

import functools
import itertools
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import DTypeLike, NDArray

from radioopt.files import mat_elements as mat
from radioopt.instances.errors import InstanceError

_ENTRIES_AT_ONCE = 2**15
_LEVEL = 1  # of compression: the default takes three times as long
_MOST_MAT_BYTES = 2**31 - 1


def append_array(name: str, array: NDArray[Any], path: Path) -> None:
    """In a .mat file, a vector is a column, ASCII text a cell array, and whole numbers other than bytes doubles."""
    (_append_npz if path.suffix == ".npz" else _append_mat)(name, array, path)


def _append_npz(name: str, array: NDArray[Any], path: Path) -> None:
    header = {"descr": array.dtype.str, "fortran_order": False, "shape": array.shape}
    with (
        zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED, compresslevel=_LEVEL) as archive,
        archive.open(f"{name}.npy", "w", force_zip64=True) as member,
    ):
        np.lib.format.write_array_header_1_0(member, header)
        member.writelines(_pieces(array, array.dtype, "C"))


def _append_mat(name: str, array: NDArray[Any], path: Path) -> None:
    flags, size, body = _cells(array) if array.dtype.kind == "U" else _numbers(array)
    head = mat.matrix_head(name, flags, (*array.shape, 1)[: max(2, array.ndim)])
    if len(head) + size > _MOST_MAT_BYTES:
        raise InstanceError(f"'{name}' takes {size:,} bytes, past the 2 GiB of a .mat variable. Write an .npz file.")
    compressor = zlib.compressobj(_LEVEL)
    with path.open("r+b") as stream:
        start = stream.seek(0, 2)
        stream.write(mat.tag(mat.COMPRESSED, 0))
        stream.writelines(
            map(compressor.compress, itertools.chain([mat.tag(mat.MATRIX, len(head) + size), head], body))
        )
        stream.write(compressor.flush())
        written = stream.tell() - start - 8
        stream.seek(start)
        stream.write(mat.tag(mat.COMPRESSED, written))


def _numbers(array: NDArray[Any]) -> tuple[int, int, Iterable[bytes]]:
    """The flags of a matrix, and the size and bytes of its data."""
    is_bytes, is_complex = array.dtype in (bool, np.uint8), array.dtype.kind == "c"
    kind, dtype, flags = (mat.UINT8, "u1", mat.UINT8_CLASS) if is_bytes else (mat.DOUBLE, "f8", mat.DOUBLE_CLASS)
    flags |= mat.LOGICAL * (array.dtype == bool) | mat.COMPLEX * is_complex
    parts, size = [array.real, array.imag] if is_complex else [array], array.size * np.dtype(dtype).itemsize
    elements = (itertools.chain([mat.tag(kind, size)], _pieces(part, dtype, "F"), [bytes(-size % 8)]) for part in parts)
    return flags, len(parts) * (8 + size + -size % 8), itertools.chain.from_iterable(elements)


def _cells(words: NDArray[np.str_]) -> tuple[int, int, Iterable[bytes]]:
    cell = functools.cache(functools.partial(mat.text_matrix, ""))
    return mat.CELL_CLASS, sum(len(cell(word)) for word in words), map(cell, words)


def _pieces(array: NDArray[Any], dtype: DTypeLike, order: Literal["C", "F"]) -> Iterator[bytes]:
    flags: Any = ["external_loop", "buffered", "zerosize_ok"]
    for piece in np.nditer(array, flags, op_dtypes=[dtype], order=order, buffersize=_ENTRIES_AT_ONCE):
        yield np.asarray(piece).tobytes()
