#!/usr/bin/env bash
# Install what the monitoring tests drive, from Debian's packages: Chromium, Prometheus, and the
# validators of systemd units and compose files. No service is started, now or at the next boot.
set -euo pipefail

bin="$(cd "$(dirname "$0")/../.." && pwd)/.venv/bin"
export PATH="$bin:$PATH"
has() { command -v "$1" >/dev/null; }
as_root() { if [ "$(id -u)" = 0 ]; then "$@"; else sudo "$@"; fi; }
apt_get() { as_root env DEBIAN_FRONTEND=noninteractive apt-get -qq -o DPkg::Lock::Timeout=300 "$@"; }

packages=()
has chromium || packages+=(chromium fonts-dejavu-core)
has systemd-analyze || packages+=(systemd)
has docker-compose || docker compose version >/dev/null 2>&1 || packages+=(docker-compose)
if [ ${#packages[@]} = 0 ] && has prometheus && has promtool; then exit 0; fi

if ! has apt-get; then
    echo "Put chromium, prometheus, promtool, systemd-analyze and docker compose on PATH." >&2
    exit 1
fi

scratch="$(mktemp -d)"
policy=/usr/sbin/policy-rc.d
our_policy=
trap 'rm -rf "$scratch"; [ -z "$our_policy" ] || as_root rm -f "$policy"' EXIT
apt_get update

if [ ${#packages[@]} != 0 ]; then
    if [ ! -e "$policy" ]; then # exit code 101 tells Debian's packages to start nothing
        our_policy=yes
        printf '#!/bin/sh\nexit 101\n' >"$scratch/policy"
        as_root install -m 755 "$scratch/policy" "$policy"
    fi
    apt_get install --yes --no-install-recommends "${packages[@]}" >/dev/null
fi

# Installing Prometheus would enable a server on every interface, so only its programs are taken.
if ! has prometheus || ! has promtool; then
    wanted=(prometheus)
    if apt-cache show promtool 2>/dev/null | grep -c '^Package:' >/dev/null; then
        wanted+=(promtool) # newer releases package it apart
    fi
    (cd "$scratch" && apt-get -qq -o APT::Sandbox::User="$(id -un)" download "${wanted[@]}")
    for package in "$scratch"/*.deb; do dpkg-deb --extract "$package" "$scratch/files"; done
    install -D -t "$bin" "$scratch"/files/usr/bin/{prometheus,promtool}
fi
