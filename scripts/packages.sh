# shellcheck shell=bash
# Installs Debian packages for the scripts that source this file.

die() {
    echo "${0##*/}: $*" >&2
    exit 1
}

as_root() {
    if ((EUID == 0)); then
        "$@"
    elif command -v sudo >/dev/null; then
        sudo "$@"
    else
        die "run this as root first: $*"
    fi
}

is_installed() {
    [[ $(dpkg-query --show --showformat '${db:Status-Status}\n' "$1" 2>/dev/null) =~ ^installed ]]
}

# Installs those of the named packages that are missing, and needs no privilege if none is.
install_packages() {
    command -v apt-get >/dev/null || die "this is not Debian or Ubuntu; install these yourself: $*"
    local package missing=()
    for package; do
        is_installed "$package" || missing+=("$package")
    done
    ((${#missing[@]} > 0)) || return 0

    echo "Installing ${missing[*]}"
    as_root apt-get update -qq
    as_root env DEBIAN_FRONTEND=noninteractive \
        apt-get install -qq --yes --no-install-recommends "${missing[@]}"
}

# What `cargo build --features rdma` needs.
install_rdma_build_packages() {
    install_packages build-essential cmake libclang-dev libibverbs-dev libnl-3-dev \
        libnl-route-3-dev pkg-config python3
}
