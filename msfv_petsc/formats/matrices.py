"""Sparse matrices and dense tables, as SciPy, NumPy and Matrix Market files."""

import zipfile
from pathlib import Path

import numpy as np
from scipy import sparse

from msfv_petsc.errors import InputError


def read_matrix(path: Path) -> sparse.coo_matrix:
    """Read ``.npz`` (``scipy.sparse.save_npz``), ``.npy`` or Matrix Market, told by content."""
    from scipy.io import mmread

    try:
        with path.open("rb") as stream:
            opening = stream.read(6)
        if opening.startswith(b"PK"):
            matrix = sparse.load_npz(path)
        else:
            matrix = np.load(path) if opening == b"\x93NUMPY" else mmread(path)
        if matrix.ndim != 2 or np.iscomplexobj(matrix) or not min(matrix.shape):
            raise ValueError("it is not a real matrix with rows and columns")
        matrix = sparse.coo_matrix(matrix, dtype=float)
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror or error}", path) from error
    except (
        ValueError,
        LookupError,
        EOFError,
        OverflowError,
        MemoryError,
        zipfile.BadZipFile,
    ) as error:
        raise InputError(
            f"is not a usable .npz, .npy or Matrix Market file: {error}", path
        ) from error
    if not np.isfinite(matrix.data).all():
        raise InputError("holds NaN or infinite entries", path)
    return matrix
