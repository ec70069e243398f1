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
    "generator": 2.0,
    "handler_sieve": 1.0,
    "nqueens": 2.0,
    "parsing_dollars": 1.5,
    "product_early": 1.0,
    "resume_nontail": 1.75,
    "tree_explore": 2.0,
    "triples": 2.0,
    "count_solutions": 2.0,
    "deep_pipeline": 1.3,
    "interpreter": 1.5,
    "parser": 2.0,
    "processes": 2.0,
    "transactions": 1.5,
}
KERNELS, APPLICATIONS, EVERYDAY, UNTUNED = "kernels", "applications", "everyday", "untuned"
# The most that a group may take as a multiple of C: in the geometric mean, and at its worst.
GROUPS = {KERNELS: (1.2, 2.0), APPLICATIONS: (1.3, 2.5), EVERYDAY: (1.2, 2.5), UNTUNED: (1.3, 2.5)}
# A program of more lines than this is compiled before it is timed.
LARGE = 500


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
        """Kernels each have a target. The others are judged by their group."""
        return TARGETS.get(self.name)

    @property
    def group(self) -> str:
        return group_of(self.source)

    @property
    def is_large(self) -> bool:
        return sum(len(file.read_text(encoding="utf-8").splitlines()) for file in files_of(self.source)) > LARGE


def group_of(source: Path) -> str:
    if source.parent.name in GROUPS:
        return source.parent.name
    return KERNELS if source.stem in TARGETS else APPLICATIONS


def files_of(source: Path) -> set[Path]:
    """A program's own file, and those that it imports."""
    names = re.findall(r'^import "(.*)"', source.read_text(encoding="utf-8"), re.MULTILINE)
    return {source.resolve()}.union(*(files_of(source.parent / name) for name in names))


def read(source: Path, tiny: bool) -> Workload:
    """Takes the `// bench:` line, or when `tiny` the first `// run:` line with one line of output."""
    pattern = r"^// run:(.*)\n//\| (.*)$(?!\n//\|)" if tiny else r"^// bench:(.*) => (.*)$"
    found = re.search(pattern, source.read_text(encoding="utf-8"), re.MULTILINE)
    if not found:
        raise BenchmarkError(f"{source} has no `// {'run' if tiny else 'bench'}:` line with a result")
    return Workload(source, tuple(found[1].split()), found[2].strip())


def load(names: list[str], tiny: bool) -> list[Workload]:
    """The named workloads and groups, or all of them, kernels first."""
    found = [path for folder in ["workloads", EVERYDAY, UNTUNED] for path in (BENCHES / folder).glob("*.eir")]
    sources = sorted(found, key=lambda path: (list(GROUPS).index(group_of(path)), path.stem))
    known = [*GROUPS, *(path.stem for path in sources)]
    for name in names:
        if name not in known:
            raise BenchmarkError(f"there is no workload `{name}`; there are {', '.join(known)}")
    return [read(path, tiny) for path in sources if not names or {path.stem, group_of(path)} & set(names)]
