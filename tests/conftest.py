import os
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
import uuid
from pathlib import Path

import pytest

import avpack
from scripts import media
from tests.helpers import DATA, NAME, ROOT, UNVALIDATED, tree

# The wheel's FFmpeg starts ten times faster. `make test` repeats the tests marked ffmpeg on the system's.
os.environ.setdefault("AVPACK_FFMPEG", "bundled")
os.environ.setdefault("AVPACK_FFPROBE", "bundled")
os.environ["XML_CATALOG_FILES"] = str(DATA / "xsd" / "catalog.xml")
os.environ["AVPACK_SETTINGS"] = str(ROOT / "tests" / "no-settings.toml")  # a developer's own must not count
# No test may reach a real S3, or ask a cloud's metadata service for credentials.
os.environ.pop("AWS_PROFILE", None)
os.environ.pop("AWS_ENDPOINT_URL_S3", None)
os.environ |= {
    "AWS_ACCESS_KEY_ID": "dummy",
    "AWS_SECRET_ACCESS_KEY": "dummy",
    "AWS_DEFAULT_REGION": "us-east-1",
    "AWS_EC2_METADATA_DISABLED": "true",
    "AWS_ENDPOINT_URL": "http://127.0.0.1:9",
    "NO_PROXY": "127.0.0.1",
    "no_proxy": "127.0.0.1",
}

QUIET = ["--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking",
         "--disable-component-update", "--disable-sync"]  # fmt: skip


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call():
    """A test runs to its end without the schemas, but is then never shown as passed."""
    UNVALIDATED.clear()
    outcome = yield
    if UNVALIDATED:
        pytest.skip("all else passed, but ../shared/data, which has the METS and PREMIS schemas, is absent")
    return outcome


@pytest.fixture(scope="session", autouse=True)
def signals_are_heard():
    """A shell starts a background job with these ignored, and the programs that tests start would inherit that."""
    signal.signal(signal.SIGINT, signal.default_int_handler)
    if hasattr(signal, "SIGHUP"):
        signal.signal(signal.SIGHUP, lambda *_: None)


@pytest.fixture(scope="session")
def data():
    if not DATA.is_dir():
        pytest.skip("../shared/data, which holds other people's files, is not beside the project")
    return DATA


@pytest.fixture(scope="session")
def sample(tmp_path_factory):
    """The sample event after one run. Tests must not change it."""
    folder = tmp_path_factory.mktemp("sample")
    source = media.at_rest(shutil.copytree(ROOT / "sample_sips", folder / "drive"))
    before = tree(source, stamps=True)
    return source, folder / "out", avpack.run(source, folder / "out"), before


@pytest.fixture(scope="session")
def small_master(tmp_path_factory):
    folder = tmp_path_factory.mktemp("master")
    return media.ffv1(folder / "small.mkv", media.scene("96x72", media.NTSC, 1), media.tone(1))


@pytest.fixture
def drive(tmp_path):
    """The day folder of an event."""
    day = tmp_path / "drive" / "Chicago" / "Fair" / "20190614"
    day.mkdir(parents=True)
    return day


@pytest.fixture
def tape(drive, small_master):
    """A small vrecord item with its master and framemd5."""
    folder = drive / NAME
    folder.mkdir()
    media.framemd5(shutil.copy(small_master, folder / f"{NAME}.mkv"), folder / f"{NAME}.framemd5")
    return media.at_rest(folder)


@pytest.fixture
def rules(tmp_path):
    def write(text="", **options):
        path = tmp_path / f"rules-{uuid.uuid4().hex[:6]}.toml"
        path.write_text(text, encoding="utf-8")
        return avpack.Options(rules=path, **options)

    return write


@pytest.fixture(scope="session")
def gpg_homes():
    """A key ring with a secret key, one with only its public half, and the fingerprint."""
    with tempfile.TemporaryDirectory() as private, tempfile.TemporaryDirectory() as public:

        def gpg(home, *arguments, **options):
            return subprocess.run(
                ["gpg", "--homedir", home, "--batch", *arguments], check=True, capture_output=True, **options
            ).stdout

        gpg(
            private,
            "--passphrase",
            "",
            "--quick-generate-key",
            "vault@example.org",
            "future-default",
            "default",
            "never",
        )
        gpg(public, "--import", input=gpg(private, "--export"))
        listing = gpg(public, "--with-colons", "--list-keys").decode()
        yield (
            private,
            public,
            next(line.split(":")[9] for line in listing.splitlines() if line.startswith("fpr")),
        )
        for home in (private, public):
            subprocess.run(["gpgconf", "--homedir", home, "--kill", "all"], check=False)


@pytest.fixture(scope="session")
def s3_client():
    import boto3

    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    command = [sys.executable, "-m", "moto.server", "-H", "127.0.0.1", "-p", str(port)]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as server:
        try:
            for _ in range(600):
                with socket.socket() as probe:
                    if probe.connect_ex(("127.0.0.1", port)) == 0:
                        break
                time.sleep(0.1)
            os.environ["AWS_ENDPOINT_URL"] = f"http://127.0.0.1:{port}"
            yield boto3.client("s3")
        finally:
            server.kill()


@pytest.fixture
def bucket(s3_client):
    s3_client.create_bucket(Bucket=(name := f"test-{uuid.uuid4().hex[:12]}"))
    return name


@pytest.fixture
def transfer(tmp_path):
    """A plain folder with two small files."""
    folder = tmp_path / "letters"
    (folder / "1962").mkdir(parents=True)
    (folder / "1962" / "june.txt").write_text("Dear all,\n" * 50)
    (folder / "empty.txt").touch()
    (folder / "scan.bin").write_bytes(bytes(range(256)) * 400)
    return media.at_rest(folder)


@pytest.fixture
def store(tmp_path) -> Path:
    return tmp_path / "store"


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    chromium = shutil.which("chromium") or "/Applications/Google Chrome.app/Contents/MacOS/Google Chrome"
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=QUIET)


@pytest.fixture
def visit(browser):
    page, problems = browser.new_page(offline=True), []
    page.on("pageerror", problems.append)
    page.on(
        "request", lambda request: request.url.startswith(("file:", "data:")) or problems.append(request.url)
    )
    yield lambda path: (page.goto(Path(path).as_uri()), page)[1]
    page.close()
    assert not problems
