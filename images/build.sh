#!/usr/bin/env bash
# Writes the image of the operator and the sidecar to FILE, as an OCI archive named localhost/portcullis:dev.
# It takes nft and the C libraries from this machine, which must be Debian or derived from it, and Node
# from conda-forge.
set -euo pipefail

if (($# != 1)) || [[ $1 == -* || $1 == *:* ]]; then
  echo "usage: images/build.sh FILE    (a path with no colon in it)" >&2
  exit 2
fi
file=$(realpath -m "$1")
cd "$(dirname "$0")/.."
PATH=$PATH:/usr/sbin
for tool in buildah dpkg-query nft node npm strip; do
  command -v $tool >/dev/null || { echo "Needs $tool. Debian: apt-get install binutils buildah nftables" >&2; exit 1; }
done
command -v micromamba >/dev/null || { echo "Needs micromamba, to install conda-forge's Node: https://mamba.readthedocs.io" >&2; exit 1; }
[[ -d node_modules/esbuild ]] || { echo "Run npm ci first" >&2; exit 1; }

work=$(realpath "$(mktemp -d)")
# A store of its own needs no mounts, and leaves nothing in the user's.
buildah() { command buildah --root "$work/store" --runroot "$work/run" --storage-driver vfs "$@"; }
clean_up() {
  buildah rm --all >/dev/null 2>&1 || true
  # This also takes it off the user's list of environments.
  micromamba env remove --yes --prefix "$work/node" >/dev/null 2>&1 || true
  rm -rf "$work"
}
trap clean_up EXIT

(umask 022 && node images/root.js "$work/root" "$work/node")
manifest() { node -p "require('./package.json').$1"; }

container=$(buildah from scratch)
buildah copy --quiet "$container" "$work/root" /
# Without MALLOC_ARENA_MAX, each of V8's threads keeps the most that it ever used. glibc reads it before Node starts.
buildah config \
  --entrypoint '["/usr/local/bin/portcullis"]' \
  --user 65532:65532 \
  --env PATH=/usr/local/bin:/usr/sbin \
  --env NODE_ENV=production \
  --env MALLOC_ARENA_MAX=1 \
  --label org.opencontainers.image.title=Portcullis \
  --label "org.opencontainers.image.description=$(manifest description)" \
  --label "org.opencontainers.image.version=$(manifest version)" \
  --label "org.opencontainers.image.licenses=$(manifest license)" \
  --label "org.opencontainers.image.revision=$(git rev-parse HEAD 2>/dev/null || echo unknown)" \
  "$container"
buildah commit --quiet --disable-compression=false "$container" "oci-archive:$work/image.tar:localhost/portcullis:dev" >/dev/null
mkdir -p "$(dirname "$file")"
mv "$work/image.tar" "$file"
echo "Wrote localhost/portcullis:dev to $file ($(($(stat -c %s "$file") / 1000000)) MB)"
