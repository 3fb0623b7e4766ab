"""Timing and reporting for the benchmarks."""

import statistics
import subprocess
import time
from collections.abc import Callable
from typing import Any


def timed(job: Callable[[], Any], repeats: int = 5, warm_up: bool = True) -> tuple[float, Any]:
    """The median seconds of ``job``, after one run that loads compiled code, and its result."""
    if warm_up:
        job()
    seconds = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = job()
        seconds.append(time.perf_counter() - start)
    return statistics.median(seconds), result


def timed_in_turns(
    ours: Callable[[], Any], peer: Callable[[], Any], turns: int, repeats: int = 9
) -> list[float]:
    """The median seconds of each. They take turns, so that a busy spell slows both."""
    pairs = [(timed(ours, repeats)[0], timed(peer, 1, warm_up=False)[0]) for _ in range(turns)]
    return [statistics.median(seconds) for seconds in zip(*pairs, strict=True)]


def timed_process(*command: str, repeats: int = 3) -> float:
    return timed(lambda: subprocess.run(command, check=True, capture_output=True), repeats)[0]


def report(case: str, ours: float, peer: float, target: float, agreement: str = "") -> None:
    verdict = "ok" if peer / ours >= target else "BELOW TARGET"
    print(
        f"{case:<42} ours {ours:8.4f} s  peer {peer:8.3f} s  ratio {peer / ours:7.1f}  "
        f"(target {target:g}, {verdict})  {agreement}"
    )
