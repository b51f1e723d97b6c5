"""Tiny surveys and meshes, and the command called within the test's process."""

import contextlib
import io
import json
from dataclasses import dataclass

import numpy as np

from msfv_petsc import read_survey, write_survey
from msfv_petsc.cli import main
from msfv_petsc.formats.ubc_mesh import write_mesh, write_model
from msfv_petsc.grid.tensor import TensorGrid
from msfv_petsc.survey.survey import Survey

REMOTE = np.full(3, np.nan)
COARSE = ("--cell-size", 1)


@dataclass
class Outcome:
    code: int
    out: str
    err: str


def call(*words):
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        code = main([str(word) for word in words])
    return Outcome(code, out.getvalue(), err.getvalue())


def msfv(*words):
    """What a command that must succeed prints."""
    outcome = call(*words)
    assert (outcome.code, outcome.err) == (0, ""), outcome.err
    return outcome.out


def refusal(*words):
    """The one line of a command that must refuse its input."""
    outcome = call(*words)
    assert outcome.code == 2, outcome
    assert outcome.err.startswith("msfv: ") and outcome.err.count("\n") == 1, outcome.err
    return outcome.err


def sets(**sections):
    """``sets(grid={"depth": 3})`` gives the words ``--set grid.depth=3``."""
    pairs = (f"{name}.{key}={v}" for name, keys in sections.items() for key, v in keys.items())
    return [word for pair in pairs for word in ("--set", pair)]


def steps(count):
    return sets(inversion={"max_iterations": count})


def info(*words):
    return json.loads(msfv("info", *words, "--json"))


def summary(folder):
    return json.loads((folder / "summary.json").read_text())


def values(path):
    return read_survey(path).resistance


def predict(folder, *words):
    msfv("forward", *words, "-o", folder / "forward.csv")
    return values(folder / "forward.csv")


def lines(count=6, rows=2):
    """``(n, 4, 3)`` dipole-dipole positions along lines in x, with electrodes 1 m apart."""
    starts = [(i, n, y) for y in range(rows) for n in (1, 2, 3) for i in range(count - 2 - n)]
    return np.array(
        [[(x, y, 0) for x in (i, i + 1, i + 1 + n, i + 2 + n)] for i, n, y in starts], dtype=float
    )


def crosshole():
    """Two holes 3 m apart, with electrodes from 2 to 5 m deep and none on the surface."""
    pairs = [(i, j) for i in range(2, 6) for j in range(2, i)]
    return np.array([[(0, 0, -i), (3, 0, -i), (0, 0, -j), (3, 0, -j)] for i, j in pairs], float)


def hilly(points):
    x, y, _ = np.moveaxis(points, -1, 0)
    return np.stack([x, y, 100 + 0.2 * x + 0.1 * y - 0.03 * x**2], axis=-1)


def turned(points, degrees=30, shift=(5e5, 6e6, 0)):
    cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    return points @ np.array([[cos, sin, 0], [-sin, cos, 0], [0, 0, 1]]) + shift


def halfspace(points, resistivity=100.0):
    """Resistances of surface electrodes by the textbook formula."""
    a, b, m, n = np.moveaxis(points, 1, 0)
    terms = [1 / np.linalg.norm(p - q, axis=1) for p, q in ((a, m), (a, n), (b, m), (b, n))]
    return resistivity / (2 * np.pi) * (np.array([1, -1, -1, 1]) @ np.nan_to_num(terms))


def measured(points):
    """Half-space readings with a smooth trend of 20 %, which an inversion can fit."""
    middles = np.nanmean(points, axis=1)
    along = np.linalg.norm(middles - middles[0], axis=1)
    return halfspace(points) * (0.8 + 0.4 * along / along.max())


def save(path, points, resistance=None, deviation=None):
    write_survey(path, Survey.from_positions(*np.moveaxis(points, 1, 0), resistance, deviation))
    return path


def small_mesh():
    """12 x 8 x 5 cells around ``lines()``."""
    x = np.r_[-9, -3, np.arange(-1.0, 8), 9, 15]
    return TensorGrid(x, np.r_[-9, -3, np.arange(-1.0, 4), 5, 11], np.r_[-12, -5, -2, -1, -0.5, 0])


def rough_earth(grid):
    return 0.01 * np.exp(0.5 * np.random.default_rng(0).standard_normal(grid.shape))


def save_earth(folder, grid, conductivity):
    """The words that give ``forward`` this earth."""
    write_mesh(folder / "earth.msh", grid)
    write_model(folder / "earth.con", conductivity)
    return "--mesh", folder / "earth.msh", "--model", folder / "earth.con"
