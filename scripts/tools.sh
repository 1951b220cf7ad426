#!/usr/bin/env bash
# Installs what `make test` or `make bench` needs and this machine lacks.
set -euo pipefail
cd "$(dirname "$0")/.."

missing=()

# need PACKAGE COMMAND...: the Debian package is missing unless the command works.
need() {
	local package=$1
	shift
	"$@" >/dev/null 2>&1 || missing+=("$package")
}

have() {
	local name
	for name; do command -v "$name" && return; done
	return 1
}

need postgresql have initdb /usr/lib/postgresql/*/bin/initdb
need redis-server have redis-server
case $1 in
test)
	need gcc have cc # for the race detector
	need chromium have "${HUUDIS_TEST_CHROMIUM:-chromium}" chromium-browser google-chrome
	;;
bench)
	need wrk have wrk
	;;
esac

if ((${#missing[@]})); then
	root=()
	((EUID == 0)) || root=(sudo)
	if ! have apt-get >/dev/null || ! ${root[@]+"${root[@]}"} true; then
		echo "Install these and run make again (the names are Debian's): ${missing[*]}" >&2
		exit 1
	fi
	${root[@]+"${root[@]}"} apt-get update -qq
	${root[@]+"${root[@]}"} env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "${missing[@]}"
fi
