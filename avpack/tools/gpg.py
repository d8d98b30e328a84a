"""Encryption with GnuPG, as streams. Nothing here asks a key server."""

import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from avpack.core.errors import AvpackError
from avpack.core.findings import Code
from avpack.core.hashing import ChunkReader, Readable, Writable, chunks
from avpack.tools.locate import GPG
from avpack.tools.process import Command, Feed, Process, run

_OFFLINE = ["--batch", "--no-tty", "--no-auto-key-locate", "--no-auto-key-retrieve"]


def fingerprint(key: str) -> str:
    """The one public key that `key` names, if it can encrypt."""
    arguments = [GPG.path(), *_OFFLINE, "--with-colons", "--list-keys", "--", key]
    output, _ = run(Command(GPG.name, arguments, key, 60))
    records = [line.split(":") for line in output.decode("latin-1").splitlines()]
    # A "pub" record has E among its capabilities if it can encrypt. The next "fpr" is its fingerprint.
    usable = [
        next(later[9] for later in records[place:] if later[0] == "fpr")
        for place, record in enumerate(records)
        if record[0] == "pub" and "E" in record[11]
    ]
    if not usable:
        raise AvpackError(f"GnuPG has no valid encryption key for {key!r}. Import one with `gpg --import`.")
    if len(usable) > 1:
        raise AvpackError(f"{key!r} matches {len(usable)} keys. Give one fingerprint: {', '.join(usable)}.")
    return usable[0]


def has_secret_key(key: str) -> bool:
    """Whether the keyring here has the secret half of `key`. False where GnuPG is not installed."""
    if not GPG.find():
        return False
    arguments = [GPG.path(), *_OFFLINE, "--list-secret-keys", "--", key]
    _, process = run(Command(GPG.name, arguments, key, 60))
    return process.status == 0


def recipient(start: bytes, name: str) -> str:
    """The key that a file is encrypted to, from its first bytes: the fingerprint if known here, else its ID."""
    arguments = [GPG.path(), *_OFFLINE, "--status-fd", "1", "--list-only", "--decrypt"]
    output, _ = run(Command(GPG.name, arguments, name, 60), lambda pipe: pipe.writelines([start]))
    found = re.search(rb"ENC_TO (\w+)", output)
    key = found[1].decode() if found else "unknown"
    with suppress(AvpackError):
        return fingerprint(key)
    return key


def encrypt(feed: Feed, sink: Writable, key: str, name: str, timeout: float) -> None:
    """Encrypt what `feed` writes into `sink`, as it comes. `name` is for the message if that fails."""
    # The key was named on purpose, so the web of trust is not asked. Media does not compress.
    arguments = [GPG.path(), *_OFFLINE, "--trust-model", "always", "-z", "0", "--recipient", key, "--encrypt"]
    with Process(Command(GPG.name, arguments, name, timeout), feed) as process:
        for chunk in process:
            sink.write(chunk)
    process.require_success()


@contextmanager
def decrypted(source: Readable, name: str, timeout: float) -> Iterator[Readable]:
    """The plain bytes. GnuPG checks them only at their end, which leaving the block waits for."""
    command = Command(GPG.name, [GPG.path(), *_OFFLINE, "--decrypt"], name, timeout)
    with Process(command, lambda pipe: pipe.writelines(chunks(source))) as process:

        def output() -> Iterator[bytes]:
            yield from process
            if process.status:
                said = " ".join(process.errors.split("gpg: ")[-1].split())
                raise AvpackError(
                    f"{name} cannot be decrypted: {said}. Import its secret key with `gpg --import`, "
                    "or restore the AIP from a replica if it is damaged.",
                    Code.TOOL_FAILED,
                    name,
                )

        plain = ChunkReader(output())
        yield plain
        for _ in chunks(plain):
            pass
