"""Finds the workloads and reads the inputs and results that their comments give."""

import re
from dataclasses import dataclass
from pathlib import Path

BENCHES = Path(__file__).resolve().parent.parent
PROJECT = BENCHES.parent

# The most that effc may take, compiling included, as a multiple of the workload's C.
TARGETS = {
    "countdown": 1.5,
    "iterator": 2.0,
    "fibonacci_recursive": 1.75,
    "generator": 6.0,
    "handler_sieve": 1.0,
    "nqueens": 2.0,
    "parsing_dollars": 1.5,
    "product_early": 1.0,
    "resume_nontail": 1.75,
    "tree_explore": 3.0,
    "triples": 3.0,
    "count_solutions": 2.0,
    "deep_pipeline": 1.3,
    "interpreter": 1.5,
    "parser": 2.0,
    "processes": 3.0,
    "transactions": 1.5,
}


class BenchmarkError(Exception):
    """Something that the user must put right before the benchmark can run."""


@dataclass(frozen=True)
class Workload:
    """An EIR program, with one input and the output that every runner must give for it."""

    source: Path
    arguments: tuple[str, ...]
    expected: str

    @property
    def name(self) -> str:
        return self.source.stem

    @property
    def target(self) -> float | None:
        """Kernels each have a target. Applications have none, and are judged by their mean."""
        return TARGETS.get(self.name)


def read(source: Path, tiny: bool) -> Workload:
    """Takes the `// bench:` line, or when `tiny` the first `// run:` line."""
    pattern = r"^// run:(.*)\n//\| (.*)$" if tiny else r"^// bench:(.*) => (.*)$"
    found = re.search(pattern, source.read_text(encoding="utf-8"), re.MULTILINE)
    if not found:
        raise BenchmarkError(f"{source} has no `// {'run' if tiny else 'bench'}:` line with a result")
    return Workload(source, tuple(found[1].split()), found[2].strip())


def load(names: list[str], tiny: bool) -> list[Workload]:
    """The named workloads, or all of them, kernels first."""
    sources = {path.stem: path for path in (BENCHES / "workloads").glob("*.eir")}
    known = [name for name in TARGETS if name in sources] + sorted(sources.keys() - TARGETS.keys())
    for name in names:
        if name not in sources:
            raise BenchmarkError(f"there is no workload `{name}`; there are {', '.join(known)}")
    return [read(sources[name], tiny) for name in names or known]
