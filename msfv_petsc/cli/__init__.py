"""The ``msfv`` command: words in, exit code out."""

import os
import sys
import time
import traceback
from collections.abc import Sequence
from contextlib import nullcontext

from msfv_petsc import interrupts
from msfv_petsc.cli.parser import make_parser
from msfv_petsc.errors import InputError, explain

_RANK_VARIABLES = ("OMPI_COMM_WORLD_RANK", "PMIX_RANK", "PMI_RANK")


def main(argv: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if argv is None else argv)
    split = words.index("--") if "--" in words else len(words)
    # A scheduler's signal may come while the libraries are still loading.
    with interrupts.catching() if words[:1] == ["invert"] else nullcontext():
        speaks = (
            next((os.environ[name] for name in _RANK_VARIABLES if name in os.environ), "0") == "0"
        )
        parser = make_parser(speaks)
        try:
            options = parser.parse_args(words[:split])
            if not (options.version or options.command):
                parser.error("a command is needed")
            comm = _start_petsc(words[split + 1 :])
            from msfv_petsc.cli import commands
            from msfv_petsc.run.software import foreign_launch

            speaks = comm.rank == 0
            if foreign := foreign_launch():
                speaks = foreign[1] == 0
                raise foreign[0]
            return (
                getattr(commands, "version" if options.version else options.command)(options, comm)
                or 0
            )
        except (Exception, KeyboardInterrupt) as error:
            message, code = explain(error)
            if speaks:
                print(
                    f"msfv: {message}" if message else traceback.format_exc(),
                    file=sys.stderr,
                    flush=True,
                )
            _wait_for_the_message(speaks)
            return code


def _start_petsc(options: list[str]):  # type: ignore[no-untyped-def]
    try:
        import petsc4py
        from mpi4py import MPI

        petsc4py.init(["msfv", "-no_signal_handler", *options])
    except ImportError as error:
        cause = f"PETSc cannot be loaded ({error}); petsc4py, slepc4py and mpi4py must be installed"
        raise InputError(f"{cause} first, as `make setup` does") from error
    return MPI.COMM_WORLD


def _wait_for_the_message(speaks: bool) -> None:
    """A launcher kills all processes when one fails, so the silent ones must not go first."""
    if not speaks:
        time.sleep(0.5)
