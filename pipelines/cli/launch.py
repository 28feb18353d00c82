"""The process of one command, which loads as little as it can."""

import gc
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
    # mortlab holds BLAS to one thread as it works, and a process with no others can fork.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Imports make many objects and little garbage, so looking for it often is a tenth of a command's time.
    gc.set_threshold(1_000_000)
    try:
        application(words[:1] if words and words[0] in PLACES else PLACES)(prog_name="mortlab")
    finally:
        gc.freeze()
