# Sourced by the set-up and CI scripts.

# Install those of the named Debian packages that are missing, through sudo unless run by root.
apt_install() {
    local package missing=() as_root=()
    for package in "$@"; do
        if [[ $(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null) != installed ]]; then
            missing+=("$package")
        fi
    done
    ((${#missing[@]})) || return 0

    if ((EUID != 0)); then
        if ! command -v sudo >/dev/null; then
            echo "There is no sudo here. Ask root to run: apt-get install ${missing[*]}" >&2
            return 1
        fi
        as_root=(sudo)
    fi
    echo "Installing with ${as_root[*]:+sudo }apt-get: ${missing[*]}"
    local apt=("${as_root[@]}" env DEBIAN_FRONTEND=noninteractive
        apt-get -q -y -o DPkg::Lock::Timeout=300)
    # One unreachable third-party source fails the update, yet need not stop the install.
    "${apt[@]}" update || echo "Some package lists could not be updated; going on." >&2
    "${apt[@]}" install --no-install-recommends "${missing[@]}"
}
