#!/bin/sh
# Installs or upgrades edgectl from this checkout:  sudo systemd/install.sh
# For a server that controls no home:               sudo systemd/install.sh --no-home
# Goes back to the release before:                  sudo /opt/edgectl/install.sh --rollback
# DESTDIR puts the files under a scratch root. It does not redirect systemctl or the user tools: tests stand in for them.
# It takes only wheels, which need glibc 2.28 at most. To check that a Pi finds them all, for each Python version:
#   pip download --only-binary=:all: --python-version 3.13 --platform manylinux_2_28_aarch64 -c constraints.txt '.[gpio]'
set -eu
umask 022

root=${DESTDIR:-}
checkout=$(cd "$(dirname "$0")/.." && pwd)
prefix=$root/opt/edgectl
site=$root/etc/edgectl/site.toml
state=$root/var/lib/edgectl
unit=$root/etc/systemd/system/edgectl.service

fail() {
    echo "install.sh: $*" >&2
    exit 1
}

as_service() { (cd / && runuser -u edgectl -- "$@"); } # who may be unable to read what root can

# A virtual environment cannot be moved. So each is built where it stays, and two links say which are in use.
current() { [ ! -L "$prefix/bin" ] || dirname "$prefix/$(readlink "$prefix/bin")"; }
previous() { [ ! -L "$prefix/previous" ] || echo "$prefix/$(readlink "$prefix/previous")"; }

link() {
    ln -sfn "$2" "$1.new"
    mv -T "$1.new" "$1"
}

