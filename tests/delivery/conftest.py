import json
import shutil
import subprocess

import pytest

import avpack
from avpack.tools.locate import FFMPEG
from scripts import media
from tests.helpers import NAME, SMALL, cli, done, write

TITLE = '=Rosa\'s "80th" <party> & café'


@pytest.fixture(scope="session")
def _tape_store(tmp_path_factory, small_master):
    root = tmp_path_factory.mktemp("handoff")
    folder = root / "drive" / "Chicago" / "Fair" / "20190614" / NAME
    folder.mkdir(parents=True)
    shutil.copy(small_master, folder / f"{NAME}.mkv")
    media.at_rest(folder)
    quoted = TITLE.replace('"', '""')
    sheets = {
        "rules.toml": SMALL,
        "metadata.csv": "package,title,subject,subject,description,creator,Shelf mark\n"
        f'{NAME},"{quoted}",Birthdays,Families,"Two\nlines",Ada Smith,B-7\n',
        "rights.csv": "package,basis,status,jurisdiction,note,grant_act,grant_restriction,grant_start_date\n"
        f"{NAME},copyright,copyrighted,US,Ask the family,delete,disallow,2019-06-14\n",
    }
    write(root, sheets)
    options = avpack.Options(
        rules=root / "rules.toml", metadata=root / "metadata.csv", rights=root / "rights.csv"
    )
    done(avpack.run(root / "drive", root / "out", options=options))
    return root / "out" / "store"


@pytest.fixture
def tape_store(_tape_store, store):
    """A store with one described tape and its access copy."""
    return shutil.copytree(_tape_store, store)


def command(*arguments, code=0, **options):
    """The one item that a command reports, or the whole document if it has not just one."""
    finished = cli(*arguments, "--json", **options)
    assert finished.returncode == code, finished.stdout + finished.stderr
    document = json.loads(finished.stdout)
    return document["items"][0] if len(document["items"]) == 1 else document


def said(item):
    return " ".join(finding["message"] for finding in item["findings"])


def ingested(tmp_path, store, files, name="papers", **options):
    return done(avpack.ingest(write(tmp_path / name, files), store, options=avpack.Options(**options)))


def restrict(tmp_path, store, name, restriction="disallow", act="publish"):
    write(
        tmp_path,
        {"ban.csv": f"package,basis,grant_act,grant_restriction\n{name},donor,{act},{restriction}\n"},
    )
    return done(avpack.reingest(name, store, options=avpack.Options(rights=tmp_path / "ban.csv")))


@pytest.fixture
def film_store(tmp_path, store):
    """A store with "reel", which is three DPX frames."""
    (frames := tmp_path / "reel" / "scan").mkdir(parents=True)
    source = ["-f", "lavfi", "-i", "testsrc=size=64x48", "-frames:v", "3", "-pix_fmt", "gbrp10le"]
    subprocess.run([FFMPEG.path(), "-v", "error", *source, frames / "scan_%04d.dpx"], check=True)
    done(avpack.ingest(media.at_rest(frames.parent), store))
    return store
