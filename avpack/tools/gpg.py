"""Encryption with GnuPG, as streams. Nothing here asks a key server."""

import os
import re
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

from avpack.core import screen
from avpack.core.errors import AvpackError
from avpack.core.findings import Code
from avpack.core.hashing import ChunkReader, Readable, Writable, chunks
from avpack.tools.locate import GPG
from avpack.tools.process import Command, Feed, Process, run

_OFFLINE = ["--batch", "--no-tty", "--no-auto-key-locate", "--no-auto-key-retrieve"]
# From libgpg-error.
_BAD_PASSPHRASE = 11
_NO_SECRET_KEY = 17
_DAMAGED_SESSION_KEY = (10, 18, 79)  # checksum error, wrong secret key, invalid data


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
    arguments = [GPG.path(), *_OFFLINE, "--status-fd", "2", "--decrypt"]
    command = Command(GPG.name, arguments, name, timeout, environment=_terminal())
    with ExitStack() as asking, ExitStack() as running:
        asking.enter_context(screen.lent())  # GnuPG may ask for a passphrase until its first output
        process = running.enter_context(Process(command, lambda pipe: pipe.writelines(chunks(source))))

        def output() -> Iterator[bytes]:
            for chunk in process:
                asking.close()
                yield chunk
            if process.status:
                message = f"{name} cannot be decrypted: {_why_not(process.errors)}"
                raise AvpackError(message, Code.TOOL_FAILED, name)

        plain = ChunkReader(output())
        yield plain
        for _ in chunks(plain):
            pass


def _terminal() -> dict[str, str]:
    """Where to ask for a passphrase. GnuPG looks at its standard input, and that carries the data."""
    if sys.platform != "win32" and not os.environ.get("GPG_TTY"):
        for descriptor in (0, 2, 1):
            with suppress(OSError):
                return {"GPG_TTY": os.ttyname(descriptor)}
    return {}


def _why_not(stderr: str) -> str:
    """The cause and the next step. Status lines are read, since GnuPG's words follow the locale."""
    # A key that stays locked is reported as "No secret key" too, so this comes first.
    failure = re.search(r"^\[GNUPG:\] ERROR pkdecrypt_failed (\d+)", stderr, re.MULTILINE)
    code = int(failure[1]) & 0xFFFF if failure else None
    if code == _BAD_PASSPHRASE:
        return "the passphrase of its key was wrong. Run the same command again, and give the right one."
    if code not in (None, _NO_SECRET_KEY, *_DAMAGED_SESSION_KEY):
        return (
            "its secret key is here, but GnuPG got no passphrase for it, or could not reach its card. Run the "
            "same command in a terminal, and give the passphrase when asked; that needs a pinentry program."
        )
    if "[GNUPG:] NO_SECKEY" in stderr and code not in _DAMAGED_SESSION_KEY:
        return "its secret key is not on this machine. Import it with `gpg --import`."
    words = [line.removeprefix("gpg: ") for line in stderr.splitlines() if not line.startswith("[GNUPG:]")]
    last = words[-1].strip() if words else "GnuPG gave no reason"
    return f"{last.rstrip('.!')}. If the AIP is damaged, restore it from a replica."
