#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# Usage: command.sh w3m|nix|poke|neko|ecl|guile|crystal|crystal_mt SIZE DIRECTORY
#
# Prepares a workload for one of Debian's programs in DIRECTORY, and prints the
# shell command that runs it. The work grows in proportion to SIZE, from 1. What
# the command prints depends on SIZE alone, and not on when cycles happen.
# The Crystal programs must be in GCHEAP_BUILD, from "make crystal-programs".

set -euo pipefail

here=$(cd "$(dirname "$0")" && pwd)
name=$1
size=$2
work=$3

case $name in
w3m)
	awk -v size="$size" -f "$here/tables.awk" >"$work/tables.html"
	command=(w3m -dump -cols 100 -T text/html "$work/tables.html")
	;;
nix)
	command=(nix-instantiate --store dummy:// --eval --strict --arg size "$size"
		"$here/sets.nix")
	;;
poke)
	command=(poke --quiet -q -L "$here/records.pk" "$size")
	;;
neko)
	cp "$here/trees.neko" "$work"
	(cd "$work" && nekoc trees.neko) >&2
	command=(neko "$work/trees.n" "$size")
	;;
ecl)
	command=(ecl --norc --eval "(defparameter *size* $size)" --shell "$here/terms.lisp")
	;;
guile)
	command=(guile-3.0 --no-auto-compile "$here/weak.scm" "$size")
	;;
crystal | crystal_mt)
	command=("$GCHEAP_BUILD/selftests/programs/$name" "$size")
	;;
*)
	echo "$0: no workload is called '$name'" >&2
	exit 2
	;;
esac
echo "${command[*]@Q}"
