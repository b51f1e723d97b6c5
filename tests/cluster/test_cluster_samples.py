"""A case file and a real checkpoint of each format version serve every later release."""

import shutil

import numpy as np
import pytest
from keep_sample import SAMPLES

import msfv_petsc
from msfv_petsc.output.result import FORMAT_VERSION


@pytest.fixture(params=range(1, FORMAT_VERSION + 1))
def sample(request):
    return SAMPLES / str(request.param)


def test_its_model_predicts_what_it_did(sample):
    predicted = msfv_petsc.forward(sample / "survey.csv", sample / "result.h5").resistance
    np.testing.assert_allclose(predicted, np.loadtxt(sample / "predicted.txt"), rtol=1e-6)


def test_it_opens_and_resumes(sample, tmp_path):
    stored = msfv_petsc.read_result(shutil.copy(sample / "result.h5", tmp_path))
    assert (stored.iterations, stored.resistivity.shape) == (2, (8, 8, 12))
    result = msfv_petsc.invert(sample / "case.toml", tmp_path, resume=True, quiet=True)
    assert result.history[:3] == stored.history and result.iterations == 4
    assert result.chi2 < stored.chi2 / 2
