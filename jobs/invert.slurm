#!/bin/bash
# An inversion that stops before its time limit and goes back into the queue until it is done.
#
#   sbatch --ntasks 64 --time 4:00:00 jobs/invert.slurm INPUT -o DIR [other words of msfv invert]
#
# MSFV names the command if it is not on PATH. SLURM_MPI_TYPE=pmi2 is for MPICH or Intel MPI.
#
#SBATCH --job-name=msfv-invert
#SBATCH --ntasks=4
#SBATCH --time=1:00:00
#SBATCH --signal=USR1@300
#SBATCH --requeue
#SBATCH --open-mode=append
set -uo pipefail

STOPPED=75
MAX_REQUEUES=${MAX_REQUEUES:-20}
export SLURM_MPI_TYPE=${SLURM_MPI_TYPE:-pmix}

# The ranks of a stopped run all exit with 75, and must not be killed on their way out. If one
# dies alone, --wait ends the others.
srun --kill-on-bad-exit=0 --wait=20 "${MSFV:-msfv}" invert --resume "$@"
status=$?
((status == STOPPED)) || exit "$status"

if ((${SLURM_RESTART_COUNT:-0} >= MAX_REQUEUES)); then
    echo "Not finished after $MAX_REQUEUES requeues. Submit the job again to go on." >&2
    exit "$STOPPED"
fi
scontrol requeue "$SLURM_JOB_ID"
