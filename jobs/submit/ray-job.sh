#!/usr/bin/env bash
# Submits `kmdist run` to a running cluster through Ray Jobs; see docs/deployment.md.
set -euo pipefail

refuse() {
  echo "${0##*/}: $1" >&2
  exit 2
}

(($# >= 3)) || refuse "usage: ${0##*/} FOLDER OUT ARGUMENT...
FOLDER is uploaded, and the ARGUMENTs of kmdist run name files in it:
  ${0##*/} jobs /data/buffet examples/buffet.txt -k 10"
folder=$1 out=$2
shift 2

[[ -d $folder ]] || refuse "$folder is not a folder"
[[ ! -e $folder/kmdist/__init__.py ]] ||
  refuse "$folder holds kmdist's source, which would hide the workers' own; name a folder with only the inputs"
[[ $out == /* || $out == *://* ]] ||
  refuse "$out would land in Ray's temporary folder; give an absolute path that all nodes share, or a URI"

export RAY_AUTH_MODE=${RAY_AUTH_MODE:-token}
export RAY_API_SERVER_ADDRESS=${RAY_API_SERVER_ADDRESS:-${RAY_ADDRESS:-http://127.0.0.1:8265}}
exec ray job submit --working-dir "$folder" -- kmdist run "$@" --out "$out"
