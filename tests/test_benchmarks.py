"""The benchmarks refuse a mistake before their long runs, and say what it was."""

import pytest

from benchmarks import harness


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--survey", "nowhere.dat"], "nowhere.dat does not exist"),
        (["--salt", "nowhere"], "nowhere does not exist"),
        (["--rounds", "0"], "0 is less than 1"),
        (["--launcher", "mpiexec -n 1"], "must have {ranks}"),
    ],
)
def test_a_faulty_option_is_refused_at_once(capsys, words, cause):
    with pytest.raises(SystemExit):
        harness.parser("").parse_args(words)
    assert cause in capsys.readouterr().err
