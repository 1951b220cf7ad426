#!/usr/bin/env bash
# Runs the tests of the given packages with the race detector, and fails if one
# fails or is skipped.
set -uo pipefail

log=$(mktemp)
trap 'rm -f "$log"' EXIT

# One package at a time: several start servers and put load on them.
go test -race -count=1 -p 1 -timeout 20m -v "$@" 2>&1 | tee "$log" | grep -E '^(ok|FAIL)[[:space:]]'
status=${PIPESTATUS[0]}

count() { grep -cE "^ *--- $1: " "$log"; }
if ((status != 0 || $(count SKIP) > 0)); then
	grep -vE '^ *(=== (RUN|PAUSE|CONT)|--- PASS)' "$log"
	status=1
fi
echo "$(count PASS) passed, $(count FAIL) failed, $(count SKIP) skipped"
exit "$status"
