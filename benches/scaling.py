#!/usr/bin/env python3
"""Compiles and runs large programs at a tenth of their size and in full, and reports how time and memory grow."""

import argparse

from harness import build, command, document, measure, report
from harness.large import SHAPES
from harness.workloads import BenchmarkError

EXAMPLES = """examples:
  benches/scaling.py                                    every shape
  benches/scaling.py --no-fuse --cpu pipeline           one shape, unfused, on a busy machine
  benches/scaling.py --tiny --effc target/debug/effc    check the results at modest sizes
"""
HEADER = ["shape", "size", "ms at a tenth", "ms", "growth", "MB at a tenth", "MB", "growth"]
# Under `--tiny`, what the greater size of a shape is cut to.
MODEST_SIZE = 500


def parse_options() -> argparse.Namespace:
    parser = command.parser(__doc__, EXAMPLES, repeats=3)
    parser.add_argument("shapes", nargs="*", metavar="SHAPE", help=f"some of {', '.join(SHAPES)} (default: all)")
    parser.add_argument("--no-fuse", action="store_true", help="pass --no-fuse to effc")
    return parser.parse_args()


def job(name: str, size: int, run: list[str]) -> measure.Job:
    """Leaves the program beside the cached builds, for a profiler."""
    text, expected = SHAPES[name].write(size)
    path = build.CACHE / "large" / f"{name}_{size}.eir"
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text, encoding="utf-8")
    return measure.Job([*run, str(path), "1"], str(expected))


def cells(small: measure.Timing, large: measure.Timing) -> list[str]:
    both = small.valid and large.valid
    return [
        *map(report.time_cell, (small, large)),
        f"{large.median / small.median:.1f}×" if both else "",
        *map(report.memory_cell, (small, large)),
        f"{large.peak_megabytes / small.peak_megabytes:.1f}×" if both else "",
    ]


def benchmark() -> list[str]:
    options = parse_options()
    for name in options.shapes:
        if name not in SHAPES:
            raise BenchmarkError(f"there is no shape `{name}`; there are {', '.join(SHAPES)}")
    effc = build.effc(options.effc)
    run = [str(effc), "run", *(["--no-fuse"] if options.no_fuse else [])]
    method = measure.Method(1 if options.tiny else options.repeats, options.timeout, options.slow, options.cpu)
    lines, failures = [], []
    for name in options.shapes or SHAPES:
        command.progress(name)
        size = min(SHAPES[name].full_size, MODEST_SIZE) if options.tiny else SHAPES[name].full_size
        timings = measure.alternate({f"{name} at {n}": job(name, n, run) for n in (size // 10, size)}, method)
        lines.append([name, f"{size:,}", *cells(*timings.values())])
        failures += [f"{case}: {timing.failure or 'timed out'}" for case, timing in timings.items() if not timing.valid]
    command.progress("")
    table = report.table(HEADER, lines)
    print(table)
    if options.update_docs and not failures:
        document.replace_section("scaling", f"{document.conditions(method, [])}\n\n{table}")
    return failures


if __name__ == "__main__":
    command.finish(benchmark)
