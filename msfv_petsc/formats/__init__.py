"""Survey, mesh and model files: one module a format, over one text layer."""

from msfv_petsc.formats.surveys import read_survey, write_survey

__all__ = ["read_survey", "write_survey"]
