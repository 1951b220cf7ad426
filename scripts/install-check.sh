#!/usr/bin/env bash
# Usage: install-check.sh [archive|git|xcaddy]...
# Installs the last commit outside the checkout in each documented way. Each
# server must then take a newcomer through sign-up and sign-in in a browser.
set -euo pipefail
cd "$(dirname "$0")/.."

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
git clone --quiet "file://$PWD" "$work/source"

# Each of these puts its programs in the folder that it is given.

from_archive() {
	"$work/source/scripts/dist.sh" "$work/dist" "$(go env GOOS)/$(go env GOARCH)"
	(cd "$work/dist" && shasum -a 256 --check SHA256SUMS)
	tar -xzf "$work"/dist/*.tar.gz -C "$1" --strip-components 1
	"$1/huudis" --help >/dev/null
}

from_git() {
	CGO_ENABLED=0 GOBIN=$1 go -C "$work/source" install -trimpath ./cmd/...
	"$1/huudis" --help >/dev/null
}

from_xcaddy() {
	GOBIN=$work/tools go install github.com/caddyserver/xcaddy/cmd/xcaddy@v0.4.5
	go mod download
	local caddy
	caddy=$(go list -m -f '{{.Version}}' github.com/caddyserver/caddy/v2)
	# From the module cache alone, since a proxy may refuse our unpublished path.
	(cd "$work" && GOPROXY=file://$(go env GOMODCACHE)/cache/download GONOSUMDB='*' tools/xcaddy build "$caddy" --output "$1/caddy" \
		--with github.com/huudis/huudis/caddymodule --replace "github.com/huudis/huudis=$work/source")
}

journey=TestNewcomerSignsUpOnceAndReachesEveryProduct
go test -vet=off -c -o "$work/e2e.test" ./e2e

(($#)) || set -- archive git xcaddy
for way; do
	mkdir "$work/$way"
	"from_$way" "$work/$way"
	(cd e2e && HUUDIS_TEST_BIN=$work/$way "$work/e2e.test" -test.v -test.run "^$journey\$") | tee "$work/log"
	grep -q "^--- PASS: $journey" "$work/log" # a skip proves nothing
	echo "installed from $way, and signed in"
done
