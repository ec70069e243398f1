"""The ways to run a workload: effc, C, and each peer that is installed."""

import shutil
from dataclasses import dataclass
from pathlib import Path

from . import build
from .measure import Job
from .workloads import BENCHES, Workload

C, FUSED, UNFUSED = "c", "fused", "unfused"
EFFC_COMPILE, CC_COMPILE = "compile", "cc"


@dataclass(frozen=True)
class Peer:
    """Another compiler. Its programs are `peers/NAME/WORKLOAD.EXTENSION`."""

    name: str
    extension: str
    compiler: str
    flags: str
    # Where the compiler leaves the executable.
    product: str = "program"

    def installed(self) -> bool:
        return shutil.which(self.compiler) is not None

    def program(self, workload: Workload) -> Path | None:
        source = BENCHES / "peers" / self.name / f"{workload.name}.{self.extension}"
        if not source.exists():
            return None
        command = [self.compiler, *self.flags.split(), source.name]
        return build.cached(source, command, self.product.format(workload.name))


PEERS = {
    peer.name: peer
    for peer in [
        Peer("ocaml", "ml", "ocamlopt", "-O3 -unsafe -inline 200 -o program"),
        Peer("effekt", "effekt", "effekt", "--backend llvm --native --build --out out", "out/{}"),
        Peer("ghc", "hs", "ghc", "-O2 -with-rtsopts=-A4m -o program"),
    ]
}
RUNNERS = [C, FUSED, UNFUSED, *PEERS]
TITLES = {
    C: "C",
    FUSED: "effc",
    UNFUSED: "effc --no-fuse",
    "ocaml": "OCaml",
    "effekt": "Effekt",
    "ghc": "GHC",
    EFFC_COMPILE: "effc compile",
    CC_COMPILE: "cc -O2 -c",
}


def jobs(workload: Workload, runners: list[str], effc: Path) -> dict[str, Job]:
    """Builds what the runners need. A peer that has no program for this workload is left out."""
    source, c_source = str(workload.source), workload.source.with_suffix(".c")
    found = {}
    for runner in runners:
        if runner == EFFC_COMPILE:
            found[EFFC_COMPILE] = Job([str(effc), "compile", source])
            found[CC_COMPILE] = Job([build.CC, "-O2", "-c", str(c_source), "-o", "/dev/null"])
            continue
        if runner in (FUSED, UNFUSED):
            flags = ["--no-fuse"] if runner == UNFUSED else []
            command = [str(effc), "run", *flags, source]
            if workload.is_large:
                command = [str(build.executable(effc, workload.source, flags))]
        elif program := build.c_program(c_source) if runner == C else PEERS[runner].program(workload):
            command = [str(program)]
        else:
            continue
        found[runner] = Job([*command, *workload.arguments], workload.expected)
    return found