# Removes what failed or is too old. A service that an interrupted switch has stopped is started again.
clean_up() {
    for one in "$prefix"/releases/*; do
        [ "$one" = "$(current)" ] || [ "$one" = "$(previous)" ] || rm -rf "$one"
    done
    rm -rf "$prefix/trial"
    ! $stopped || systemctl start edgectl
}

# check RELEASE STATE. The first release knows only the site file.
check() {
    if ! "$1/bin/edgectl" check --help | grep -q -e --state-dir; then
        as_service "$1/bin/edgectl" check "$site"
    elif [ -e "$site" ]; then
        as_service "$1/bin/edgectl" check "$site" --state-dir "$2"
    else
        as_service "$1/bin/edgectl" check --state-dir "$2"
    fi
}

takes_settings() { told=$(check "$1" "$2" 2>&1) && ! echo "$told" | grep -q 'not fit the site file'; }

# On a copy, as a release mends what it takes for damage.
opens_database() {
    rm -rf "$prefix/trial"
    mkdir -m 700 "$prefix/trial"
    find "$state" -maxdepth 1 \( -name edgectl.db -o -name edgectl.db-wal \) -exec cp -t "$prefix/trial" {} +
    chown -R edgectl "$prefix/trial"
    as_service "$1/bin/python" -c 'import pathlib, sys
from edgectl.daemon.store import Store
sys.exit(bool(Store(pathlib.Path(sys.argv[1])).fault))' "$prefix/trial" 2>/dev/null
}

# Stops the service, and keeps its state with the release that wrote it.
leave() {
    [ ! -e "$unit" ] || systemctl stop edgectl
    stopped=$was_active
    if [ -n "$1" ] && [ -d "$state" ]; then
        rm -rf "$1/state.new"
        cp -a "$state" "$1/state.new" || fail "there is no room for a copy of the state, so nothing was changed."
        rm -rf "$1/state"
        mv "$1/state.new" "$1/state"
    fi
}

# put_back RELEASE PATTERN...: these parts of the state become what that release left.
put_back() {
    kept=$1/state
    shift
    for pattern; do
        find "$state" -mindepth 1 -maxdepth 1 -name "$pattern" -exec rm -rf {} +
        find "$kept" -mindepth 1 -maxdepth 1 -name "$pattern" -exec cp -a -t "$state" {} +
    done
}

# switch_to RELEASE PREVIOUS
switch_to() {
    mkdir -p "$root/usr/local/bin" "$(dirname "$unit")"
    install -m 644 "$1/edgectl.service" "$unit.new"
    sync -f "$1" # a power cut must not leave the link pointing at empty files
    link "$prefix/bin" "releases/$(basename "$1")/bin"
    if [ -n "$2" ]; then link "$prefix/previous" "releases/$(basename "$2")"; else rm -f "$prefix/previous"; fi
    ln -sfn /opt/edgectl/bin/edgectl "$root/usr/local/bin/edgectl"
    mv "$unit.new" "$unit"
    systemctl daemon-reload
    stopped=false
    for other in edgectl-serve edgectl-community; do
        [ ! -e "$(dirname "$unit")/$other.service" ] || systemctl try-restart "$other"
    done
}

# go_back RELEASE PREVIOUS. The state stays, but for what a later release has made unreadable to this one.
go_back() {
    left=$(current)
    leave "$left"
    if [ -d "$1/state" ] && ! opens_database "$1"; then
        put_back "$1" edgectl.db edgectl.db-wal state.backup
        echo "That release cannot read the database, so it has the history and progress that it left."
    fi
    if [ -d "$1/state" ] && ! takes_settings "$1" "$state"; then
        put_back "$1" 'settings*.json' 'remote*.json' secrets
        echo "That release cannot use the stored settings, so it has those that it left."
    fi
    switch_to "$1" "$2"
    systemctl start edgectl || fail "the previous release did not start. See: journalctl -u edgectl"
}

roll_back() {
    target=$(previous)
    [ -x "$target/bin/edgectl" ] || fail "there is no previous release to go back to."
    check "$target" "$state" >/dev/null 2>&1 || check "$target" "$target/state" >/dev/null ||
        fail "the previous release cannot run this home, so nothing was changed. See docs/owner/install.md."
    go_back "$target" "$(current)"
    "$target/bin/edgectl" check --help | grep -q -e --state-dir ||
        echo "That release knows only the site file. Changes made on the page do not apply until you upgrade."
    echo "The previous release is running. The state as it was just now is kept in $prefix/previous/state."
}

build() {
    python3 -c 'import sys; sys.exit(sys.version_info < (3, 11))' ||
        fail "it needs Python 3.11 or later, as in Raspberry Pi OS Bookworm."
    [ -e "$checkout/pyproject.toml" ] || fail "run it from a checkout: sudo systemd/install.sh"
    release=$(mktemp -d "$prefix/releases/XXXXXX")
    chmod 755 "$release"
    python3 -m venv "$release" || fail "cannot make a virtual environment. Run: sudo apt install python3-venv"
    # From a copy, as the build would leave root's files in the checkout.
    mkdir "$release/source"
    (cd "$checkout" && cp -RL pyproject.toml README.md constraints.txt edgectl firmware_sim hil "$release/source")
    (cd "$release/source" && find . -type f ! -name '*.pyc' -exec cksum {} + | sort | cksum) >"$release/checksum"
    extras=gpio
    if [ -e "$(dirname "$unit")/edgectl-feeder.service" ]; then
        extras=gpio,feeder
        echo "$extras" >>"$release/checksum"
    fi
    "$release/bin/python" -m pip install --quiet --disable-pip-version-check --no-cache-dir --only-binary=:all: \
        -c "$checkout/constraints.txt" "$release/source[${extras}]" ||
        fail "pip failed, and nothing was changed. It needs the internet, free space and a 64-bit system."
    rm -rf "$release/source"
    "$release/bin/edgectl" run --help >/dev/null || fail "the new version does not run, and nothing was changed."
    install -m 644 "$checkout/systemd/edgectl.service" "$release"
}

add_user() {
    getent passwd edgectl >/dev/null ||
        useradd --system --user-group --home-dir /var/lib/edgectl --no-create-home --shell /usr/sbin/nologin edgectl
    for group in dialout gpio; do
        if getent group "$group" >/dev/null; then
            usermod --append --groups "$group" edgectl
        else
            echo "There is no group $group, so the service cannot use its devices. See docs/owner/install.md."
        fi
    done
    # Only root and the service may look inside. New files inherit the group.
    mkdir -p "$root/etc/edgectl"
    chgrp edgectl "$root/etc/edgectl"
    chmod 2750 "$root/etc/edgectl"
}

# With no site yet: where the set-up is, and the code that opens it.
welcome() {
    listen=$("$release/bin/edgectl" status --json --state-dir "$state" | sed -n 's/.*"needs_setup": true, "listen": "\([^"]*\)".*/\1/p')
    if [ -z "$listen" ]; then
        echo "edgectl is installed and running. See: sudo edgectl status"
        return
    fi
    echo "edgectl is installed. To set up your home, or to restore a backup, open:"
    for host in "$(hostname -s).local" $(hostname -I); do
        case $host in *:*) ;; *) echo "    http://$host:${listen##*:}" ;; esac
    done
    as_service "$release/bin/edgectl" password --if-unset --state-dir "$state"
    echo "If the page does not open, see: sudo edgectl status"
}

