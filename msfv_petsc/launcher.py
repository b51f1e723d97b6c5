"""What mpiexec or srun has told this process, which is known before MPI starts."""

import os
from dataclasses import dataclass

from msfv_petsc.errors import InputError

OPEN_MPI = "OMPI_COMM_WORLD_SIZE"

# An mpiexec inside a Slurm job inherits Slurm's variables, so its own come first.
_VARIABLES = {
    OPEN_MPI: "OMPI_COMM_WORLD_RANK",
    "PMI_SIZE": "PMI_RANK",
    "SLURM_STEP_NUM_TASKS": "SLURM_PROCID",
}


@dataclass(frozen=True)
class Launch:
    """This process is number ``rank`` of ``size``, as the environment's ``variable`` says."""

    rank: int
    size: int
    variable: str

    def refusal(self, mpi: str) -> InputError:
        """The error for a launch that PETSc's MPI, of this name, cannot join."""
        return InputError(
            f"the launcher belongs to another MPI than PETSc's ({mpi}), so its {self.size} "
            f"processes cannot work together; use that MPI's mpiexec, or srun with a fitting "
            f"--mpi (for separate runs on purpose, unset {self.variable})"
        )


def launch() -> Launch | None:
    """None for a process that was started by hand."""
    for variable, rank_variable in _VARIABLES.items():
        size, rank = os.environ.get(variable, ""), os.environ.get(rank_variable, "")
        if size.isdecimal() and rank.isdecimal():
            return Launch(int(rank), int(size), variable)
    return None
