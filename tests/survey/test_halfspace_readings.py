"""Half-space readings against textbook factors and explicit image sources."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from msfv_petsc.errors import InputError
from msfv_petsc.survey.halfspace import halfspace_resistance
from msfv_petsc.survey.survey import REMOTE, Survey

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
LINE = np.arange(4.0)[:, None] * (2, 0, 0)


def test_textbook_factors():
    arrays = np.array([[0, 3, 1, 2], [1, 0, 2, 3], [0, REMOTE, 1, 2], [0, REMOTE, 1, REMOTE]])
    signal, scale = halfspace_resistance(LINE, np.zeros(4), arrays)
    assert_allclose(1 / signal, 2 * np.pi * np.array([2, 6, 4, 2]))
    assert scale[0] == pytest.approx(3 * signal[0])


def test_a_buried_source_has_an_image():
    points = np.array([[0, 0, 95.0], [3, 4, 98]])
    signal, _ = halfspace_resistance(points, 100 - points[:, 2], np.array([[0, REMOTE, 1, REMOTE]]))
    distances = np.linalg.norm(np.array([[0, 0, 95], [0, 0, 105]]) - points[1], axis=1)
    assert_allclose(signal, (1 / distances).sum() / (4 * np.pi))


def test_a_shared_electrode_gives_nan_quietly():
    assert np.isnan(halfspace_resistance(LINE, np.zeros(4), np.array([[0, 1, 1, 2]]))).all()


@settings(derandomize=True, database=None, deadline=None, max_examples=50)
@given(seed=st.integers(0, 2**32), east=st.floats(-1e6, 1e6), angle=st.floats(0, 7))
def test_reciprocity_and_rigid_motion(seed, east, angle):
    random = np.random.default_rng(seed)
    points, depths = random.uniform(0, 100, (8, 3)), random.uniform(0, 9, 8)
    quadrupoles = np.array([random.permutation(np.arange(-1, 8))[:4] for _ in range(10)])
    signal, scale = halfspace_resistance(points, depths, quadrupoles)
    cos, sin = np.cos(angle), np.sin(angle)
    moved = points @ [[cos, sin, 0], [-sin, cos, 0], [0, 0, 1]] + (east, 5e6, 300)
    for places, order, sign in [
        (points, [2, 3, 0, 1], 1),
        (points, [0, 1, 3, 2], -1),
        (moved, [0, 1, 2, 3], 1),
    ]:
        other, _ = halfspace_resistance(places, depths, quadrupoles[:, order])
        assert_allclose(sign * other / scale, signal / scale, atol=1e-8)


def test_positions_merge_within_a_micrometre():
    a = [[5, 0, 0], [5 + 1e-9, 0, 0], [5.001, 0, 0]]
    remote = np.full((3, 3), np.nan)
    survey = Survey.from_positions(a, remote, np.zeros((3, 3)), remote)
    assert survey.electrodes[:, 0].tolist() == [0, 5, 5.001]
    assert_array_equal(survey.quadrupoles, [[1, -1, 0, -1], [1, -1, 0, -1], [2, -1, 0, -1]])


@pytest.mark.parametrize("a", [[[0, np.nan, 0]], [[0, 0]], [[np.inf, 0, 0]]])
def test_faulty_positions(a):
    with pytest.raises(InputError):
        Survey.from_positions(a, LINE[1:2], LINE[2:3], LINE[3:])
