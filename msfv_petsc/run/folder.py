"""The output folder: found writable before any solving, and held by one run at a time."""

import errno
import fcntl
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from mpi4py import MPI

from msfv_petsc.errors import InputError
from msfv_petsc.parallel.collective import on_root

RESULT = "result.h5"
DRAWN = ("summary.json", "predicted.csv", "model.vtr", "model.vts", "report.html")
CASE_HEADER = "# Every setting of this run, as resolved. `msfv invert` on this file repeats it.\n"


@contextmanager
def holding(comm: MPI.Comm, folder: Path) -> Iterator[None]:
    """Make the folder and lock it. The lock ends with rank 0, however that ends. Collective."""
    with ExitStack() as stack:
        on_root(comm, lambda: _lock(folder, stack))
        yield


def check_replaceable(folder: Path, overwrite: bool) -> None:
    """Refuse to write over a result, or over a case file that no run wrote."""
    if (folder / RESULT).exists() and not overwrite:
        cause = "holds a result; give --resume to go on with it, or --overwrite to replace it"
        raise InputError(cause, folder)
    case = folder / "case.toml"
    if case.is_file() and not case.read_bytes().startswith(CASE_HEADER.encode()):
        raise InputError(
            "would be replaced by the run's own case.toml; choose another folder", case
        )


def _lock(folder: Path, stack: ExitStack) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
        lock = stack.enter_context((folder / ".lock").open("a"))
    except OSError as error:
        cause = "it is a file" if error.errno == errno.EEXIST else error.strerror
        raise InputError(f"cannot be used as the output folder: {cause}", folder) from error
    try:
        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        raise InputError("is in use by another run", folder) from None
    except OSError as error:
        print(f"Warning: {folder} cannot be locked ({error.strerror}); let no other run use it.")
