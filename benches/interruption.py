#!/usr/bin/env python3
"""Measures what `--time-limit` costs: the processor time of each workload with polls, over that without."""

import argparse
import os
import subprocess
import sys
from pathlib import Path
from statistics import geometric_mean

from harness import workloads
from harness.workloads import BenchmarkError, Workload


def seconds(effc: Path, workload: Workload, flags: list[str]) -> float:
    command = [str(effc), "run", *flags, str(workload.source), *workload.arguments]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        output = process.stdout.read().strip() if process.stdout else ""
        _, _, usage = os.wait4(process.pid, 0)
    if output != workload.expected:
        raise BenchmarkError(f"{' '.join(command)} printed {output!r}, not {workload.expected!r}")
    return usage.ru_utime + usage.ru_stime


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=[workloads.KERNELS], help="workloads or groups")
    parser.add_argument("--effc", type=Path, default=workloads.PROJECT / "target/release/effc")
    parser.add_argument("--repeats", type=int, default=5, help="the fastest of so many runs counts")
    parser.add_argument("--tiny", action="store_true", help="only check that it works")
    options = parser.parse_args()
    ratios: list[float] = []
    for workload in workloads.load(options.names, options.tiny):
        rounds = [
            [seconds(options.effc, workload, flags) for flags in ([], ["--time-limit", "1h"])]
            for _ in range(1 if options.tiny else options.repeats)
        ]
        plain, polled = (max(min(side), 1e-6) for side in zip(*rounds))
        ratios.append(polled / plain)
        print(f"{workload.name:20} {1000 * plain:7.1f} ms {1000 * polled:7.1f} ms {ratios[-1]:5.2f}", flush=True)
    print(f"{'geometric mean':42} {geometric_mean(ratios):5.2f}")


if __name__ == "__main__":
    try:
        main()
    except (BenchmarkError, OSError) as error:
        sys.exit(f"error: {error}")
