"""Writes figures into a page of the manual, between its two markers."""

import os
import platform
import re
import subprocess
from pathlib import Path

from .measure import Method
from .workloads import PROJECT, BenchmarkError

PAGE = PROJECT / "docs" / "performance.md"
README = PROJECT / "README.md"
CHART = PAGE.with_suffix(".svg")


def machine() -> str:
    cpuinfo = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", cpuinfo.read_text(encoding="utf-8")) if cpuinfo.exists() else None
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return f"{cores} cores of {model[1] if model else platform.machine()}, {platform.system()}"


def version(compiler: str) -> str:
    asked = subprocess.run([compiler, "--version"], capture_output=True, text=True, check=False)
    return (asked.stdout + asked.stderr).strip().partition("\n")[0]


def conditions(method: Method, compilers: list[str]) -> str:
    return "\n".join(
        [
            f"- Machine: {machine()}.",
            f"- {'CPU' if method.cpu_time else 'Wall'} time, median of {method.repeats}. A program that takes over"
            f" {method.slow_seconds} s is run once, and stopped at {method.timeout_seconds} s.",
            *(f"- `{compiler}`: {version(compiler)}." for compiler in compilers),
        ]
    )


def replace_section(name: str, content: str, page: Path = PAGE) -> None:
    begin, end = f"<!-- {name}: generated -->", f"<!-- {name}: end -->"
    before, _, rest = page.read_text(encoding="utf-8").partition(begin)
    _, found, after = rest.partition(end)
    if not found:
        raise BenchmarkError(f"{page} lacks the markers {begin} and {end}")
    page.write_text(f"{before}{begin}\n{content}\n{end}{after}", encoding="utf-8")
