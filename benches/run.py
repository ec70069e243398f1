#!/usr/bin/env python3
"""Times effc, fused and unfused, beside hand-written C and each installed peer, and checks every result."""

import argparse
import sys
from pathlib import Path

from harness import build, chart, document, measure, report, runners, workloads
from harness.runners import C, EFFC_COMPILE, FUSED, PEERS, RUNNERS, TITLES, UNFUSED
from harness.workloads import BenchmarkError

EXAMPLES = """examples:
  benches/run.py                                    everything
  benches/run.py --runners c,fused --cpu nqueens    one workload against its C, on a busy machine
  benches/run.py --tiny --effc target/debug/effc    check that the benchmark works
"""
CHOICES = [*RUNNERS, EFFC_COMPILE]


def positive(text: str) -> int:
    if not text.isdigit() or int(text) == 0:
        raise argparse.ArgumentTypeError(f"`{text}` is not a positive whole number")
    return int(text)


def parse_options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        description=__doc__, epilog=EXAMPLES, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("workloads", nargs="*", metavar="WORKLOAD", help="names in benches/workloads (default: all)")
    add("--runners", metavar="A,B", help=f"some of {','.join(CHOICES)} (default: all that are installed)")
    add("--effc", type=Path, metavar="PATH", help="the binary to measure (default: make a release build)")
    add("--repeats", type=positive, default=5, metavar="N", help="runs of each program (default: 5)")
    add("--slow", type=positive, default=3, metavar="SECONDS", help="run a slower program only once (default: 3)")
    add("--timeout", type=positive, default=60, metavar="SECONDS", help="give up on a slower run (default: 60)")
    add("--cpu", action="store_true", help="measure CPU time, which a busy machine disturbs less than wall time")
    add("--tiny", action="store_true", help="run effc and C once, on the smallest inputs")
    add("--chart", type=Path, default=build.CACHE / "chart.svg", metavar="PATH", help="where to write the chart")
    add("--update-docs", action="store_true", help="write the figures and the chart into docs/performance.md")
    return parser.parse_args()


def choose_runners(options: argparse.Namespace) -> list[str]:
    missing = [name for name, peer in PEERS.items() if not peer.installed()]
    if not options.runners:
        if options.tiny:
            return [C, FUSED, UNFUSED, EFFC_COMPILE]
        for name in missing:
            print(f"leaving out {TITLES[name]}: `{PEERS[name].compiler}` is not on the PATH", file=sys.stderr)
        return [name for name in CHOICES if name not in missing]
    chosen = options.runners.split(",")
    for name in chosen:
        if name not in CHOICES:
            raise BenchmarkError(f"there is no runner `{name}`; there are {', '.join(CHOICES)}")
        if name in missing:
            raise BenchmarkError(f"`{PEERS[name].compiler}` is not on the PATH")
    return chosen


def conditions(chosen: list[str], method: measure.Method) -> str:
    compilers = [build.CC] + [PEERS[name].compiler for name in chosen if name in PEERS]
    return "\n".join(
        [
            f"- Machine: {document.machine()}.",
            f"- {'CPU' if method.cpu_time else 'Wall'} time, median of {method.repeats}. A program that takes over"
            f" {method.slow_seconds} s is run once, and stopped at {method.timeout_seconds} s.",
            *(f"- `{compiler}`: {runners.version(compiler)}." for compiler in compilers),
        ]
    )


def benchmark(options: argparse.Namespace) -> int:
    chosen = choose_runners(options)
    loaded = workloads.load(options.workloads, options.tiny)
    effc = build.effc(options.effc) if {FUSED, UNFUSED, EFFC_COMPILE} & set(chosen) else Path("effc")
    method = measure.Method(1 if options.tiny else options.repeats, options.timeout, options.slow, options.cpu)
    planned = [(workload, runners.jobs(workload, chosen, effc)) for workload in loaded]

    rows = []
    for workload, jobs in planned:
        if sys.stderr.isatty():
            print(f"\r\033[K[{len(rows) + 1}/{len(planned)}] {workload.name}\r", end="", file=sys.stderr)
        rows.append(report.Row(workload, measure.alternate(jobs, method)))
    if sys.stderr.isatty():
        print("\033[K", end="", file=sys.stderr, flush=True)

    tables, drawing = report.tables(rows), chart.draw(rows)
    options.chart.write_text(drawing, encoding="utf-8")
    print(f"{tables}\n\nChart: {options.chart}")
    # An input that is tiny has no excuse for a time-out.
    failures = [
        f"{row.workload.name}, {TITLES[name]}: {timing.failure or 'timed out'}"
        for row in rows
        for name, timing in row.timings.items()
        if timing.failure or (options.tiny and timing.timed_out)
    ]
    for failure in failures:
        print(f"error: {failure}", file=sys.stderr)
    if options.update_docs and not failures:
        document.CHART.write_text(drawing, encoding="utf-8")
        document.replace_section("results", f"{conditions(chosen, method)}\n\n{tables}")
    return 1 if failures else 0


if __name__ == "__main__":
    try:
        sys.exit(benchmark(parse_options()))
    except (BenchmarkError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
