#!/usr/bin/env bash
# Run pytest, with the given arguments, inside the QGIS desktop in a new profile. The plugin's zip must be built.
set -euo pipefail
cd "$(dirname "$0")/.."

scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
profiles="$scratch/профілі QGIS"
mkdir -p "$profiles/profiles/default/QGIS"
# No news, no search for plugin updates, and no offer to migrate settings.
printf '%s\n' '[core]' 'NewsFeed\httpsfeedqgisorg\disabled=true' 'httpsfeedqgisorg\disabled=true' '[app]' \
    'plugin_installer\checkOnStart=false' '[plugin-manager]' 'automatically-check-for-updates=false' \
    '[fonts]' 'downloadMissingFonts=false' '[migration]' 'fileVersion=2' 'settings=true' >"$profiles/profiles/default/QGIS/QGIS3.ini"
printf '%s\n' "$@" >"$scratch/arguments"

export GEOREF_TEST_PROJECT=$PWD GEOREF_TEST_SCRATCH=$scratch XDG_RUNTIME_DIR=$scratch LC_ALL=C.UTF-8
export PATH=${QGIS_PREFIX:-/usr}/bin:$PATH # QGIS finds its Python there
status=0
xvfb-run --auto-servernum --server-args="-screen 0 1366x768x24 -dpi 96" \
    timeout 900 qgis --profiles-path "$profiles" --nologo --noversioncheck --code "$PWD/tests/in_qgis/start.py" \
    7>&1 >"$scratch/log" 2>&1 || status=$?
# QGIS must also have quit by itself, without a crash.
if ((status)) || [ ! -e "$scratch/status" ]; then
    grep -v -e /_pytest/ -e /pluggy/ "$scratch/log" | tail -n 40 >&2
    echo "error: QGIS ended with status $status" >&2
    exit 1
fi
exit "$(cat "$scratch/status")"
