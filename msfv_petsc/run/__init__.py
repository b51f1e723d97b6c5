"""Wiring: from a case to a finished run."""

from mpi4py import MPI  # noqa: F401  Some builds of PETSc find their MPI only once it is loaded.
