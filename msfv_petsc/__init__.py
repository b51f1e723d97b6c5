"""Parallel multiscale inversion of DC resistivity surveys on PETSc."""

__version__ = "0.1.0"
