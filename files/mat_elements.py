"""The elements of a .mat file, as laid out in MathWorks' "MAT-File Format", level 5, in this machine's byte order."""

import struct

INT8, UINT8, INT32, UINT32, DOUBLE, MATRIX, COMPRESSED, UTF8 = 1, 2, 5, 6, 9, 14, 15, 16
CELL_CLASS, CHAR_CLASS, DOUBLE_CLASS, UINT8_CLASS = 1, 4, 6, 9
LOGICAL, COMPLEX = 0x200, 0x800  # flags beside a class


def tag(kind: int, size: int) -> bytes:
    return struct.pack("=II", kind, size)


def matrix_head(name: str, flags: int, shape: tuple[int, ...]) -> bytes:
    dimensions = _element(INT32, struct.pack(f"={len(shape)}i", *shape))
    return _element(UINT32, struct.pack("=II", flags, 0)) + dimensions + _element(INT8, name.encode())


def text_matrix(name: str, text: str) -> bytes:
    """A row of ASCII letters, as SciPy writes it but without its copies at four bytes to a letter."""
    return _element(MATRIX, matrix_head(name, CHAR_CLASS, (1, len(text))) + _element(UTF8, text.encode("ascii")))


def _element(kind: int, data: bytes) -> bytes:
    return b"".join([tag(kind, len(data)), data, bytes(-len(data) % 8)])
