import pytest
from command_cases import COARSE, lines, measured, msfv, save, steps


@pytest.fixture
def survey(tmp_path):
    return save(tmp_path / "survey.csv", lines(), measured(lines()))


@pytest.fixture(scope="session")
def run(tmp_path_factory):
    """A finished run's folder, beside its ``survey.csv``. Tests leave it unchanged."""
    folder = tmp_path_factory.mktemp("finished")
    path = save(folder / "survey.csv", lines(), measured(lines()))
    msfv("invert", path, "-o", folder / "run", *COARSE, *steps(2))
    return folder / "run"
