"""Write ``samples/N``: a case file and a stopped run in the current format version N.

Run it before the first release of a format version, and never again for that version:

    .venv/bin/python tests/cluster/keep_sample.py
"""

import shutil
import tempfile
from contextlib import chdir, suppress
from pathlib import Path
from unittest.mock import patch

import numpy as np
from tiny_case import write_case

import msfv_petsc
from msfv_petsc.output.result import FORMAT_VERSION

SAMPLES = Path(__file__).resolve().with_name("samples")


def keep_sample(sample):
    from with_faults import planted

    with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
        case = write_case(Path())
        relative = patch.object(Path, "absolute", lambda path: path)  # keeps this folder's name out
        with relative, planted("usr1:product:13:all"), suppress(msfv_petsc.Stopped):
            msfv_petsc.invert(case, "run", quiet=True)
        predicted = msfv_petsc.forward("survey.csv", "run/result.h5").resistance

        sample.mkdir(parents=True, exist_ok=True)
        for name in ("survey.csv", "grid.msh", "run/result.h5", "run/case.toml"):
            shutil.copy(name, sample)
        np.savetxt(sample / "predicted.txt", predicted)


if __name__ == "__main__":
    keep_sample(SAMPLES / str(FORMAT_VERSION))
