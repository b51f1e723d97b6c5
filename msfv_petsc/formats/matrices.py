"""Sparse matrices and dense tables, as SciPy, NumPy and Matrix Market files."""

import io
import zipfile
import zlib
from pathlib import Path

import numpy as np
from scipy import sparse

from msfv_petsc.errors import InputError
from msfv_petsc.formats.text import read_text


def read_matrix(path: Path) -> sparse.coo_matrix:
    """Read ``.npz`` (``scipy.sparse.save_npz``), ``.npy`` or Matrix Market, told by content.

    A vector is one column.
    """
    from scipy.io import mmread

    try:
        with path.open("rb") as stream:
            opening = stream.read(6)
        if opening.startswith(b"PK"):
            matrix = sparse.load_npz(path)
            if hasattr(matrix, "check_format"):  # SciPy's conversions trust the indices
                matrix.check_format(full_check=True)
        else:
            matrix = np.load(path) if opening == b"\x93NUMPY" else mmread(_as_market(path))
        if matrix.ndim == 1:
            matrix = matrix.reshape(-1, 1)
        if matrix.ndim != 2 or np.iscomplexobj(matrix) or not min(matrix.shape):
            raise ValueError("it is not a real matrix with rows and columns")
        matrix = sparse.coo_matrix(matrix, dtype=float)
        matrix.sum_duplicates()
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror or error}", path) from error
    except (
        ValueError,
        TypeError,
        LookupError,
        NotImplementedError,
        EOFError,
        OverflowError,
        MemoryError,
        zipfile.BadZipFile,
        zlib.error,
    ) as error:
        raise InputError(
            f"is not a usable .npz, .npy or Matrix Market file: {error}", path
        ) from error
    if not np.isfinite(matrix.data).all():
        raise InputError("holds NaN or infinite entries", path)
    return matrix


def _as_market(path: Path) -> io.BytesIO:
    """The file's text, however it was saved, as SciPy's reader wants it."""
    return io.BytesIO(read_text(path).lstrip().encode("ascii", errors="replace"))
