"""Runs each avpack command in a process of its own, which can be killed at a write or given a wrong clock.

A warm server forks once for each command, so that none pays for imports, and none inherits another's memory.
"""

import datetime
import importlib
import os
import pickle
import pkgutil
import signal
import subprocess
import sys
import threading
import time
import traceback
import types
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from tests.custody import page

_KILLED = 137
_HUNG_SECONDS = 180
_WRITES = {"open", "os.mkdir", "os.rename", "os.remove", "os.rmdir", "os.link"}
_clock_error = 0


@dataclass(frozen=True)
class Kill:
    """A moment to die: after `renames` renames into a folder whose name begins with `place`, and `writes` more writes.

    avpack publishes by renaming, so renames are the landmarks of a command, however many files it copies.
    """

    place: str
    renames: int
    writes: int


@dataclass(frozen=True)
class Call:
    """A function of the public API with its arguments. `review` also takes the `decision` to make on the page."""

    function: str
    arguments: dict
    options: dict = field(default_factory=dict)
    kill: Kill | None = None
    clock_hours: int = 0


@dataclass(frozen=True)
class Outcome:
    """How a call ended: `done`, `failed` (in part), `refused` (nothing was started), `killed` or `crashed`."""

    ending: str
    said: str = ""
    result: dict = field(default_factory=dict)

    @property
    def done(self):
        return self.ending == "done"

    @property
    def ran_to_its_end(self):
        return self.ending in ("done", "failed")

    @property
    def findings(self):
        of_items = [finding for item in self.result.get("items", ()) for finding in item["findings"]]
        return [*self.result.get("findings", ()), *of_items]


class Launcher:
    """The test's end of the server. `sample` is a master to warm it up with."""

    def __init__(self, scratch, sample):
        environment = os.environ | {
            "AVPACK_FFMPEG": "bundled",
            "AVPACK_FFPROBE": "bundled",
            "AVPACK_EXIFTOOL": str(scratch / "no-exiftool"),
            "OPENBLAS_NUM_THREADS": "1",
            "TMPDIR": str(scratch),
        }
        program = "import sys; from tests.custody.launcher import serve; serve(*sys.argv[1:])"
        self._server = subprocess.Popen(
            [sys.executable, "-c", program, scratch, sample],
            cwd=Path(__file__).parents[2],
            env=environment,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
        )

    def perform(self, call, root):
        """Make the call with `root` as the working folder, and return its Outcome."""
        pickle.dump((call, root), self._server.stdin)
        self._server.stdin.flush()
        return pickle.load(self._server.stdout)

    def close(self):
        self._server.communicate()


def serve(scratch, sample):
    """Answer calls from standard input until it is closed."""
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    _warm_up(Path(scratch), sample)
    with suppress(EOFError, KeyboardInterrupt):
        while True:
            pickle.dump(_in_child(*pickle.load(sys.stdin.buffer)), answers)
            answers.flush()


def _warm_up(scratch, sample):
    # These come before the imports, since a module may keep the function that it finds.
    true_time_ns = time.time_ns
    time.time_ns = lambda: true_time_ns() + _clock_error * 10**9
    time.time = lambda: time.time_ns() / 1e9
    os.fsync = lambda descriptor: None  # what a killed process wrote is not lost, flushed or not

    # Siegfried's Go runtime does not survive a fork, and takes a tenth of a second to load anew.
    unknown = {"files": [{"matches": []}]}
    sys.modules["pygfried"] = types.SimpleNamespace(version=lambda: "0", identify=lambda *_, **__: unknown)

    import avpack

    for module in pkgutil.walk_packages(avpack.__path__, "avpack."):
        if not module.name.endswith(("__main__", "_child")):
            with suppress(ImportError):  # an extra that is not installed
                importlib.import_module(module.name)
    avpack.check_quality(sample, out=scratch / "warm-up", options=avpack.Options(jobs=1))


def _in_child(call, root):
    reading, writing = os.pipe()
    if (child := os.fork()) == 0:
        try:
            signal.alarm(_HUNG_SECONDS)
            signal.signal(signal.SIGINT, signal.default_int_handler)
            os.setpgid(0, 0)
            os.chdir(root)
            _shift_clock(call.clock_hours)
            if call.kill:
                _arm(call.kill, str(root))
            with os.fdopen(writing, "wb") as pipe:
                pickle.dump(_perform(call), pipe)
        finally:
            os._exit(0)
    os.close(writing)
    with os.fdopen(reading, "rb") as pipe:
        answer = pipe.read()
    # An FFmpeg that outlived the command would go on writing. Until the child is reaped, its group's id is its own.
    with suppress(ProcessLookupError, PermissionError):
        os.killpg(child, signal.SIGKILL)
    status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    if answer:
        return pickle.loads(answer)
    if status == _KILLED:
        return Outcome("killed")
    return Outcome("crashed", f"The command hung or died, with status {status}.")


def _perform(call):
    import avpack

    arguments = dict(call.arguments)
    if call.function != "list_aips":
        arguments["options"] = avpack.Options(jobs=1, **call.options)
    try:
        if call.function == "review":
            return Outcome(*page.decide(**arguments))
        result = getattr(avpack, call.function)(**arguments)
        return Outcome("done" if result.ok else "failed", result=result.to_json())
    except avpack.AvpackError as error:
        return Outcome("crashed" if error.finding.code == "internal-error" else "refused", str(error))
    except BaseException:
        return Outcome("crashed", traceback.format_exc())


def _arm(kill, root):
    renames, writes = kill.renames, kill.writes
    place = os.path.join(root, kill.place)
    lock = threading.RLock()

    def count(event, arguments):
        nonlocal renames, writes
        if event not in _WRITES or isinstance(arguments[0], int):
            return
        if event == "open" and not arguments[2] & (os.O_WRONLY | os.O_RDWR):
            return
        # rmtree names files relative to their folder, which makes them count as the root's.
        path = os.path.abspath(os.fsdecode(arguments[1 if event == "os.rename" else 0]))
        if not path.startswith(root) or (event == "os.mkdir" and os.path.isdir(path)):
            return
        with lock:
            if renames:
                renames -= event == "os.rename" and path.startswith(place)
            elif writes:
                writes -= 1
            else:
                os._exit(_KILLED)

    sys.addaudithook(count)


def _shift_clock(hours):
    global _clock_error
    if not hours:
        return
    _clock_error = hours * 3600

    class AnyDatetime(type):
        def __instancecheck__(cls, value):
            return isinstance(value, datetime.datetime)

    class Shifted(datetime.datetime, metaclass=AnyDatetime):
        @classmethod
        def now(cls, tz=None):
            return datetime.datetime.fromtimestamp(time.time(), tz)

    for name, module in list(sys.modules.items()):
        if name.startswith("avpack.") and vars(module).get("datetime") is datetime.datetime:
            module.datetime = Shifted
