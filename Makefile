PYTHON ?= python3
BIN := .venv/bin
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test lint score bench samples demo-tools test-tools

demo: .venv/ready demo-tools
	$(BIN)/avpack run sample_sips --out demo_out

# The tests use the wheel's FFmpeg. Those that depend on the build then run again on the system's.
test:
	$(MAKE) -j2 .venv/ready test-tools
	$(MAKE) lint
	$(BIN)/pytest -q -n auto --maxprocesses 4 --dist worksteal
	AVPACK_FFMPEG=ffmpeg AVPACK_FFPROBE=ffprobe $(BIN)/pytest -q -n auto --maxprocesses 4 --dist worksteal -m ffmpeg

lint: .venv/ready
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

score: .venv/ready
	$(BIN)/python -u -m benchmarks.scorecard $(ONLY)

bench: .venv/ready demo-tools
	$(BIN)/python -u -m benchmarks $(ONLY)

samples: .venv/ready
	$(BIN)/python -m scripts.make_samples

demo-tools:
	@sh scripts/get_tools.sh exiftool || echo "Going on without ExifTool; avpack describe adds its reports later."

test-tools:
	@sh scripts/get_tools.sh exiftool ffmpeg 7z gpg bzip2 mediaconch mkvmerge clamscan chromium

.venv/ready: requirements.txt pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "avpack needs Python 3.11 or later: make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check --no-compile -r requirements.txt
	$(BIN)/pip install --quiet --disable-pip-version-check --no-deps --no-build-isolation -e .
	touch $@
