#!/usr/bin/env python3
"""Compares each ordinary edit of an application with the application itself, on the same work."""

import argparse
import re
import subprocess
from dataclasses import dataclass
from pathlib import Path

from harness import build, command, document, measure, report, workloads
from harness.workloads import BENCHES, BenchmarkError

EXAMPLES = """examples:
  benches/edits.py                                    every edit of every application
  benches/edits.py --cpu database                     one application, on a busy machine
  benches/edits.py --tiny --effc target/debug/effc    check the results at small sizes
"""
EDITS = BENCHES / "edits"
# An application is its folder's `base.eir`, unless it is also a workload.
BASES = {"script": BENCHES / "everyday" / "script.eir"}
HEADER = ["run time", "code", "compile time", "handlers left"]


@dataclass(frozen=True)
class Figures:
    """What one program costs."""

    run: measure.Timing
    compile: measure.Timing
    code_bytes: int
    handlers_left: int


def parse_options() -> argparse.Namespace:
    parser = command.parser(__doc__, EXAMPLES, repeats=5)
    parser.add_argument("applications", nargs="*", metavar="APPLICATION", help="folders of edits (default: all)")
    return parser.parse_args()


def applications(asked: list[str]) -> list[str]:
    known = sorted(path.name for path in EDITS.iterdir() if path.is_dir())
    for name in asked:
        if name not in known:
            raise BenchmarkError(f"there is no application `{name}`; there are {', '.join(known)}")
    return asked or known


def sources_of(application: str) -> dict[str, Path]:
    """The base, and then its edits."""
    found = {path.stem: path for path in sorted((EDITS / application).glob("*.eir"))}
    return {"base": BASES.get(application, EDITS / application / "base.eir"), **found}


def sizes(compiling: measure.Job, seconds: int) -> tuple[int, int]:
    """The bytes of code, and the number of handlers left."""
    line = " ".join(compiling.command)
    try:
        ran = subprocess.run(compiling.command, capture_output=True, text=True, timeout=seconds, check=False)
    except subprocess.TimeoutExpired:
        raise BenchmarkError(f"`{line}` timed out") from None
    found = re.search(r"(\d+) left$.*^code +(\d+) bytes", ran.stdout, re.MULTILINE | re.DOTALL)
    if ran.returncode != 0 or not found:
        raise BenchmarkError(f"`{line}` gave no report:\n{ran.stderr}")
    return int(found[2]), int(found[1])


def figures_of(application: str, effc: Path, method: measure.Method, tiny: bool) -> dict[str, Figures]:
    def running(source: Path) -> measure.Job:
        workload = workloads.read(source, tiny)
        return measure.Job([str(build.executable(effc, source, [])), *workload.arguments], workload.expected)

    sources = sources_of(application)
    compiling = {name: measure.Job([str(effc), "compile", str(source)]) for name, source in sources.items()}
    counts = {name: sizes(job, method.timeout_seconds) for name, job in compiling.items()}
    runs = measure.alternate({name: running(source) for name, source in sources.items()}, method)
    compiles = measure.alternate(compiling, method)
    return {name: Figures(runs[name], compiles[name], *counts[name]) for name in sources}


def ratio(timing: measure.Timing, base: measure.Timing) -> str:
    if timing.failure or not base.valid:
        return "failed"
    return f"{'over ' if timing.timed_out else ''}{timing.median / base.median:.2f}"


def table(application: str, figures: dict[str, Figures]) -> str:
    """The base's own figures, and below them each edit's as multiples."""
    base = figures["base"]
    run, compiling = ("failed" if it.failure else f"{it.median:.0f} ms" for it in (base.run, base.compile))
    lines = [["base", run, f"{base.code_bytes / 1000:.0f} kB", compiling, str(base.handlers_left)]]
    for name, edit in figures.items():
        if edit is not base:
            code = f"{edit.code_bytes / base.code_bytes:.2f}"
            run, compiling = ratio(edit.run, base.run), ratio(edit.compile, base.compile)
            lines.append([f"`{name}`", run, code, compiling, str(edit.handlers_left)])
    text: str = report.table([application, *HEADER], lines)
    return text


def benchmark() -> list[str]:
    options = parse_options()
    chosen, effc = applications(options.applications), build.effc(options.effc)
    method = measure.Method(1 if options.tiny else options.repeats, options.timeout, options.slow, options.cpu)
    tables: list[str] = []
    failures: list[str] = []
    for application in chosen:
        command.progress(application)
        figures = figures_of(application, effc, method, options.tiny)
        tables.append(table(application, figures))
        for name, it in figures.items():
            for timing in (it.run, it.compile):
                if not timing.valid:
                    failures.append(f"{application}/{name}: {timing.failure or 'timed out'}")
    command.progress("")
    text = "\n\n".join(tables)
    print(text)
    if options.update_docs and not failures:
        document.replace_section("edits", f"{document.conditions(method, [])}\n\n{text}")
    return failures


if __name__ == "__main__":
    command.finish(benchmark)
