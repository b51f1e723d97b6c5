"""What a run prints: its assumptions, a line an iteration, and a bar in a terminal."""

import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

import psutil

from msfv_petsc.inversion.schedule import Row

_COLUMNS = {
    "iteration": ("iteration", "9.0f"),
    "chi2": ("chi2", "10.4g"),
    "robust_chi2": ("robust", "10.4g"),
    "alpha": ("alpha", "10.3g"),
    "step": ("step", "6.2f"),
    "cg_iterations": ("CG", "4.0f"),
    "seconds": ("seconds", "8.1f"),
}


class Progress:
    """Prints if ``speaks``, which should hold on one rank at most."""

    def __init__(self, speaks: bool) -> None:
        self._speaks, self._headed = speaks, False
        self._draws = speaks and _on_terminal()
        self._bar: Any = None

    def say(self, *lines: str) -> None:
        self._clear()
        if self._speaks and lines:
            print("\n".join(lines), flush=True)

    def iteration(self, row: Row) -> None:
        columns = {key: _COLUMNS[key] for key in _COLUMNS if key in row}
        if not self._headed:
            self.say(
                " ".join(title.rjust(int(form.split(".")[0])) for title, form in columns.values())
            )
            self._headed = True
        line = " ".join(format(row[key], form) for key, (_, form) in columns.items())
        if "gap" in row:
            line += f"   fine chi2 {row['fine_chi2']:.4g}, gap {row['gap']:.2g}"
        self.say(line)

    def working(self, done: int, expected: int) -> None:
        """Show how far a step has come, once it has taken a few seconds."""
        if not self._draws:
            return
        if self._bar is None:
            from tqdm import tqdm

            form = "{bar} {n}/{total} CG iterations, {elapsed}"
            self._bar = tqdm(
                total=expected,
                delay=2,
                leave=False,
                ncols=72,
                miniters=0,
                bar_format=form,
                file=sys.stdout,
            )
        self._bar.update(min(done, expected) - self._bar.n)

    def _clear(self) -> None:
        if self._bar is not None:
            self._bar.close()
            self._bar = None


def _on_terminal() -> bool:
    """Whether a person sees the output. A launcher gives its ranks a terminal of its own."""
    with suppress(OSError, psutil.Error):
        for parent in psutil.Process().parents()[:2]:
            if parent.name().startswith(("mpiexec", "mpirun", "orterun", "prterun")):
                return str(Path(f"/proc/{parent.pid}/fd/1").readlink()).startswith(
                    ("/dev/pts", "/dev/tty")
                )
    return sys.stdout.isatty()
