"""The terminal, and which process may write to it."""

import json
import os
import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

from ..parallel import Progress, together
from ..plotting import printable

T = TypeVar("T")

LAUNCHERS = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE")
"""Where Open MPI and MPICH say how many processes they started."""

PATIENCE_SECONDS = 1.0
"""Work that ends sooner gets no progress bar."""

BAR_WIDTH = 30


@dataclass(frozen=True)
class Console:
    """Output from the first rank only. Every name that comes from an archive is printed as plain text."""

    comm: Any = None

    @classmethod
    def for_this_process(cls) -> "Console":
        """MPI is loaded only under a launcher that started several processes."""
        if not any(os.environ.get(size, "1") != "1" for size in LAUNCHERS):
            return cls()
        try:
            from mpi4py import MPI
        except ImportError as error:
            raise ImportError("several processes were started, which needs mpi4py: pip install mpi4py") from error
        if MPI.COMM_WORLD.Get_size() == 1:
            raise ImportError("several processes were started, but mpi4py belongs to another MPI than the launcher")
        return cls(MPI.COMM_WORLD)

    @property
    def is_first(self) -> bool:
        """Whether this process prints and writes."""
        return self.comm is None or self.comm.Get_rank() == 0

    def once(self, step: Callable[[], T]) -> T:
        """Run a step on the first rank; all get its result or its error."""
        result = together(self.comm, lambda: step() if self.is_first else None)
        return result if self.comm is None else self.comm.bcast(result)  # type: ignore[return-value]

    def line(self, text: str = "") -> None:
        """One line on stdout."""
        if self.is_first:
            encoding = sys.stdout.encoding or "ascii"
            print(printable(text).encode(encoding, "backslashreplace").decode(encoding))

    def note(self, level: str, text: str) -> None:
        """One line on stderr."""
        if self.is_first:
            print(f"triqs-prony: {level}: {printable(text)}", file=sys.stderr)

    def json(self, content: Any) -> None:
        """A JSON document on stdout."""
        if self.is_first:
            print(json.dumps(content, indent=1))

    def table(self, header: Sequence[str], rows: Sequence[Sequence[Any]]) -> None:
        """Aligned columns."""
        cells = [list(header), *([printable(cell) for cell in row] for row in rows)]
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        for row in cells:
            self.line("  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip())

    def progress(self, part: int, parts: int, start: float) -> Progress | None:
        """What draws the bar for one of several functions, for work that began at ``start``; None off a terminal."""
        if not (self.is_first and sys.stderr.isatty()):
            return None

        def draw(done: int, total: int) -> None:
            share = (part + done / total) / parts
            if time.monotonic() - start > PATIENCE_SECONDS:
                bar = f"[{'#' * round(share * BAR_WIDTH):{BAR_WIDTH}}] {share:4.0%}"
                print("\r" + (bar if share < 1 else " " * len(bar) + "\r"), end="", file=sys.stderr, flush=True)

        return draw
