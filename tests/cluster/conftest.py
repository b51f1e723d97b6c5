"""The tiny case, its uninterrupted run, and ways to start and to resume others."""

import time

import launch
import pytest
from tiny_case import FAULTY_MSFV, ITERATIONS, difference, write_case

import msfv_petsc

LIMIT = 30
"""The seconds within which a fault must end every rank."""


@pytest.fixture(scope="session")
def tiny(tmp_path_factory):
    return write_case(tmp_path_factory.mktemp("tiny"))


@pytest.fixture(scope="session")
def uninterrupted(tiny):
    result = msfv_petsc.invert(tiny, tiny.parent / "run", quiet=True)
    assert result.iterations == ITERATIONS
    return result


class Job:
    """An inversion of the tiny case into ``folder``, with a fault, on real ranks."""

    def __init__(self, case, reference, home):
        self.case, self.reference, self.home, self.folder = case, reference, home, home / "run"

    def start(self, fault, *options, ranks=2):
        words = (fault, "invert", self.case, "-o", self.folder, *options)
        self.process = launch.start(ranks, *FAULTY_MSFV, *words, cwd=self.home)
        return self

    def pid(self, rank):
        """The process id of a rank, once it has reached the point at which it dawdles."""
        note, deadline = self.home / f"rank-{rank}.pid", time.monotonic() + 120
        while not note.exists():
            assert self.process.poll() is None and time.monotonic() < deadline, self.finish()
            time.sleep(0.02)
        return int(note.read_text())

    def finish(self):
        self.ended = launch.finish(self.process, LIMIT)
        return self.ended

    def assert_ends(self, code, message):
        """It ends in time with this exit code and one message, which has no traceback."""
        ended = self.finish()
        said = [line for line in ended.stderr.splitlines() if line.startswith("msfv")]
        assert ended.returncode == code, ended.stderr
        assert len(said) == 1 and message in said[0], ended.stderr
        assert "Traceback" not in ended.stderr and "PETSC ERROR" not in ended.stderr

    def assert_resumes(self, after=None):
        """One rank takes it up, ``after`` this iteration, and ends at the uninterrupted model."""
        stored = msfv_petsc.read_result(self.folder)
        assert after in (None, stored.iterations)
        result = msfv_petsc.invert(self.case, self.folder, resume=True, quiet=True)
        assert result.history[: len(stored.history)] == stored.history
        assert difference(result, self.reference) < 1e-6
        assert not list(self.folder.glob(".partial*"))


@pytest.fixture
def job(tiny, uninterrupted, tmp_path):
    job = Job(tiny, uninterrupted, tmp_path)
    yield job
    if hasattr(job, "process") and job.process.poll() is None:
        launch.kill(job.process)
