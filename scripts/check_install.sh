#!/usr/bin/env bash
# Install into a new environment outside the checkout, from a wheel built here or from git, and run every demo.
set -euo pipefail
project=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"
unset PYTHONDONTWRITEBYTECODE

"${PYTHON:-python3}" -m venv environment
pip=(environment/bin/python -m pip --quiet)
case ${1:-} in
wheel)
    "${pip[@]}" wheel --no-deps --wheel-dir . "$project"
    "${pip[@]}" install --no-compile ./*.whl
    ;;
git) "${pip[@]}" install --no-compile "git+file://$project" ;;
*) echo "usage: $0 wheel|git" >&2 && exit 2 ;;
esac

test -e environment/lib/python*/site-packages/georef/py.typed
environment/bin/georef demo >/dev/null
environment/bin/georef demo --scan >/dev/null 2>warnings || { cat warnings >&2 && exit 1; }
environment/bin/georef demo --match --out matching >/dev/null
test -s matching/reference.tif
for file in georeferenced.tif report.html report.pdf slick-map.png scan-georeferenced.tif; do
    test -s "georef-demo/$file"
done
echo "The $1 install runs every demo."
