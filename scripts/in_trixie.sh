#!/usr/bin/env bash
# Run a command in Debian 13 (trixie), which has QGIS 3.40. Needs root.
# The system is built on first use, with the Debian packages in PACKAGES.
set -euo pipefail
project=$(cd "$(dirname "$0")/.." && pwd)
root=${TRIXIE_ROOT:-$project/build/trixie}

if [ ! -e "$root/ready" ]; then
    "$project/scripts/apt_install.sh" debootstrap
    mirror=$(apt-get indextargets --format '$(REPO_URI) $(RELEASE)' 'Origin: Debian' | awk '$2 !~ /-/ {print $1; exit}')
    eval "$(apt-config shell proxy Acquire::http::Proxy)"
    mkdir -p "$root"
    env ${proxy:+http_proxy="$proxy"} debootstrap --variant=minbase trixie "$root" "$mirror" >/dev/null
    cp -r /etc/apt/apt.conf.d/. "$root/etc/apt/apt.conf.d/"
    cp /etc/hosts /etc/resolv.conf "$root/etc/"
    chroot "$root" sh -c 'apt-get update -qq && DEBIAN_FRONTEND=noninteractive apt-get install -y -qq \
        --no-install-recommends ca-certificates $PACKAGES >/dev/null'
    cp /etc/ssl/certs/ca-certificates.crt "$root/etc/ssl/certs/" # so that pip trusts what it does outside
    touch "$root/ready"
fi

# The mounts live in a namespace of their own, so none outlasts the command.
exec unshare --mount bash -euc '
    root=$1 project=$2 && shift 2
    mkdir -p "$root$project"
    for folder in /dev /proc; do mount --rbind "$folder" "$root$folder"; done
    mount --bind "$project" "$root$project"
    exec chroot "$root" env -C "$project" PATH=/usr/bin:/bin "$@"' - "$root" "$project" "$@"
