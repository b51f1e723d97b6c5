"""Invert a 3D surface survey with pyGIMLi, on a tetrahedral mesh of its own making.

The defaults suit the gallery survey of the BERT examples. The time covers imports, meshing and
the inversion. Chi-squared is pyGIMLi's own, per reading, on log apparent resistivities.
"""

import argparse
import contextlib
import shutil
import tempfile
from pathlib import Path

import harness


def invert(options):
    """Mesh and invert; return the figures for the record."""
    import pygimli as pg
    from pygimli.physics import ert

    pg.setThreadCount(options.threads)
    data = ert.load(str(options.survey))
    data["k"] = ert.createGeometricFactors(data, numerical=False, skipCache=True)
    data["err"] = pg.Vector(data.size(), options.error)
    outline = pg.meshtools.createParaMeshPLC3D(
        data, paraDepth=options.depth, paraMaxCellSize=options.cell_volume
    )
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        mesh = pg.meshtools.createMesh(outline, quality=options.quality)

    manager = ert.ERTManager(data)
    # Left to itself on two cores, pyGIMLi gives its Jacobian no thread, and it stays zero.
    manager.fop._core.setThreadCount(options.threads)
    manager.invert(mesh=mesh, lam=options.lam, verbose=True)
    return {
        "readings": data.size(),
        "cells": mesh.cellCount(),
        "parameters": manager.paraDomain.cellCount(),
        "threads": options.threads,
        "settings": {
            name: getattr(options, name)
            for name in ("error", "depth", "cell_volume", "quality", "lam")
        },
        "iterations": len(manager.inv.chi2History) - 1,
        "chi2": manager.inv.chi2(),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("survey", type=Path, help="BERT data file")
    parser.add_argument("error", type=float, help="relative error, such as 0.02")
    parser.add_argument("output", type=Path, help="JSON file to write")
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--depth", type=float, default=12.0, help="of the inverted region, m")
    parser.add_argument("--cell-volume", type=float, default=3.0, help="largest in it, m^3")
    parser.add_argument("--quality", type=float, default=1.3, help="TetGen's radius-edge ratio")
    parser.add_argument("--lam", type=float, default=3.0, help="regularisation strength")
    options = parser.parse_args()
    if not shutil.which("tetgen"):
        parser.error("pyGIMLi needs tetgen on PATH (Debian: apt-get install tetgen)")
    options.output.parent.mkdir(parents=True, exist_ok=True)
    harness.use_threads(options.threads)
    harness.write_record(options.output, invert(options), ["pygimli", "pgcore", "numpy", "scipy"])


if __name__ == "__main__":
    main()
