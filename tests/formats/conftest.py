"""Fixtures for the tests of file formats."""

import pytest
from format_samples import ELECTRODE_TABLE

from msfv_petsc.errors import InputError
from msfv_petsc.formats import read_survey


@pytest.fixture
def save(tmp_path):
    """Write text or bytes to a scratch file, and return its path."""

    def save(content, name="survey.dat"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


@pytest.fixture
def read(save):
    """Read a survey from its text. An electrode table lies beside it."""
    save(ELECTRODE_TABLE, "elec.csv")
    return lambda content, table=None: read_survey(
        save(content), table and save(table, "table.csv")
    )


@pytest.fixture
def refused(read):
    """Check that a survey is refused for a cause, at a line."""

    def refused(content, cause, line=None, table=None):
        with pytest.raises(InputError, match=cause) as caught:
            read(content, table)
        assert caught.value.path is not None
        assert caught.value.line == line

    return refused
