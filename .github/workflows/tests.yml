# This workflow has not been run. The tests have run only on Linux, so expect some to need work on the others.
name: tests

on:
  push:
    branches: [main]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

jobs:
  tests:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, macos-latest, windows-latest]
        python: ["3.11", "3.14"]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 90
    steps:
      - name: Allow the long paths of a store
        if: runner.os == 'Windows'
        run: |
          git config --global core.longpaths true
          git config --global core.autocrlf false
          Set-ItemProperty HKLM:\SYSTEM\CurrentControlSet\Control\FileSystem LongPathsEnabled 1
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
      - name: Lint and test
        if: runner.os != 'Windows'
        run: make test PYTHON=python
      - name: Install the tools
        if: runner.os == 'Windows'
        run: choco install --no-progress --yes exiftool 7zip mkvtoolnix
      - name: Install avpack
        if: runner.os == 'Windows'
        run: python -m pip install --prefer-binary -c requirements.txt -e ".[dev,ocr]"
      - name: Test
        if: runner.os == 'Windows'
        run: python -m pytest -q -n auto

  wheels:
    runs-on: ubuntu-latest
    timeout-minutes: 20
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.13"
      - run: make wheels PYTHON=python
