"""A secret key with a passphrase, with the real GnuPG and its real prompt."""

import os
import select
import shutil
import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

import pytest

import avpack
from avpack.core import screen
from tests.helpers import ROOT, cli, done

PASSPHRASE = "correct horse"


@pytest.fixture(scope="module")
def keyring():
    if not (pinentry := shutil.which("pinentry-curses")):
        pytest.skip("pinentry-curses is not installed")
    with tempfile.TemporaryDirectory() as home:
        settings = f"pinentry-program {pinentry}\ndefault-cache-ttl 0\ns2k-count 65536\n"
        Path(home, "gpg-agent.conf").write_text(settings)
        key = ["--quick-generate-key", "vault@example.org", "future-default", "default", "never"]
        command = ["gpg", "--homedir", home, "--batch", "--passphrase", PASSPHRASE, *key]
        subprocess.run(command, check=True, capture_output=True)
        yield home
        subprocess.run(["gpgconf", "--homedir", home, "--kill", "all"], check=False)


@pytest.fixture
def extract(keyring, transfer, store, tmp_path, monkeypatch):
    """The command that extracts an AIP which is encrypted to the locked key."""
    monkeypatch.setenv("GNUPGHOME", keyring)
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.delenv("GPG_TTY", raising=False)
    done(avpack.ingest(transfer, store, options=avpack.Options(encrypt="vault@example.org")))
    return ["extract", "letters", "--store", store, "--out", tmp_path / "x"]


def in_a_terminal(arguments, answer):
    """The exit code, and all that was shown. `answer` is typed at each prompt for a passphrase."""
    import pty

    ours, theirs = pty.openpty()
    command = [sys.executable, "-m", "avpack", *arguments]
    shown = unanswered = b""
    with subprocess.Popen(command, stdin=theirs, stdout=theirs, stderr=theirs, cwd=ROOT) as child:
        os.close(theirs)
        with suppress(OSError):  # the terminal closes with the command
            while select.select([ours], [], [], 60)[0] and (output := os.read(ours, 1 << 16)):
                shown += output
                unanswered += output
                if b"<Cancel>" in unanswered:
                    unanswered = b""
                    os.write(ours, f"{answer}\r".encode())
        with suppress(subprocess.TimeoutExpired):
            child.wait(10)
        child.kill()
    os.close(ours)
    return child.returncode, " ".join(shown.decode(errors="replace").split())


def test_it_is_asked_for_in_the_terminal(extract, tmp_path):
    code, shown = in_a_terminal(extract, PASSPHRASE)
    assert code == 0 and list(tmp_path.glob("x/*/data/objects/scan.bin")), shown


def test_displays_keep_still_until_gnupg_has_its_key(transfer, store, tmp_path, gpg_homes, monkeypatch):
    monkeypatch.setenv("GNUPGHOME", gpg_homes[0])
    done(avpack.ingest(transfer, store, options=avpack.Options(encrypt=gpg_homes[2])))
    told = []
    with screen.drawing(told.append):
        done(avpack.extract("letters", store, tmp_path / "x"))
        assert told == [True, False]


def test_a_wrong_one(extract):
    code, shown = in_a_terminal(extract, "wrong")
    assert code == 1 and "was wrong" in shown and "--import" not in shown, shown


def test_without_a_terminal_the_message_is_about_the_passphrase(extract, store):
    for arguments, code in ((extract, 1), (["verify", store, "--repair"], 0)):
        finished = cli(*arguments, "--json", stdin=subprocess.DEVNULL)
        assert finished.returncode == code and "no passphrase" in finished.stdout
        assert "--import" not in finished.stdout and not (store / "damaged").exists()


def test_a_key_that_is_really_absent(extract, gpg_homes, monkeypatch):
    monkeypatch.setenv("GNUPGHOME", gpg_homes[0])
    assert "Import it with" in cli(*extract, "--json").stdout
