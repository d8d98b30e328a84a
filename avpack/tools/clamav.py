"""Virus scans by ClamAV's clamscan."""

import os
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from avpack.core import activity
from avpack.tools.locate import CLAMSCAN
from avpack.tools.process import Command, run

_SLOWEST_BYTES_PER_SECOND = 1e6


@dataclass(frozen=True)
class ScanResult:
    """The verdict on one file. The note names the virus, or says why the file was not scanned."""

    outcome: Literal["clean", "infected", "not scanned"]
    note: str = ""


def scan(paths: Sequence[Path], database: str, megabytes: float, timeout: float) -> dict[Path, ScanResult]:
    """ClamAV says OK for a file that it passed over, so only a file it read whole counts as clean."""
    limit = int(megabytes * 1e6)
    results = {
        path: ScanResult("not scanned", f"larger than ClamAV's limit of {megabytes:g} MB") for path in paths
    }
    sizes = {path: path.stat().st_size for path in paths}
    sizes = {path: size for path, size in sizes.items() if size < limit}
    results |= {path: ScanResult("not scanned", "ClamAV gave no verdict") for path in sizes}
    by_name = {os.fsencode(path): path for path in sizes if not {"\n", "\r"} & set(str(path))}
    if not by_name:
        return results
    activity.begin("Scanning for viruses")
    with tempfile.TemporaryDirectory(prefix="avpack-") as folder:
        listing = Path(folder, "files.txt")
        listing.write_bytes(b"\n".join(by_name) + b"\n")
        arguments = [
            CLAMSCAN.path(),
            "--no-summary",
            "--stdout",
            "--alert-exceeds-max=yes",
            "--alert-encrypted=yes",
            "--max-scantime=0",
            f"--max-filesize={limit}",
            "--max-scansize=4000M",
            f"--file-list={listing}",
        ]
        if database:
            arguments.append(f"--database={database}")
        waiting = timeout + max(sizes.values()) / _SLOWEST_BYTES_PER_SECOND
        output, process = run(Command(CLAMSCAN.name, arguments, paths[0].parent, waiting))
    if process.status != 1:  # 1 means that it found something
        process.errors += output.decode(errors="replace")[-300:]
        process.require_success()
    by_name |= {os.fsencode(path.resolve()): path for path in by_name.values()}
    for line in output.splitlines():
        name, _, answer = line.rpartition(b": ")
        if name in by_name and (verdict := _verdict(answer)):
            results[by_name[name]] = verdict
    return results


def _verdict(answer: bytes) -> ScanResult | None:
    """From what clamscan prints after a file's name."""
    if answer in (b"OK", b"Empty file"):
        return ScanResult("clean")
    if answer.startswith(b"Heuristics.Limits.Exceeded"):
        return ScanResult("not scanned", "it holds more than ClamAV will unpack")
    if answer.startswith(b"Heuristics.Encrypted"):
        return ScanResult("not scanned", "it is locked with a password")
    if answer.endswith(b" FOUND"):
        return ScanResult("infected", answer.removesuffix(b" FOUND").decode(errors="replace"))
    return None
