"""Presents timings as Markdown tables, and holds them against the goals."""

import statistics
from dataclasses import dataclass

from .measure import Timing
from .runners import C, CC_COMPILE, EFFC_COMPILE, FUSED, PEERS, RUNNERS, TITLES, UNFUSED
from .workloads import GROUPS, Workload


@dataclass(frozen=True)
class Row:
    workload: Workload
    timings: dict[str, Timing]

    def ratio(self, runner: str, baseline: str) -> float | None:
        """A runner that timed out counts with the time that it had, so that no mean gains by leaving it out."""
        over, under = self.timings.get(runner), self.timings.get(baseline)
        return over.median / under.median if over and under and not over.failure and under.valid else None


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
    own = [runner for runner in runners if runner in (FUSED, UNFUSED)]
    lines = [
        [row.workload.name, *(time_cell(row.timings.get(runner)) for runner in runners)]
        + [*(ratio_cell(row.ratio(runner, C)) for runner in own), target_cell(row)]
        for row in rows
    ]
    titles = [*(TITLES[runner] for runner in runners), *(f"{TITLES[runner]} / C" for runner in own)]
    return table(["run time, ms", *titles, "target"], lines)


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


def groups_in(rows: list[Row]) -> dict[str, list[Row]]:
    groups = {group: [row for row in rows if row.workload.group == group] for group in GROUPS}
    return {group: members for group, members in groups.items() if members}


def mean_and_worst(rows: list[Row], runner: str, baseline: str) -> list[str]:
    """The geometric mean of the ratios, and the greatest with its workload."""
    measured = [(ratio, row) for row in rows if (ratio := row.ratio(runner, baseline)) is not None]
    if not measured:
        return ["", ""]
    bound = "over " if any(row.timings[runner].timed_out for _, row in measured) else ""
    worst, row = max(measured, key=lambda pair: pair[0])
    mean = statistics.geometric_mean(ratio for ratio, _ in measured)
    return [f"{bound}{mean:.2f}", f"{bound}{worst:.2f} (`{row.workload.name}`)"]


def summary_table(rows: list[Row]) -> str:
    own = [runner for runner in (FUSED, UNFUSED) if ratios(rows, runner, C)]
    lines = [
        [group, str(len(members)), *(cell for runner in own for cell in mean_and_worst(members, runner, C))]
        for group, members in {"all": rows, **groups_in(rows)}.items()
    ]
    titles = [title for runner in own for title in (f"{TITLES[runner]}, mean", "worst")]
    return table(["time / C's", "workloads", *titles], lines) if own else ""


def headline(rows: list[Row]) -> str:
    (mean, worst), general = mean_and_worst(rows, FUSED, C), mean_and_worst(rows, UNFUSED, C)
    text = (
        f"Over all {len(rows)} workloads, effc takes **{mean} times** as long as hand-written C with no handlers"
        f" (geometric mean).\nThe worst takes {worst}."
    )
    if general[0]:
        text += f"\nWith no handler fused (`--no-fuse`), the mean is {general[0]} and the worst {general[1]}."
    return text


def goal_table(rows: list[Row]) -> str:
    """Each goal that these rows bear on. A title says how many workloads stand behind its figure."""
    lines = []

    def at_most(title: str, figure: float, limit: float) -> None:
        lines.append([title, f"{figure:.3g}", f"{limit:g}", "yes" if figure <= limit else "no"])

    def mean_at_most(title: str, values: list[float], limit: float) -> None:
        if values:
            at_most(f"{title}, geometric mean of {len(values)}", statistics.geometric_mean(values), limit)

    for group, members in groups_in(rows).items():
        if values := ratios(members, FUSED, C):
            mean_at_most(f"{group.capitalize()}: effc / C", values, GROUPS[group][0])
            at_most(f"{group.capitalize()}: effc / C, worst", max(values), GROUPS[group][1])
    if verdicts := [cell for cell in map(target_cell, rows) if cell]:
        at_most(f"Kernels that miss their target, of {len(verdicts)}", sum("missed" in cell for cell in verdicts), 0)
    if compiling := ratios(rows, EFFC_COMPILE, CC_COMPILE):
        at_most(f"effc compile / cc -O2 -c, median of {len(compiling)}", statistics.median(compiling), 0.5)
    if peaks := [row.timings[FUSED].peak_megabytes for row in rows if FUSED in row.timings]:
        at_most(f"effc's peak memory in MB, greatest of {len(peaks)}", max(peaks), 64)
    return table(["goal", "measured", "at most", "met"], lines) if lines else ""


def peer_tables(rows: list[Row]) -> str:
    """Each peer against effc in the same run, on every workload that the peer has."""
    peers = [peer for peer in PEERS if ratios(rows, peer, FUSED)]
    means = [
        [TITLES[peer], str(len(values)), mean_and_worst(rows, peer, FUSED)[0], str(sum(it < 1 for it in values))]
        for peer in peers
        if (values := ratios(rows, peer, FUSED))
    ]
    times = [
        [row.workload.name, *(time_cell(row.timings.get(runner)) for runner in [FUSED, *peers])]
        for row in rows
        if row.timings.keys() & peers
    ]
    parts = [
        table(["peer", "workloads", "its time / effc's, geometric mean", "workloads that it wins"], means),
        table(["run time, ms", *(TITLES[runner] for runner in [FUSED, *peers])], times),
    ]
    return "\n\n".join(parts) if peers else ""


def tables(rows: list[Row]) -> str:
    parts = [summary_table(rows), time_table(rows), memory_table(rows)] if runners_in(rows) else []
    if EFFC_COMPILE in rows[0].timings:
        parts.append(compile_table(rows))
    return "\n\n".join(part for part in [*parts, goal_table(rows)] if part)
