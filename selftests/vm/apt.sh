# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# Getting Debian packages: tools are installed, kernels only unpacked.
# Source lib.sh first.

# Runs apt-get as root, one run at a time: apt fails on its own locks rather
# than wait for them.
apt_as_root()
{
	local sudo=()

	if [ "$(id -u)" != 0 ]; then
		if ! command -v sudo >/dev/null; then
			say "sudo is missing; run as root: apt-get $*"
			return 2
		fi
		sudo=(sudo)
	fi
	mkdir -p "$CACHE"
	flock "$CACHE/apt.lock" "${sudo[@]}" \
		env DEBIAN_FRONTEND=noninteractive \
		apt-get -qq -o DPkg::Lock::Timeout=600 "$@" </dev/null >&2
}

# Runs a command, and once more with fresh package lists if it fails: they are
# empty on a new machine, and old ones name files that the archive has dropped.
with_fresh_lists()
{
	"$@" 2>/dev/null && return
	say "updating the package lists"
	apt_as_root update || true
	"$@"
}

# need PACKAGE...: installs those that are missing.
need()
{
	local installed package missing=()

	if ! command -v dpkg-query >/dev/null; then
		say "not a Debian system; assuming the equivalents of: $*"
		return
	fi
	installed=$(dpkg-query -Wf '${db:Status-Status}:${Package}:\n' "$@" \
		2>/dev/null) || true
	for package; do
		[[ $'\n'$installed == *$'\n'"installed:$package:"* ]] ||
			missing+=("$package")
	done
	[ ${#missing[@]} != 0 ] || return 0

	say "installing ${missing[*]}"
	with_fresh_lists apt_as_root install -y --no-install-recommends \
		"${missing[@]}"
}

# dependency PACKAGE PATTERN: prints PACKAGE's first dependency that matches.
dependency()
{
	LC_ALL=C apt-cache depends "$1" |
		awk -v want="$2" '$1 ~ /Depends:/ && $2 ~ want && !found++ {
			print $2
		} END { exit !found }'
}

# download PACKAGE...: fetches packages into the current directory.
download()
{
	rm -f ./*.deb
	apt-get -qq -o APT::Sandbox::User="$(id -un)" download "$@"
}

# unpack DIR PACKAGE...: unpacks downloaded packages under DIR.
unpack()
{
	local dir=$1 package
	shift

	for package; do
		dpkg-deb -x "$package"_*.deb "$dir"
	done
}
