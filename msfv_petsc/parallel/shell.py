"""Python functions on arrays, dressed as PETSc matrices and preconditioners."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from mpi4py import MPI
from petsc4py import PETSc

from msfv_petsc.arrays import Floats

Action = Callable[[Floats], Floats]
"""A linear map from this rank's part of one vector to its part of another."""


class Shell:
    """The context of a Python-type ``Mat`` or ``PC``. Without a transpose it is symmetric."""

    def __init__(self, action: Action, transpose: Action | None = None) -> None:
        self._action, self._transpose = action, transpose or action
        self._shift = 0.0

    def mult(self, _: object, x: PETSc.Vec, y: PETSc.Vec) -> None:
        y.array_w[:] = self._action(x.array_r)
        if self._shift:
            y.axpy(self._shift, x)

    def multTranspose(self, _: object, x: PETSc.Vec, y: PETSc.Vec) -> None:
        y.array_w[:] = self._transpose(x.array_r)

    def shift(self, _: object, amount: float) -> None:
        self._shift += amount

    apply = mult


def shell_matrix(
    comm: MPI.Comm, shape: tuple[int, int], action: Action, transpose: Action | None = None
) -> PETSc.Mat:
    """A matrix with ``shape`` rows and columns on this rank. The caller destroys it."""
    sizes = [(count, PETSc.DETERMINE) for count in shape]
    matrix = PETSc.Mat().createPython(sizes, Shell(action, transpose), comm=comm)
    matrix.setUp()
    return matrix


def precondition_with(ksp: PETSc.KSP, action: Action) -> None:
    preconditioner = ksp.getPC()
    preconditioner.setType(PETSc.PC.Type.PYTHON)
    preconditioner.setPythonContext(Shell(action))


@contextmanager
def transparent() -> Iterator[None]:
    """Let an exception from a callback out as itself; newer petsc4py wraps it in its own."""
    try:
        yield
    except PETSc.Error as error:
        cause: BaseException | None = error
        while isinstance(cause, PETSc.Error):
            cause = cause.__cause__
        raise cause or error from None
