#!/usr/bin/env bash
# Usage: fuzz.sh DURATION [PACKAGE_FOLDER...]
# Runs every fuzz target for the duration. Go saves a failing input under the
# package's testdata/fuzz, where it becomes a test.
set -euo pipefail
cd "$(dirname "$0")/.."

duration=$1
shift
targets=$(grep -rEo --include='*_test.go' --exclude-dir=node_modules '^func Fuzz\w*' "${@:-.}" | sort)

failed=()
while IFS=: read -r file declaration; do
	folder=$(dirname "${file#./}") target=${declaration#func }
	echo "== $folder $target"
	# By default, shrinking one input that is merely new may take a minute of the duration.
	go test -run '^$' -fuzz "^$target\$" -fuzztime "$duration" -fuzzminimizetime 200x "./$folder" </dev/null || failed+=("$folder:$target")
done <<<"$targets"

if ((${#failed[@]})); then
	echo "failed: ${failed[*]}" >&2
	exit 1
fi
