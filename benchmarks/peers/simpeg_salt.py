"""Time SimPEG's forward solve, J v and J' w on the discrete problem of our fine model.

Nodal finite volumes, Neumann boundaries, Pardiso, and m = log(conductivity). The predicted
transfer resistances (ohm, in the survey's row order) go beside the JSON file, as NAME.npy.
"""

import argparse
import time
from pathlib import Path

import harness


def read_survey(path):
    """SimPEG's survey for a CSV of dipole readings, and the CSV row of each of its data.

    Sources that are heard at the same places share one receiver object, so that SimPEG builds
    and keeps one projection matrix for all of them.
    """
    import numpy as np
    from simpeg.electromagnetics.static import resistivity as dc

    table = np.genfromtxt(path, delimiter=",", names=True, ndmin=1)
    positions = np.column_stack([table[pole + axis] for pole in "abmn" for axis in "xyz"])
    if np.isnan(positions).any():
        raise SystemExit(f"{path}: remote electrodes do not go with Neumann boundaries")
    dipoles, source_of_row = np.unique(positions[:, :6], axis=0, return_inverse=True)
    rows = np.argsort(source_of_row, kind="stable")
    groups = np.split(positions[rows, 6:], np.cumsum(np.bincount(source_of_row))[:-1])
    receivers, sources = {}, []
    for dipole, group in zip(dipoles, groups, strict=True):
        key = group.tobytes()
        if key not in receivers:
            receivers[key] = dc.receivers.Dipole(group[:, :3], group[:, 3:])
        sources.append(dc.sources.Dipole([receivers[key]], dipole[:3], dipole[3:]))
    return dc.Survey(sources), rows


def best_time(task, repeats):
    """The shortest of several wall times of `task()`, in seconds, and its last result."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = task()
        times.append(time.perf_counter() - start)
    return min(times), result


def measure(mesh_file, model_file, survey_file, repeats):
    """The figures for the record, and the predicted data."""
    import numpy as np
    from discretize import TensorMesh
    from pymatsolver import Pardiso
    from simpeg import maps
    from simpeg.electromagnetics.static import resistivity as dc

    mesh = TensorMesh.read_UBC(str(mesh_file))
    model = np.log(mesh.read_model_UBC(str(model_file)))
    survey, rows = read_survey(survey_file)
    simulation = dc.Simulation3DNodal(
        mesh,
        survey=survey,
        sigmaMap=maps.ExpMap(mesh),
        bc_type="Neumann",
        solver=Pardiso,
        # SimPEG pins a node by clearing its row. Read as symmetric, that is the same problem,
        # and Pardiso can use Cholesky.
        solver_opts={"is_symmetric": True, "is_positive_definite": True},
    )

    def forward():
        simulation.model = model + 1  # Drops the cached matrices, as a step of an inversion does.
        fields = simulation.fields(model)
        return fields, simulation.dpred(model, f=fields)

    random = np.random.default_rng(0)
    v, w = random.standard_normal(model.size), random.standard_normal(survey.nD)
    forward_seconds, (fields, data) = best_time(forward, repeats)
    jvec_seconds, jv = best_time(lambda: simulation.Jvec(model, v, f=fields), repeats)
    jtvec_seconds, jtw = best_time(lambda: simulation.Jtvec(model, w, f=fields), repeats)
    figures = {
        "cells": int(mesh.n_cells),
        "sources": survey.nSrc,
        "readings": int(survey.nD),
        "threads": simulation.Ainv.n_threads,
        "repeats": repeats,
        "forward_seconds": forward_seconds,
        "jvec_seconds": jvec_seconds,
        "jtvec_seconds": jtvec_seconds,
        "adjoint_error": abs(w @ jv - v @ jtw) / abs(w @ jv),
    }
    return figures, data[np.argsort(rows)]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("mesh", type=Path, help="UBC tensor mesh")
    parser.add_argument("model", type=Path, help="UBC model, S/m")
    parser.add_argument("survey", type=Path, help="survey CSV")
    parser.add_argument("output", type=Path, help="JSON file to write")
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--repeats", type=int, default=3, help="the best of these times is kept")
    options = parser.parse_args()
    options.output.parent.mkdir(parents=True, exist_ok=True)
    harness.use_threads(options.threads)
    import numpy as np

    figures, predicted = measure(options.mesh, options.model, options.survey, options.repeats)
    np.save(options.output.with_suffix(".npy"), predicted)
    packages = ["simpeg", "discretize", "pymatsolver", "pydiso", "mkl", "numpy", "scipy"]
    harness.write_record(options.output, figures, packages)


if __name__ == "__main__":
    main()
