#!/bin/sh
# Installs or upgrades edgectl from this checkout: sudo systemd/install.sh
# DESTDIR puts the files under a scratch root. It does not redirect systemctl or the user tools: tests stand in for them.
set -eu
umask 022

root=${DESTDIR:-}
checkout=$(cd "$(dirname "$0")/.." && pwd)
prefix=$root/opt/edgectl
site=$root/etc/edgectl/site.toml

fail() {
    echo "install.sh: $*" >&2
    exit 1
}

[ $# -eq 0 ] || fail "it takes no arguments. Run: sudo systemd/install.sh"
[ -n "$root" ] || [ "$(id -u)" -eq 0 ] || fail "it needs root. Run: sudo systemd/install.sh"
command -v systemctl >/dev/null || fail "it needs systemd."
python3 -c 'import sys; sys.exit(sys.version_info < (3, 11))' ||
    fail "it needs Python 3.11 or later, as in Raspberry Pi OS Bookworm."

mkdir -p "$prefix/releases"
exec 9<"$prefix"
flock -n 9 || fail "another installation is under way."

# A virtual environment cannot be moved. So each is built where it stays, and one link says which is in use.
release=$(mktemp -d "$prefix/releases/XXXXXX")
name=$(basename "$release")
in_use() { [ "$(readlink "$prefix/bin")" = "releases/$name/bin" ]; }
trap 'in_use || rm -rf "$release"' EXIT
trap 'exit 1' HUP INT TERM
chmod 755 "$release"

python3 -m venv "$release" || fail "cannot make a virtual environment. Run: sudo apt install python3-venv"
# From a copy, as the build would leave root's files in the checkout.
mkdir "$release/source"
(cd "$checkout" && cp -RL pyproject.toml README.md edgectl firmware_sim hil "$release/source")
"$release/bin/python" -m pip install --quiet --disable-pip-version-check --no-cache-dir --only-binary=:all: \
    -c "$checkout/constraints.txt" "$release/source[gpio]" ||
    fail "pip failed, and nothing was changed. It needs the internet, free space and a 64-bit system."
rm -rf "$release/source"
"$release/bin/edgectl" run --help >/dev/null || fail "the new version does not run, and nothing was changed."

getent passwd edgectl >/dev/null ||
    useradd --system --user-group --home-dir /var/lib/edgectl --no-create-home --shell /usr/sbin/nologin edgectl
for group in dialout gpio; do
    if getent group "$group" >/dev/null; then
        usermod --append --groups "$group" edgectl
    else
        echo "There is no group $group, so the service cannot use its devices. See docs/install.md."
    fi
done

# Only root and the service may look inside. New files inherit the group.
mkdir -p "$root/etc/edgectl"
chgrp edgectl "$root/etc/edgectl"
chmod 2750 "$root/etc/edgectl"

# As the service's user, who may be unable to read what root can.
if [ -e "$site" ] && (cd / && runuser -u edgectl -- "$release/bin/edgectl" check "$site"); then
    ready=true
elif systemctl is-active --quiet edgectl; then
    fail "the new version cannot use /etc/edgectl/site.toml, so the running one was left in place. Mend the file first."
else
    ready=false
fi

mkdir -p "$root/usr/local/bin" "$root/etc/systemd/system"
install -m 644 "$checkout/systemd/edgectl.service" "$root/etc/systemd/system/edgectl.service.new"
sync -f "$release" # a power cut must not leave the link pointing at empty files
if [ -d "$prefix/bin" ] && [ ! -L "$prefix/bin" ]; then
    mv "$prefix/bin" "$prefix/releases/$name.by-hand"
fi
ln -sfn "releases/$name/bin" "$prefix/bin.new"
mv -T "$prefix/bin.new" "$prefix/bin"
ln -sfn /opt/edgectl/bin/edgectl "$root/usr/local/bin/edgectl"
mv "$root/etc/systemd/system/edgectl.service.new" "$root/etc/systemd/system/edgectl.service"
systemctl daemon-reload

if $ready; then
    systemctl enable --quiet edgectl
    systemctl restart edgectl || fail "edgectl is installed, but did not start. See: journalctl -u edgectl"
    echo "edgectl is installed and running. See: sudo edgectl status"
else
    if [ -e "$site" ]; then
        echo "edgectl is installed, but not started. Mend /etc/edgectl/site.toml, or move it away and run:"
    else
        echo "edgectl is installed. To describe your home, run:"
    fi
    echo "    sudo edgectl init /etc/edgectl/site.toml"
    echo "and then:"
    echo "    sudo systemctl enable --now edgectl"
fi

# These run from the old release, which is about to go.
for unit in edgectl-serve edgectl-community; do
    [ ! -e "$root/etc/systemd/system/$unit.service" ] || systemctl try-restart "$unit"
done

# Only now, as the old daemon ran from one of them.
find "$prefix/releases" -mindepth 1 -maxdepth 1 ! -name "$name" -exec rm -rf {} +

controllers=$root/sys/fs/cgroup/cgroup.controllers
if [ -r "$controllers" ] && ! grep -qw memory "$controllers"; then
    echo "The kernel's memory controller is off, so the service has no memory cap. See docs/install.md."
fi
