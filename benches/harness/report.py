"""Presents timings as Markdown tables, and holds them against the goals."""

import statistics
from dataclasses import dataclass

from .measure import Timing
from .runners import C, CC_COMPILE, EFFC_COMPILE, FUSED, PEERS, RUNNERS, TITLES, UNFUSED
from .workloads import Workload

# Effekt's compiler replaces these two loops by their closed forms.
NOT_RUN_AS_WRITTEN = {"countdown", "iterator"}


@dataclass(frozen=True)
class Row:
    workload: Workload
    timings: dict[str, Timing]

    def ratio(self, runner: str, baseline: str) -> float | None:
        """None unless both ran to the right result."""
        over, under = self.timings.get(runner), self.timings.get(baseline)
        return over.median / under.median if over and under and over.valid and under.valid else None


def table(header: list[str], lines: list[list[str]]) -> str:
    """The first column is set left, and the others right."""
    widths = [max(3, *map(len, column)) for column in zip(header, *lines)]

    def line(cells: list[str]) -> str:
        padded = [cells[0].ljust(widths[0])] + [cell.rjust(width) for cell, width in zip(cells[1:], widths[1:])]
        return "| " + " | ".join(padded) + " |"

    rule = ["-" * widths[0]] + ["-" * (width - 1) + ":" for width in widths[1:]]
    return "\n".join(map(line, [header, rule, *lines]))


def time_cell(timing: Timing | None) -> str:
    if timing is None:
        return ""
    if not timing.valid:
        return "timed out" if timing.timed_out else "FAILED"
    spread = f" ±{timing.spread:.0%}" if len(timing.milliseconds) > 1 else ""
    return f"{timing.median:.{1 if timing.median < 100 else 0}f}{spread}"


def memory_cell(timing: Timing | None) -> str:
    return f"{timing.peak_megabytes:.0f}" if timing and timing.valid else ""


def ratio_cell(ratio: float | None) -> str:
    return "" if ratio is None else f"{ratio:.2f}"


def target_cell(row: Row) -> str:
    ratio, target = row.ratio(FUSED, C), row.workload.target
    return "" if ratio is None or target is None else f"{'missed ' if ratio > target else ''}{target}"


def runners_in(rows: list[Row]) -> list[str]:
    return [runner for runner in RUNNERS if any(runner in row.timings for row in rows)]


def time_table(rows: list[Row]) -> str:
    runners = runners_in(rows)
    lines = [
        [row.workload.name, *(time_cell(row.timings.get(runner)) for runner in runners)]
        + [ratio_cell(row.ratio(FUSED, C)), target_cell(row)]
        for row in rows
    ]
    return table(["run time, ms", *(TITLES[runner] for runner in runners), "effc / C", "target"], lines)


def memory_table(rows: list[Row]) -> str:
    runners = runners_in(rows)
    lines = [[row.workload.name, *(memory_cell(row.timings.get(runner)) for runner in runners)] for row in rows]
    return table(["peak memory, MB", *(TITLES[runner] for runner in runners)], lines)


def compile_table(rows: list[Row]) -> str:
    compilers = [EFFC_COMPILE, CC_COMPILE]
    lines = [
        [row.workload.name, *(time_cell(row.timings[name]) for name in compilers), ratio_cell(row.ratio(*compilers))]
        for row in rows
    ]
    return table(["compile time, ms", *(TITLES[name] for name in compilers), "effc / cc"], lines)


def ratios(rows: list[Row], runner: str, baseline: str) -> list[float]:
    return [ratio for row in rows if (ratio := row.ratio(runner, baseline)) is not None]


def goal_table(rows: list[Row]) -> str:
    """Each goal that these rows bear on. A title says how many workloads stand behind its figure."""
    lines = []

    def at_most(title: str, figure: float, limit: float) -> None:
        lines.append([title, f"{figure:.3g}", f"{limit:g}", "yes" if figure <= limit else "no"])

    def mean_at_most(title: str, values: list[float], limit: float) -> None:
        if values:
            at_most(f"{title}, geometric mean of {len(values)}", statistics.geometric_mean(values), limit)

    kernels = [row for row in rows if row.workload.target]
    mean_at_most("Kernels: effc / C", ratios(kernels, FUSED, C), 1.75)
    if verdicts := [cell for cell in map(target_cell, kernels) if cell]:
        at_most(f"Kernels that miss their target, of {len(verdicts)}", sum("missed" in cell for cell in verdicts), 0)
    mean_at_most("Applications: effc / C", ratios([row for row in rows if not row.workload.target], FUSED, C), 2.5)
    contested = [row for row in rows if row.workload.name not in NOT_RUN_AS_WRITTEN]
    if races := [ratio for peer in PEERS for ratio in ratios(contested, FUSED, peer)]:
        at_most(f"Peers' programs that beat effc, of {len(races)}", sum(ratio > 1 for ratio in races), 0)
    mean_at_most("effc --no-fuse / OCaml", ratios(rows, UNFUSED, "ocaml"), 3)
    if compiling := ratios(rows, EFFC_COMPILE, CC_COMPILE):
        at_most(f"effc compile / cc -O2 -c, median of {len(compiling)}", statistics.median(compiling), 0.5)
    if peaks := [row.timings[FUSED].peak_megabytes for row in rows if FUSED in row.timings]:
        at_most(f"effc's peak memory in MB, greatest of {len(peaks)}", max(peaks), 64)
    return table(["goal", "measured", "at most", "met"], lines) if lines else ""


def mean_table(rows: list[Row]) -> str:
    """Each runner against effc, on the workloads that both finished."""
    contested = [row for row in rows if row.workload.name not in NOT_RUN_AS_WRITTEN]
    lines = [
        [TITLES[runner], str(len(values)), ratio_cell(statistics.geometric_mean(values))]
        for runner in runners_in(rows)
        if runner != FUSED and (values := ratios(contested if runner in PEERS else rows, runner, FUSED))
    ]
    return table(["runner", "workloads", "its time / effc's, geometric mean"], lines) if lines else ""


def tables(rows: list[Row]) -> str:
    parts = [time_table(rows), mean_table(rows), memory_table(rows)] if runners_in(rows) else []
    if EFFC_COMPILE in rows[0].timings:
        parts.append(compile_table(rows))
    return "\n\n".join(part for part in [*parts, goal_table(rows)] if part)
