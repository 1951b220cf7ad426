#!/usr/bin/env bash
# Runs go test with the given flags and packages, and fails if a test fails or
# is skipped.
set -uo pipefail

log=$(mktemp)
trap 'rm -f "$log"' EXIT

# Two packages at a time: several start servers and put load on them.
go test -count=1 -p 2 -timeout 20m -v "$@" 2>&1 | tee "$log" | grep --line-buffered -E '^(ok|FAIL)[[:space:]]'
status=${PIPESTATUS[0]}

count() { grep -cE "^ *--- $1: " "$log"; }
if ((status != 0 || $(count SKIP) > 0)); then
	grep -vE '^ *(=== (RUN|PAUSE|CONT)|--- PASS)' "$log"
	status=1
fi
echo "$(count PASS) passed, $(count FAIL) failed, $(count SKIP) skipped"
exit "$status"
