#!/usr/bin/env bash
# js-ipfs, the one real IPFS node that a package registry carries. It is large, so it is cached.
set -euo pipefail
source="$(cd "$(dirname "$0")" && pwd)/ipfs"
target="${XDG_CACHE_HOME:-$HOME/.cache}/recourse/js-ipfs"

if ! cmp -s "$source/package-lock.json" "$target/.installed"; then
  mkdir -p "$target"
  cp "$source"/{package.json,package-lock.json,.npmrc} "$target"
  (cd "$target" && npm ci --loglevel=error)
  cp "$source/package-lock.json" "$target/.installed"
fi
