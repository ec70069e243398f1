#!/usr/bin/env python3
"""Times effc, fused and unfused, beside hand-written C and each installed peer, and checks every result."""

import argparse
import sys
from pathlib import Path

from harness import build, chart, command, document, measure, report, runners, workloads
from harness.runners import C, EFFC_COMPILE, FUSED, PEERS, RUNNERS, TITLES, UNFUSED
from harness.workloads import BenchmarkError

EXAMPLES = """examples:
  benches/run.py                                    everything
  benches/run.py --repeats 3 --slow 1 --timeout 15  everything, in a few minutes
  benches/run.py --runners c,fused everyday         one group
  benches/run.py --runners c,fused --cpu nqueens    one workload against its C, on a busy machine
  benches/run.py --tiny --effc target/debug/effc    check that the benchmark works
"""
CHOICES = [*RUNNERS, EFFC_COMPILE]


def parse_options() -> argparse.Namespace:
    parser = command.parser(__doc__, EXAMPLES, repeats=5)
    add = parser.add_argument
    add("workloads", nargs="*", metavar="WORKLOAD", help="workloads, or groups of them (default: all)")
    add("--runners", metavar="A,B", help=f"some of {','.join(CHOICES)} (default: all that are installed)")
    add("--chart", type=Path, default=build.CACHE / "chart.svg", metavar="PATH", help="where to write the chart")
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


def benchmark() -> list[str]:
    options = parse_options()
    chosen = choose_runners(options)
    if options.update_docs and (options.workloads or options.tiny or not {C, FUSED} <= set(chosen)):
        raise BenchmarkError("the docs give the mean of all workloads at full size, so they need effc and C on each")
    loaded = workloads.load(options.workloads, options.tiny)
    effc = build.effc(options.effc) if {FUSED, UNFUSED, EFFC_COMPILE} & set(chosen) else Path("effc")
    method = measure.Method(1 if options.tiny else options.repeats, options.timeout, options.slow, options.cpu)
    planned = [(workload, runners.jobs(workload, chosen, effc)) for workload in loaded]

    rows = []
    for workload, jobs in planned:
        command.progress(f"[{len(rows) + 1}/{len(planned)}] {workload.name}")
        rows.append(report.Row(workload, measure.alternate(jobs, method)))
    command.progress("")

    tables, peers, drawing = report.tables(rows), report.peer_tables(rows), chart.draw(rows)
    options.chart.write_text(drawing, encoding="utf-8")
    print("\n\n".join(part for part in [tables, peers, f"Chart: {options.chart}"] if part))
    # An input that is tiny has no excuse for a time-out.
    failures = [
        f"{row.workload.name}, {TITLES[name]}: {timing.failure or 'timed out'}"
        for row in rows
        for name, timing in row.timings.items()
        if timing.failure or (options.tiny and timing.timed_out)
    ]
    if options.update_docs and not failures:
        document.CHART.write_text(drawing, encoding="utf-8")
        document.replace_section("results", f"{document.conditions(method, [build.CC])}\n\n{tables}")
        if peers:
            compilers = [PEERS[name].compiler for name in chosen if name in PEERS]
            document.replace_section("peers", f"{document.conditions(method, compilers)}\n\n{peers}")
        document.replace_section("headline", report.headline(rows), document.README)
    return failures


if __name__ == "__main__":
    command.finish(benchmark)
