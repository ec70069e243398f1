"""Builds programs once, under the project's `target/` folder."""

import hashlib
import os
import shutil
import subprocess
import sys
from pathlib import Path

from .workloads import PROJECT, BenchmarkError

TARGET = Path(os.environ.get("CARGO_TARGET_DIR", PROJECT / "target"))
CACHE = Path(os.environ.get("EFFC_BENCH_CACHE", TARGET / "benches")).resolve()
CC = os.environ.get("CC", "cc")


def cached(source: Path, command: list[str], product: str = "program") -> Path:
    """Runs `command` in a folder that holds a copy of `source`, unless both are as they were last time."""
    key = hashlib.sha256(source.read_bytes() + repr(command).encode()).hexdigest()[:12]
    folder = CACHE / f"{source.name}-{key}"
    finished = folder / "finished"
    if not finished.exists():
        print(f"building {source.name}", file=sys.stderr)
        folder.mkdir(parents=True, exist_ok=True)
        shutil.copy(source, folder)
        built = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
        if built.returncode != 0 or not (folder / product).exists():
            raise BenchmarkError(f"`{' '.join(command)}` failed:\n{built.stdout}{built.stderr}")
        finished.touch()
    return folder / product


def c_program(source: Path) -> Path:
    if not shutil.which(CC):
        raise BenchmarkError(f"the C compiler `{CC}` is not installed; set CC to name another")
    return cached(source, [CC, "-O2", source.name, "-o", "program", "-lm"])


def executable(effc: Path, source: Path, flags: list[str]) -> Path:
    """Made afresh, since effc itself may have changed."""
    product = CACHE / "".join([source.stem, *flags])
    product.parent.mkdir(parents=True, exist_ok=True)
    command = [str(effc), "compile", *flags, "-o", str(product), str(source)]
    built = subprocess.run(command, capture_output=True, text=True, check=False)
    if built.returncode != 0:
        raise BenchmarkError(f"`{' '.join(command)}` failed:\n{built.stderr}")
    return product


def effc(given: Path | None) -> Path:
    """The binary that the user named, or else a fresh release build."""
    if given:
        if not given.is_file():
            raise BenchmarkError(f"there is no effc at {given}")
        return given.resolve()
    if subprocess.run(["cargo", "build", "--release", "--bin", "effc"], cwd=PROJECT, check=False).returncode != 0:
        raise BenchmarkError("effc did not build")
    return TARGET / "release" / "effc"
