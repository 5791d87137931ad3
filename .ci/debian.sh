# Sourced by the checks, to install what they need on a fresh Debian machine.

# Each argument is PROGRAM:PACKAGE or /PATH:PACKAGE. The package is installed if the program or the path is missing.
install_missing() {
    local pair missing=() sudo=
    for pair in "$@"; do
        [[ $pair == /* && -e ${pair%:*} ]] || command -v "${pair%:*}" >/dev/null || missing+=("${pair#*:}")
    done
    ((${#missing[@]})) || return 0
    [ "$(id -u)" = 0 ] || sudo=sudo
    $sudo apt-get update -qq
    $sudo env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "${missing[@]}"
}