install_release() {
    build
    add_user
    old=$(current)
    ready=true
    if [ -e "$site" ] || { [ -n "$old" ] && check "$old" "$state" >/dev/null 2>&1; }; then
        check "$release" "$state" || ready=false
    fi
    $ready || ! $was_active ||
        fail "the new version cannot use the settings, so the running one was left in place. Mend them first."

    if [ -d "$prefix/bin" ] && [ ! -L "$prefix/bin" ]; then
        mv "$prefix/bin" "$release.by-hand"
    fi
    # The first release kept no copy of its unit.
    [ -z "$old" ] || [ -e "$old/edgectl.service" ] || cp "$unit" "$old" || old=
    older=$(previous)
    leave "$old"
    switch_to "$release" "$old"
    install -m 755 "$checkout/systemd/install.sh" "$prefix/install.sh"

    if ! $ready; then
        echo "edgectl is installed, but not started. Mend /etc/edgectl/site.toml, or move it away. Then run this again."
        return
    fi
    if ! $has_home && ! $was_active && [ ! -e "$site" ]; then
        echo "edgectl is installed. To control a home too, run: sudo systemctl enable --now edgectl"
        return
    fi
    systemctl enable --quiet edgectl
    if ! systemctl start edgectl; then
        $was_active && [ -n "$old" ] || fail "edgectl is installed, but did not start. See: journalctl -u edgectl"
        go_back "$old" "$older"
        fail "the new version did not start, so the previous one is running again. See: journalctl -u edgectl"
    fi
    # Installing the same source again must not push out the release to go back to.
    if [ -n "$older" ] && cmp -s "$old/checksum" "$release/checksum"; then
        link "$prefix/previous" "releases/$(basename "$older")"
    fi
    controllers=$root/sys/fs/cgroup/cgroup.controllers
    if [ -r "$controllers" ] && ! grep -qw memory "$controllers"; then
        echo "The kernel's memory controller is off, so the service has no memory cap. See docs/owner/install.md."
    fi
    welcome
    [ -z "$old" ] || echo "To go back to the previous release, run: sudo /opt/edgectl/install.sh --rollback"
}

has_home=true
for other in edgectl-serve edgectl-community edgectl-feeder; do
    [ ! -e "$(dirname "$unit")/$other.service" ] || has_home=false
done
case "$*" in
"") job=install_release ;;
--no-home) job=install_release has_home=false ;;
--rollback) job=roll_back ;;
*) fail "it takes only --rollback or --no-home. Run: sudo systemd/install.sh" ;;
esac
[ -n "$root" ] || [ "$(id -u)" -eq 0 ] || fail "it needs root. Run it with sudo."
command -v systemctl >/dev/null || fail "it needs systemd."

mkdir -p "$prefix/releases"
exec 9<"$prefix"
flock -n 9 || fail "another installation is under way."
stopped=false was_active=false
! systemctl is-active --quiet edgectl || was_active=true
trap clean_up EXIT
trap 'exit 1' HUP INT TERM
$job
