#!/usr/bin/env python3
"""Runs every workload without each optional pass in turn, and reports what each pass buys."""

import argparse
import json
import statistics
import subprocess
from pathlib import Path

from harness import build, command, document, measure, report, workloads
from harness.workloads import BenchmarkError, Workload

EXAMPLES = """examples:
  benches/passes.py                                   every optional pass, on every workload
  benches/passes.py --cpu --pass trmc everyday        one pass on one group, on a busy machine
  benches/passes.py --tiny --pass reuse --effc target/debug/effc    check the results at small sizes
"""
HEADER = ["without", "changes", "mean", "10% slower", "slowest", "fastest"]
NOTABLE = 1.1

# For each workload whose code a pass changes, the time without the pass over the time with it.
Ratios = dict[str, float]


def parse_options() -> argparse.Namespace:
    parser = command.parser(__doc__, EXAMPLES, repeats=3)
    parser.add_argument("workloads", nargs="*", metavar="WORKLOAD", help="workloads or groups (default: all)")
    parser.add_argument("--pass", dest="passes", action="append", metavar="PASS", help="only this one; may be repeated")
    return parser.parse_args()


def output(effc: Path, *arguments: str) -> str:
    ran = subprocess.run([str(effc), *arguments], capture_output=True, text=True, check=False)
    if ran.returncode != 0:
        raise BenchmarkError(f"`effc {' '.join(arguments)}` failed:\n{ran.stderr}")
    return ran.stdout


def optional_passes(effc: Path, asked: list[str] | None) -> list[str]:
    known: list[str] = [it["name"] for it in json.loads(output(effc, "passes", "--json")) if it["optional"]]
    for name in asked or []:
        if name not in known:
            raise BenchmarkError(f"there is no optional pass `{name}`; there are {', '.join(known)}")
    return asked or known


def time_without(
    effc: Path, workload: Workload, passes: list[str], method: measure.Method
) -> tuple[measure.Timing, dict[str, measure.Timing]]:
    """The time with every pass, and without each one that changes the workload's state machine."""

    def machine(*flags: str) -> str:
        return output(effc, "compile", *flags, "--emit", "machine", str(workload.source))

    def job(*flags: str) -> measure.Job:
        return measure.Job([str(effc), "run", *flags, str(workload.source), *workload.arguments], workload.expected)

    usual = machine()
    jobs = {name: job("--skip", name) for name in passes if machine("--skip", name) != usual}
    # Every ratio depends on the usual time, so that is taken before and after the others.
    timings = measure.alternate({"before": job(), **jobs, "after": job()} if jobs else {}, method)
    whole = timings.pop("before", measure.Timing())
    whole.milliseconds += timings.pop("after", measure.Timing()).milliseconds
    return whole, timings


def line(name: str, ratios: Ratios, count: int) -> list[str]:
    mean = statistics.geometric_mean([*ratios.values(), *[1.0] * (count - len(ratios))])
    ranked = [f"{it} {ratios[it]:.2f}" for it in sorted(ratios, key=ratios.__getitem__)] or [""]
    notable = sum(ratio >= NOTABLE for ratio in ratios.values())
    return [f"`{name}`", str(len(ratios)), f"{mean:.2f}", str(notable), ranked[-1], ranked[0]]


def benchmark() -> list[str]:
    options = parse_options()
    effc = build.effc(options.effc)
    passes, chosen = optional_passes(effc, options.passes), workloads.load(options.workloads, options.tiny)
    method = measure.Method(1 if options.tiny else options.repeats, options.timeout, options.slow, options.cpu)
    ratios: dict[str, Ratios] = {name: {} for name in passes}
    failures: list[str] = []
    for workload in chosen:
        command.progress(workload.name)
        whole, timings = time_without(effc, workload, passes, method)
        if not whole.valid:
            failures.append(f"{workload.name}: {whole.failure or 'timed out'}")
            continue
        for name, timing in timings.items():
            if timing.failure:
                failures.append(f"{workload.name} without {name}: {timing.failure}")
            else:
                ratios[name][workload.name] = timing.median / whole.median
    command.progress("")
    table = report.table(HEADER, [line(name, ratios[name], len(chosen)) for name in passes])
    print(table)
    if options.update_docs and not failures:
        conditions = f"{document.conditions(method, [])}\n- {len(chosen)} workloads."
        document.replace_section("passes", f"{conditions}\n\n{table}")
    return failures


if __name__ == "__main__":
    command.finish(benchmark)
