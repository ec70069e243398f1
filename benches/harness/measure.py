"""Times whole processes, in alternation, and checks what they print."""

import signal
import statistics
import subprocess
import tempfile
from dataclasses import dataclass, field
from pathlib import Path

from . import build


@dataclass(frozen=True)
class Job:
    """A command to time. Its standard output must be `expected`, if that is given."""

    command: list[str]
    expected: str | None = None


@dataclass(frozen=True)
class Method:
    repeats: int
    timeout_seconds: int
    # A job that takes longer than this is run only once.
    slow_seconds: float
    cpu_time: bool


@dataclass
class Timing:
    """All the runs of one job."""

    milliseconds: list[float] = field(default_factory=list)
    peak_megabytes: float = 0.0
    timed_out: bool = False
    failure: str | None = None

    @property
    def valid(self) -> bool:
        return not self.timed_out and self.failure is None

    @property
    def median(self) -> float:
        return statistics.median(self.milliseconds)

    @property
    def spread(self) -> float:
        """The median distance of a run from the median, as a share of it."""
        return statistics.median(abs(time - self.median) for time in self.milliseconds) / self.median


def run_once(job: Job, method: Method, timing: Timing) -> None:
    stopwatch = build.c_program(Path(__file__).with_name("stopwatch.c"))
    with tempfile.NamedTemporaryFile("r") as report:
        command = [str(stopwatch), report.name, str(method.timeout_seconds), *job.command]
        ran = subprocess.run(
            command, stdin=subprocess.DEVNULL, capture_output=True, text=True, errors="replace", check=True
        )
        status, wall, cpu, peak_bytes = map(float, report.read().split())
    if status == -signal.SIGALRM:
        timing.timed_out = True
        timing.milliseconds.append(1000 * (cpu if method.cpu_time else wall))
    elif status != 0:
        timing.failure = f"status {status:.0f}: {ran.stderr.strip()[:300]}"
    elif job.expected is not None and ran.stdout.strip() != job.expected:
        timing.failure = f"printed {ran.stdout.strip()[:300]!r}, not {job.expected!r}"
    else:
        timing.milliseconds.append(1000 * (cpu if method.cpu_time else wall))
        timing.peak_megabytes = max(timing.peak_megabytes, peak_bytes / 2**20)


def alternate(jobs: dict[str, Job], method: Method) -> dict[str, Timing]:
    """Runs each job in turn, round after round, so that a change in the machine's speed falls on all alike."""
    timings = {name: Timing() for name in jobs}
    for _ in range(method.repeats):
        for name, job in jobs.items():
            timing = timings[name]
            slow = any(time > 1000 * method.slow_seconds for time in timing.milliseconds)
            if timing.valid and not slow:
                run_once(job, method, timing)
    return timings
