PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/pip install --quiet --disable-pip-version-check --no-compile --prefer-binary -c requirements.txt
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-windows soak lint wheels score bench samples demo-tools test-tools

demo: .venv/demo-ready demo-tools
	$(BIN)/avpack run sample_sips --out demo_out

# The tests use the wheel's FFmpeg. Those that depend on the build then run again on the system's.
test:
	$(MAKE) -j2 .venv/ready test-tools
	$(MAKE) lint
	$(BIN)/pytest -q -n auto --maxprocesses 4 --dist worksteal
	AVPACK_FFMPEG=ffmpeg AVPACK_FFPROBE=ffprobe $(BIN)/pytest -q -n auto --maxprocesses 4 --dist worksteal -m ffmpeg

# The demo and some of the tests, on Windows' Python under Wine. It is not part of CI.
test-windows: .venv/ready
	sh scripts/test_windows.sh $(ONLY)

# Random sequences of commands, kills and unplugged drives. SEED repeats a run; SHRINK=1 shortens its failure.
MINUTES ?= 60
soak: .venv/ready
	$(BIN)/python -u -m tests.custody.soak --minutes $(MINUTES) $(if $(SEED),--seed $(SEED)) $(if $(SHRINK),--shrink)

lint: .venv/ready node_modules/ready
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	npm run --silent lint

wheels: .venv/ready
	$(BIN)/python -m scripts.wheels

score: .venv/ready
	$(BIN)/python -u -m benchmarks.scorecard $(if $(SEED),--seed $(SEED)) $(if $(MATERIAL),--material "$(MATERIAL)") $(ONLY)

bench: .venv/ready demo-tools
	$(BIN)/python -u -m benchmarks $(ONLY)

samples: .venv/ready
	$(BIN)/python -m scripts.make_samples

demo-tools:
	@sh scripts/get_tools.sh exiftool || echo "Going on without ExifTool; avpack describe adds its reports later."

test-tools:
	@sh scripts/get_tools.sh exiftool ffmpeg 7z gpg bzip2 mediaconch mkvmerge clamscan chromium npm
	@[ "$$(uname)" != Linux ] || sh scripts/get_tools.sh fusermount3 mkfs.exfat mount.exfat-fuse pinentry-curses

# The demo needs only avpack itself, without the test packages or OCR.
.venv/demo-ready: requirements.txt pyproject.toml
	@$(PYTHON) scripts/supported.py
	$(PYTHON) -m venv .venv
	$(INSTALL) -e .
	touch $@

.venv/ready: .venv/demo-ready
	$(INSTALL) -e '.[dev]'
	$(INSTALL) --only-binary onnxruntime,opencv-python-headless -e '.[ocr]' || echo "Going on without OCR, whose tests will skip."
	touch $@

# Only to check the pages' scripts, which run as they are.
node_modules/ready: package.json
	npm install --silent --no-package-lock --no-audit --no-fund
	touch $@
