#!/bin/sh
# Runs the demo, and the tests that can run there, with Windows' Python under Wine. It needs Linux on x86-64, and
# micromamba. Arguments go to pytest in place of the usual tests.
set -eu
home=${WINDOWS_HOME:-$PWD/.wine}
python=$home/python
export WINEPREFIX="$home/prefix" WINEDEBUG=-all LANG=C.UTF-8 LC_ALL=C.UTF-8
# NumPy needs conda's own ucrtbase.
export WINEDLLOVERRIDES='mscoree,mshtml,winedbg.exe=;ucrtbase=n,b'

if [ ! -e "$home/ready" ] || [ requirements.txt -nt "$home/ready" ]; then
    command -v micromamba >/dev/null || { echo "Install micromamba first: it fetches Windows' Python." >&2; exit 1; }
    sh scripts/get_tools.sh wine x86_64-w64-mingw32-ld
    mkdir -p "$home"
    micromamba create --yes --quiet --platform win-64 --prefix "$python" --channel conda-forge python=3.11
    .venv/bin/uv pip install --quiet --python-platform x86_64-pc-windows-msvc --python-version 3.11 \
        --target "$python/Lib/site-packages" -c requirements.txt -r pyproject.toml \
        pytest pytest-xdist metsrw psutil hypothesis pypdf playwright moto flask flask-cors s3fs distributed
    wineboot --init
    winecfg -v win10
    # Wine 8 lacks ProcessPrng, which pydantic calls. This library hands that call to its older name.
    printf 'EXPORTS\nProcessPrng = advapi32.SystemFunction036\n' >"$home/prng.def"
    x86_64-w64-mingw32-as -o "$home/empty.o" /dev/null
    x86_64-w64-mingw32-ld --shared --entry 0 -o "$WINEPREFIX/drive_c/windows/system32/bcryptprimitives.dll" \
        "$home/empty.o" "$home/prng.def"
    touch "$home/ready"
fi

WINEPATH="$(winepath -w "$python");$(winepath -w "$python/Library/bin")"
export WINEPATH PYTHONUTF8=1 PYTHONPYCACHEPREFIX='C:\cache' NUMBA_CACHE_DIR='C:\cache'

# Wine needs its output piped and its input closed, and a pipe hides the exit code.
windows() {
    { wine "$python/python.exe" "$@" </dev/null 2>&1 && echo 0 >"$home/code" || echo $? >"$home/code"; } | cat
    return "$(cat "$home/code")"
}

if [ $# = 0 ]; then
    rm -rf "$WINEPREFIX/drive_c/demo"
    windows -m avpack doctor
    windows -m avpack run sample_sips --out 'C:\demo\out' --replica 'C:\demo\replica'
    windows -m avpack verify sample_sips --against 'C:\demo\out\store'
    windows -m pytest -q -p no:cacheprovider --collect-only >"$home/collected" || { cat "$home/collected"; exit 1; }
    # The tests that are left out need GnuPG, ExifTool, or longer paths than Wine can resolve.
    set -- -k 'not (encrypted or papers_stay or released_report)' \
        tests/archive/test_holdings.py tests/catalog tests/corrections/test_withdrawal.py \
        tests/event/test_recaptures.py tests/event/test_wipe_check.py
fi
# Wine 8 cannot resolve a path of over 259 characters, so the tests' folder has a short name.
windows -m pytest -q -p no:cacheprovider --basetemp 'C:\t' "$@"
