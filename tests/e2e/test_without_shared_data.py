import shutil
import subprocess
import sys

from tests.helpers import ROOT


def test_schema_validation_shows_as_skipped(tmp_path):
    project = tmp_path / "project"
    for folder in ("tests", "scripts"):
        shutil.copytree(
            ROOT / folder, project / folder, ignore=shutil.ignore_patterns("test_*", "__pycache__")
        )
    (project / "tests" / "test_one.py").write_text(
        "import avpack\nfrom tests.helpers import assert_valid_aip\n"
        "def test_one(transfer, store):\n    assert_valid_aip(avpack.ingest(transfer, store).items[0].aip.path)\n"
    )
    printed = subprocess.check_output([sys.executable, "-m", "pytest", "-rs"], cwd=project, text=True)
    assert "1 skipped" in printed and "schemas" in printed
