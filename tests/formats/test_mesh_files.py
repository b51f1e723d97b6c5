"""UBC meshes and models, and topography."""

import tracemalloc

import numpy as np
import pytest
from format_samples import MESH
from numpy.testing import assert_allclose, assert_array_equal

from msfv_petsc.errors import InputError
from msfv_petsc.formats import text
from msfv_petsc.formats.topography import read_topography
from msfv_petsc.formats.ubc_mesh import (
    read_mesh,
    read_model,
    read_model_slabs,
    write_mesh,
    write_model,
)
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


@pytest.mark.parametrize("piece", [8, 31, 100])
@pytest.mark.parametrize(
    ("end", "encoding"), [("\n", "utf-8"), ("\r\n", "cp1252"), ("\r", "utf-8"), ("\n", "utf-16")]
)
def test_a_model_is_the_same_read_in_pieces(tmp_path, monkeypatch, grid, piece, end, encoding):
    def read(*rows):
        (tmp_path / "model").write_bytes(end.join(rows).encode(encoding))
        return read_model(tmp_path / "model", grid)

    rows = ["Höhe", "-100", *(f"{n}.5" for n in range(9)), *[""] * 40, "! note", *["2 3.25"] * 7]
    whole = read(*rows)
    monkeypatch.setattr(text, "PIECE", piece)
    assert_array_equal(read(*rows), whole)
    for last, cause in [
        ("2 -4", "line 59.*-4"),
        ("2 x", "line 59"),
        ("2", "23 values"),
        ("2 2 2", "25 values"),
    ]:
        with pytest.raises(InputError, match=cause):
            read(*rows[:-1], last)
    with pytest.raises(InputError, match="38 values"):
        read(*rows, *rows[-7:])


def test_commas_stay_separators_in_later_pieces(save, monkeypatch, grid):
    monkeypatch.setattr(text, "PIECE", 20)
    model = read_model(save("0.5,0.5\n" * 2 + "1,2\n" * 10), grid)
    assert sorted(model.ravel()) == [0.5] * 4 + [1] * 10 + [2] * 10


def test_a_large_model_is_never_whole_in_memory(tmp_path, monkeypatch):
    grid = TensorGrid(np.arange(21.0), np.arange(401.0), np.arange(11.0))
    write_model(tmp_path / "model", np.full(grid.shape, 0.125))
    monkeypatch.setattr(text, "PIECE", 1000)
    monkeypatch.setattr(text, "LARGEST_FILE", 2000)
    tracemalloc.start()
    total = sum(slab.sum() for slab in read_model_slabs(tmp_path / "model", grid))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert total == grid.cell_count / 8 and peak < 2 * grid.cell_count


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
