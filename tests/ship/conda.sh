# For the scripts here that take old libraries from conda-forge. It is read with `source`, with their arguments.

conda_cache=${XDG_CACHE_HOME:-$HOME/.cache}/camera3-conda

die() {
    echo "$0: $*" >&2
    exit 1
}

case $* in
'') build_only= ;;
--build-only) build_only=yes ;;
*) die "The only option is --build-only, which fetches and compiles but runs no test." ;;
esac

# conda_environment FOLDER ARGUMENTS...: installs packages into the folder, unless an earlier run has done the same.
conda_environment() {
    local folder=$1
    shift
    [[ $(cat "$folder/ready" 2>/dev/null) != "$*" ]] || return 0
    command -v micromamba >/dev/null || die "Install micromamba, which is needed to fetch $* from conda-forge."
    rm -rf "$folder"
    micromamba create --quiet --yes --prefix "$folder" --override-channels --channel conda-forge "$@" ||
        die "micromamba could not install $*."
    echo "$*" >"$folder/ready"
}

# expect_version LOG PREFIX VERSION: fails unless the tests have printed that version, and no other, after the prefix.
expect_version() {
    local loaded
    loaded=$(grep -aoP "$2 \K[0-9.]+" "$1" | sort -u | xargs) || true
    [[ $loaded == "$3" ]] || die "The tests should have said \"$2 $3\", but said ${loaded:-nothing}. See $1."
    echo "The tests said: $2 $loaded"
}
