"""Runs outside programs so that none can hang a run, fill a pipe unread, or outlive a Ctrl-C."""

import errno
import io
import os
import queue
import shlex
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from contextvars import copy_context
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Self, TypeVar, cast

from avpack.core import activity, log
from avpack.core.errors import AvpackError
from avpack.core.findings import Code

Feed = Callable[[IO[bytes]], None]
Consumer = Callable[[io.BufferedIOBase], None]

T = TypeVar("T")
_READ_SIZE = 1 << 20
_STDERR_KEPT = 4000
_CONSUMER_GRACE = 2
_POLL = 0.1


@dataclass(frozen=True)
class Command:
    """A program to run, with what a message about its failure needs."""

    tool: str
    arguments: Sequence[str]
    subject: Path | str
    """The file that a failure is about."""
    timeout: float
    """Seconds without output after which the tool has hung. Time spent suspended or asleep is not counted."""
    folder: Path | None = None
    environment: Mapping[str, str] = field(default_factory=dict)
    """Variables to set, beside those that avpack was given."""

    def failed(self, cause: str) -> AvpackError:
        """The error for this command's failure."""
        name = Path(self.subject).name
        if "No space left on device" in cause:
            message = f"The disk filled up while {self.tool} worked on {name}. Free some space and run again."
            return AvpackError(message, Code.NO_SPACE, self.subject)
        what = f"{self.tool} failed on {name}: {cause.rstrip('.')}"
        message = f"{what}. See `avpack doctor`, then run the same command again."
        error = AvpackError(message, Code.TOOL_FAILED, self.subject)
        error.cause = what
        return error


class Process:
    """A running program. Iterate for its output; `status` and `errors` are set at the end of it."""

    def __init__(
        self,
        command: Command,
        feed: Feed | None = None,
        *,
        merge_errors: bool = False,
        consume: Consumer | None = None,
    ) -> None:
        """`consume` reads the output on a thread of its own; iterating then gives what the program says."""
        self.command = command
        self.status = 0
        self.errors = ""
        folder = f" (in {command.folder})" if command.folder else ""
        log.write(f"$ {shlex.join(command.arguments)}{folder}")
        self._thread_error: BaseException | None = None
        self._chunks: queue.Queue[bytes] = queue.Queue(8)
        self._idle = 0.0
        self._stderr = tempfile.TemporaryFile()  # noqa: SIM115
        complaints = subprocess.STDOUT if merge_errors else self._stderr.fileno()
        try:
            self._child = subprocess.Popen(
                command.arguments,
                stdin=subprocess.PIPE if feed else subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.PIPE if consume else complaints,
                cwd=command.folder,
                env=os.environ | {"AV_LOG_FORCE_NOCOLOR": "1", **command.environment},
            )
        except OSError as error:
            self._stderr.close()
            if command.folder and not command.folder.is_dir():
                raise
            raise command.failed(f"it could not be started ({error.strerror})") from None
        _widen(cast(IO[bytes], self._child.stdout))
        self._reader = _started(
            self._read, cast(IO[bytes], self._child.stderr if consume else self._child.stdout)
        )
        self._feeder = _started(self._feed, feed) if feed else None
        self._consumer = _started(self._consume, consume) if consume else None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._child.kill()
        self._child.wait()
        deadline = time.monotonic() + 1  # a grandchild may still hold the pipe
        while self._reader.is_alive() and time.monotonic() < deadline:
            with suppress(queue.Empty):
                self._chunks.get(timeout=0.01)
        if self._consumer:
            self._consumer.join(_CONSUMER_GRACE)  # it may be writing files that are about to be removed
        self._log_complaint()
        self._stderr.close()

    def __iter__(self) -> Iterator[bytes]:
        while True:
            try:
                chunk = self._chunks.get(timeout=_POLL)
            except queue.Empty:
                self._check_timeout()
                continue
            if not chunk:
                break
            yield chunk
            activity.advance()
            self._idle = 0.0
        self._finish()

    def require_success(self) -> None:
        """Raise an error, with the program's last words, unless it ended with 0."""
        if self.status:
            how = (
                f"it crashed (signal {-self.status})"
                if self.status < 0
                else f"it ended with code {self.status}"
            )
            last_errors = " ".join(self.errors.strip().splitlines()[-3:])
            raise self.command.failed(f"{how}: {last_errors}" if last_errors else how)

    def _log_complaint(self) -> None:
        self._stderr.seek(0)
        while lines := self._stderr.readlines(_READ_SIZE):
            log.write(f"{self.command.tool} said:\n{b''.join(lines).decode(errors='replace')}")
        if self.status:
            log.write(f"{self.command.tool} ended with status {self.status}")

    def _check_timeout(self) -> None:
        """Called after each wait in vain. Waits are counted, since a clock runs on through Ctrl-Z and sleep."""
        activity.advance()
        self._idle += _POLL
        if self._idle > self.command.timeout:
            raise self.command.failed(f"it made no progress for {self.command.timeout:g} s and was stopped")

    def _finish(self) -> None:
        while True:
            try:
                self.status = self._child.wait(_POLL)
                break
            except subprocess.TimeoutExpired:
                self._check_timeout()
        for thread in (self._feeder, self._consumer):
            while thread and thread.is_alive():
                thread.join(_POLL)
                if thread.is_alive():
                    self._check_timeout()
        activity.advance()  # Ctrl-C reaches the tool too, and must not look like its failure
        if self._thread_error:
            raise self._thread_error
        self._stderr.seek(max(self._stderr.seek(0, os.SEEK_END) - _STDERR_KEPT, 0))
        self.errors = self._stderr.read().decode(errors="replace")

    def _consume(self, consume: Consumer) -> None:
        output = self._child.stdout
        assert isinstance(output, io.BufferedReader)
        with output:
            try:
                consume(output)
            except BaseException as error:
                self._thread_error = error
                self._child.kill()

    def _read(self, pipe: IO[bytes]) -> None:
        with pipe as output:
            while chunk := os.read(output.fileno(), _READ_SIZE):
                self._chunks.put(chunk)
        self._chunks.put(b"")

    def _feed(self, feed: Feed) -> None:
        assert self._child.stdin
        try:
            with self._child.stdin as pipe:
                feed(pipe)
        except BaseException as error:
            # The tool's exit code tells why it stopped reading. On Windows, that gives EINVAL.
            has_ended = (
                isinstance(error, OSError)
                and error.errno in (errno.EPIPE, errno.EINVAL)
                and not error.filename
            )
            if not has_ended:
                self._thread_error = error


def _started(target: Callable[[T], None], argument: T) -> threading.Thread:
    thread = threading.Thread(target=copy_context().run, args=(target, argument), daemon=True)
    thread.start()
    return thread


def _widen(pipe: IO[bytes]) -> None:
    """A pipe that holds a whole frame saves most of the switching between the two programs."""
    if sys.platform == "linux":
        import fcntl

        with suppress(OSError):
            fcntl.fcntl(pipe, fcntl.F_SETPIPE_SZ, _READ_SIZE)


def run(command: Command, feed: Feed | None = None) -> tuple[bytes, Process]:
    """A program's whole output, whatever its exit code."""
    with Process(command, feed) as process:
        return b"".join(process), process


def output_of(command: Command, feed: Feed | None = None) -> bytes:
    """The whole output of a program that must succeed."""
    output, process = run(command, feed)
    process.require_success()
    return output
