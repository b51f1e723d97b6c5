"""Fixtures for the whole suite."""

import os
from pathlib import Path

import launch
import pytest

SHARED = Path(__file__).resolve().parents[2] / "shared" / "data"


@pytest.fixture(scope="session")
def shared():
    """The folder of other people's surveys and reference results, kept beside the checkout."""
    if not SHARED.is_dir():
        reason = f"outside data not found in {SHARED}"
        if os.environ.get("CI"):
            pytest.fail(reason)
        pytest.skip(reason)
    return SHARED


@pytest.fixture(scope="session")
def mpiexec():
    """``mpiexec(ranks, *argv, timeout=)`` runs a command on real ranks and returns the process."""
    return launch.run
