#!/usr/bin/env bash
# Usage: dist.sh FOLDER OS/ARCH...
# Writes an archive of both programs for each platform, and SHA256SUMS.
set -euo pipefail
mkdir -p "$1"
out=$(cd "$1" && pwd)
shift
cd "$(dirname "$0")/.."

version=${VERSION:-$(git describe --tags --always --dirty)}
stage=$(mktemp -d)
trap 'rm -rf "$stage"' EXIT

archives=()
for platform; do
	os=${platform%/*} arch=${platform#*/}
	name=huudis_${version}_${os}_$arch
	mkdir "$stage/$name"
	GOOS=$os GOARCH=$arch CGO_ENABLED=0 go build -trimpath -ldflags '-s -w' -o "$stage/$name/" ./cmd/...
	cp -R README.md CONTRIBUTING.md Caddyfile.example docs "$stage/$name/"
	if [[ $os == windows ]]; then
		archive=$name.zip
		(cd "$stage" && zip -qr "$archive" "$name")
	else
		archive=$name.tar.gz
		(cd "$stage" && tar -czf "$archive" "$name")
	fi
	mv "$stage/$archive" "$out/"
	archives+=("$archive")
	echo "$out/$archive"
done

cd "$out"
if command -v sha256sum >/dev/null; then sha256sum "${archives[@]}"; else shasum -a 256 "${archives[@]}"; fi >SHA256SUMS
