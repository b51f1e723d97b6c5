"""Tests of a forward model's derivatives, for ours or the user's own."""

import numpy as np
from mpi4py import MPI

from msfv_petsc.arrays import Floats
from msfv_petsc.parallel.collective import inner
from msfv_petsc.protocol import ForwardModel


def taylor_order(model: ForwardModel, m: Floats, v: Floats, step: float = 0.04) -> float:
    """The order at which ``F(m + h v) - F(m) - h J v`` falls: 2 if the Jacobian is exact.

    It is the lower of the orders measured as ``h`` is halved twice from ``step``. Collective.
    """
    here = model.predict(m)
    data, slope = here.data, here.jacobian(v)
    del here
    errors = [
        np.linalg.norm(model.predict(m + h * v).data - data - h * slope)
        for h in step / 2 ** np.arange(3)
    ]
    return float(-np.diff(np.log2(errors)).max())


def adjoint_error(
    model: ForwardModel, m: Floats, v: Floats, comm: MPI.Comm = MPI.COMM_WORLD
) -> float:
    """``|w' (J v) - v' (J' w)| / |w' (J v)|``, with ``w`` half ``J v`` and half random.

    Collective.
    """
    here = model.predict(m)
    image = here.jacobian(v)
    w = image + image.std() * np.random.default_rng(0).standard_normal(len(image))
    difference = w @ image - inner(comm, v, here.jacobian_transpose(w))
    return float(abs(difference / (w @ image)))
