"""The process of one command, which loads as little as it can."""

import io
import os
import sys

from .registry import PLACES, application


def main() -> None:
    """Run the command line."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # A name that the console's code page lacks is no reason to fail, nor to make two names look alike.
            stream.reconfigure(errors="backslashreplace")
    words = sys.argv[1:]
    # A process with no BLAS threads can fork. Should OpenBLAS ignore this, `spare_core` sees them and does not.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    application(words[:1] if words and words[0] in PLACES else PLACES)(prog_name="mortlab")
