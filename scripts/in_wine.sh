#!/usr/bin/env bash
# Run a Windows Python that has the project's dependencies, under Wine, with the given arguments.
# It is set up on first use, from conda-forge's Python and the Windows wheels. Needs micromamba and .venv.
set -euo pipefail
project=$(cd "$(dirname "$0")/.." && pwd)
root=${WINE_ROOT:-$project/build/windows}
export WINEPREFIX=$root/prefix WINEDEBUG=-all LC_ALL=C.UTF-8
export WINEDLLOVERRIDES="mscoree=;mshtml=;winedbg.exe=;ucrtbase=n,b"
unset PYTHONDONTWRITEBYTECODE PYTHONPATH

if [ ! "$root/ready" -nt "$project/pyproject.toml" ]; then
    command -v wine >/dev/null || "$project/scripts/apt_install.sh" wine wine64
    rm -rf "$root" && mkdir -p "$root"
    micromamba create --quiet -y -p "$root/python" --platform win-64 -c conda-forge python=3.12 >/dev/null
    rm "$root/python/DLLs/_wmi.pyd" # which crashes Wine 8; Python manages without
    rm -rf "$root/python/lib" # pip, in Linux's layout; Windows takes it for Lib
    packages=$root/python/Lib/site-packages
    # pip reads markers for this system, so what only Windows needs is named here.
    "$project/.venv/bin/pip" install --quiet --quiet --no-compile --upgrade --target "$packages" --platform win_amd64 \
        --python-version 3.12 --only-binary=:all: "$project[shoreline,heic]" colorama tzdata hypothesis pytest pytest-xdist
    rm -r "$packages/georef"
    echo "Z:$project" >"$packages/project.pth"
    echo "import _winapi; del _winapi.CopyFile2" >"$packages/wine.pth" # which Wine 8 lacks
    wine winecfg -v win10 >/dev/null 2>&1
    touch "$root/ready"
fi

# Under Wine, Python's standard streams must be pipes.
: | wine "$root/python/python.exe" "$@" 2>&1 | cat
