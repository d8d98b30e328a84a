"""`make wheels`: whether the pinned dependencies install without a compiler on Macs and on Windows.

uv resolves them for each system and Python, from the package index. Nothing is installed or run.
"""

import os
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

from scripts.supported import obstacle

ROOT = Path(__file__).parents[1]
PYTHONS = ((3, 11), (3, 12), (3, 13), (3, 14))
PURE_PYTHON = "bagit"  # it is published only as source, and needs no compiler


@dataclass(frozen=True)
class System:
    """A kind of machine, as Python and uv name it."""

    name: str
    platform: str
    processor: str
    target: str


SYSTEMS = (
    System("Apple Silicon", "darwin", "arm64", "aarch64-apple-darwin"),
    System("Intel Mac", "darwin", "x86_64", "x86_64-apple-darwin"),
    System("Windows", "win32", "AMD64", "x86_64-pc-windows-msvc"),
)
# Each set of extras, with the oldest macOS for which its wheels must exist.
PARTS = {"avpack": ((), "13.0"), "tests": (("dev",), "13.0"), "ocr": (("ocr",), "14.0")}


def problem(system: System, python: str, extras: tuple[str, ...], macos: str) -> str:
    """What uv says if some package has no wheel; empty if all have one."""
    command = [
        *(sys.executable, "-m", "uv", "pip", "compile", "--quiet", "pyproject.toml"),
        *("--constraints", "requirements.txt", "--python", sys.executable),
        *("--python-platform", system.target, "--python-version", python),
        *("--only-binary", ":all:", "--no-binary", PURE_PYTHON),
        *(f"--extra={extra}" for extra in extras),
    ]
    environment = os.environ | {"MACOSX_DEPLOYMENT_TARGET": macos}
    finished = subprocess.run(command, cwd=ROOT, env=environment, capture_output=True, text=True, check=False)
    return (finished.stderr.strip() or "uv failed") if finished.returncode else ""


def main() -> int:
    """Print a line for each system and Python. The exit code is 1 if a supported one lacks a wheel."""
    failed = False
    for system in SYSTEMS:
        for version in PYTHONS:
            python = "{}.{}".format(*version)
            label = f"{system.name}, Python {python}:"
            if why := obstacle(system.platform, system.processor, version):
                print(f"{label:<28} unsupported. {why}.")
                continue
            problems = {part: problem(system, python, *needs) for part, needs in PARTS.items()}
            verdicts = [f"{part} {'FAILED' if said else 'ok'}" for part, said in problems.items()]
            print(f"{label:<28} {', '.join(verdicts)}", flush=True)
            for said in dict.fromkeys(filter(None, problems.values())):
                print(said, file=sys.stderr)
                failed = True
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
