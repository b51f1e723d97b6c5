"""UBC meshes and models, and topography."""

import numpy as np
import pytest
from format_samples import MESH
from numpy.testing import assert_allclose, assert_array_equal

from msfv_petsc.errors import InputError
from msfv_petsc.formats.topography import read_topography
from msfv_petsc.formats.ubc_mesh import read_mesh, read_model, write_mesh, write_model
from msfv_petsc.grid.tensor import TensorGrid


@pytest.fixture
def grid(save):
    return read_mesh(save(MESH, "mesh.msh"))


@pytest.mark.parametrize(
    "content",
    [MESH, "! comment\n" + MESH.replace("1 2 3", "1\n2 3 ! wraps"), MESH.replace(".", ",")],
)
def test_mesh_runs_down_from_its_top_corner(save, content):
    grid = read_mesh(save(content))
    assert grid.x.tolist() == [-10.5, -9, -7.5]
    assert grid.y.tolist() == [20, 21, 23, 26]
    assert grid.z.tolist() == [-1.5, 2.5, 3.5, 4.5, 5]


@pytest.mark.parametrize(
    ("old", "new", "cause", "line"),
    [
        ("2 3 4", "2 3", "three cell counts", 1),
        ("2 3 4", "2 3 4000000000", "limit", 1),
        ("2*1.5", "999999999999*1.5", "expected 2 widths along x", 3),
        ("1 2 3", "1 -2 3", "positive width", 4),
    ],
)
def test_faulty_meshes(save, old, new, cause, line):
    with pytest.raises(InputError, match=cause) as caught:
        read_mesh(save(MESH.replace(old, new)))
    assert caught.value.line == line


def test_model_order_and_air(save, grid):
    model = read_model(save("-100\n" + "".join(f"{line}\n" for line in range(1, 24))), grid)
    for down, y, x in np.ndindex(4, 3, 2):
        assert model[3 - down, y, x] == (down + 4 * (x + 2 * y) or 1e-8)


@pytest.mark.parametrize(
    ("content", "cause"), [("1\n" * 23, "23 values.*24 cells"), ("1\n" * 23 + "-4.6", "line 24")]
)
def test_faulty_models(save, grid, content, cause):
    with pytest.raises(InputError, match=cause):
        read_model(save(content), grid)


def test_mesh_and_model_survive_writing(tmp_path):
    random = np.random.default_rng(0)
    grid = TensorGrid(*(5e5 + np.cumsum(random.uniform(1, 2, size)) for size in (3, 4, 5)))
    model = random.lognormal(size=grid.shape)
    write_mesh(tmp_path / "mesh", grid)
    write_model(tmp_path / "model", model)
    again = read_mesh(tmp_path / "mesh")
    assert_allclose(np.concatenate(again.axes), np.concatenate(grid.axes), rtol=1e-15)
    assert_array_equal(read_model(tmp_path / "model", again), model)


@pytest.mark.parametrize(
    "content",
    [
        "! terrain\n2\n1 2 3.5\n4 5 6\n",
        "1,2,3.5\n4,5,6\n",
        "# x y z\n2\n1 2 3.5\n4 5 6\n",
        "Point;Northing;Easting;Elevation (m)\nP1;2;1;3,5\nP2;5;4;6\n",
    ],
)
def test_topography(save, content):
    assert read_topography(save(content)).tolist() == [[1, 2, 3.5], [4, 5, 6]]


def test_topography_count_is_checked(save):
    with pytest.raises(InputError, match="line 1: 3 points"):
        read_topography(save("3\n1 2 3\n"))
