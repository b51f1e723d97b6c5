"""The failures that the product explains to its user."""

import traceback
from os import PathLike

_PETSC_OUT_OF_MEMORY = 55
_PETSC_NO_SUCH_SOLVER = (86, 92)  # an unknown type, and a factorisation that this build lacks


class InputError(Exception):
    """A file or setting that cannot be used. The command line exits with 2."""

    def __init__(
        self, cause: str, path: str | PathLike[str] | None = None, line: int | None = None
    ) -> None:
        super().__init__(cause, path, line)
        self.cause, self.path, self.line = cause, path, line

    def __str__(self) -> str:
        if self.path is None:
            return self.cause
        where = f"{self.path}" if self.line is None else f"{self.path}, line {self.line}"
        return f"{where}: {self.cause}"


class RunError(Exception):
    """A failure with a known cause, such as a failed solve or a full disk. Exit code 1."""


class Stopped(Exception):
    """A signal or the wall-time setting ended a run that can be resumed. Exit code 75."""


def explain(error: BaseException) -> tuple[str, int]:
    """The message and exit code for an exception. A fault of ours has only its traceback."""
    petsc_code = getattr(error, "ierr", None)
    if isinstance(error, InputError):
        return str(error), 2
    if isinstance(error, Stopped):
        return str(error), 75
    if isinstance(error, RunError | OSError):
        return str(error), 1
    if isinstance(error, KeyboardInterrupt):
        return "interrupted", 1
    if isinstance(error, MemoryError) or petsc_code == _PETSC_OUT_OF_MEMORY:
        return "out of memory; use a larger --cell-size, or more nodes", 1
    if petsc_code in _PETSC_NO_SUCH_SOLVER:
        lines = [line.partition("] ")[2].strip() for line in str(error).splitlines()]
        causes = [line for line in lines if line and "() at " not in line and "http" not in line]
        return f"PETSc cannot follow its options: {' '.join(causes) or error}", 2
    return "".join(traceback.format_exception(error)).rstrip(), 1
