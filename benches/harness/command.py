"""What the command lines of the benchmarks share."""

import argparse
import sys
from collections.abc import Callable
from pathlib import Path
from typing import NoReturn

from .workloads import BenchmarkError


def positive(text: str) -> int:
    if not text.isdigit() or int(text) == 0:
        raise argparse.ArgumentTypeError(f"`{text}` is not a positive whole number")
    return int(text)


def parser(description: str, examples: str, repeats: int) -> argparse.ArgumentParser:
    made = argparse.ArgumentParser(
        description=description, epilog=examples, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = made.add_argument
    add("--effc", type=Path, metavar="PATH", help="the binary to measure (default: make a release build)")
    add("--repeats", type=positive, default=repeats, metavar="N", help="runs of each program (default: %(default)s)")
    add("--slow", type=positive, default=3, metavar="SECONDS", help="run a slower program only once (default: 3)")
    add("--timeout", type=positive, default=60, metavar="SECONDS", help="give up on a slower run (default: 60)")
    add("--cpu", action="store_true", help="measure CPU time, which a busy machine disturbs less than wall time")
    add("--tiny", action="store_true", help="run once, at small sizes and without peers, to check the results")
    add("--update-docs", action="store_true", help="write the figures into docs/performance.md")
    return made


def progress(text: str) -> None:
    """On a terminal, shows `text` in place of the last."""
    if sys.stderr.isatty():
        print(f"\033[K{text}\r", end="", file=sys.stderr, flush=True)


def finish(benchmark: Callable[[], list[str]]) -> NoReturn:
    """Exits with 1 if `benchmark` returns any failures, and with 2 if it cannot run."""
    try:
        errors, status = benchmark(), 1
    except (BenchmarkError, OSError) as error:
        errors, status = [str(error)], 2
    for message in errors:
        print(f"error: {message}", file=sys.stderr)
    sys.exit(status if errors else 0)
