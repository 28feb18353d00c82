"""Medians of repeated runs, and Markdown tables of them."""

import statistics
import time
from collections.abc import Callable, Sequence


def medians(
    *tasks: Callable[[], object], rounds: int = 9, each: int = 1, clock: Callable[[], float] = time.perf_counter
) -> list[float]:
    """Seconds for each task, after a warm-up. Tasks take turns, so that a noisy spell hits all alike."""
    samples: list[list[float]] = [[] for _ in tasks]
    for task in tasks:
        task()
    for _ in range(rounds):
        for task, own in zip(tasks, samples, strict=True):
            for _ in range(each):
                start = clock()
                task()
                own.append(clock() - start)
    return [statistics.median(own) for own in samples]


def shown(seconds: float) -> str:
    return f"{seconds:.2f} s" if seconds >= 0.9995 else f"{seconds * 1000:.3g} ms"


def table(headers: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    for row in (headers, ["---"] * len(headers), *rows):
        print("| " + " | ".join(row) + " |")
    print(flush=True)
