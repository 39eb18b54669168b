#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# Our libgc.so.1 has the symbols, types and constants of Debian's, and
# docs/libgc.md says truly what becomes of each symbol.
#
# needs: binutils gcc libgc-dev

# shellcheck disable=SC2317 # The cases are called by name.
set -u
. selftests/check.sh
export LC_ALL=C

OURS=$GCHEAP_BUILD/lib/gcheap/libgc.so.1
THEIRS=$(cc -print-file-name=libgc.so.1)
OBJECTS=$GCHEAP_BUILD/obj/userlib/libgc/base
HEADERS=(gc.h gc_backptr.h gc_disclaim.h gc_gcj.h gc_inline.h gc_mark.h gc_typed.h javaxfc.h)

exports()
{
	nm -D --defined-only "$1" | awk '{ print $3 }' | sort
}

variables()
{
	readelf -W --dyn-syms "$1" | awk '$4 == "OBJECT" && $8 ~ /^GC_/ { print $8, $3 }' | sort
}

defined_in()
{
	nm -g --defined-only "$OBJECTS/$1.o" | awk '$3 ~ /^GC_/ { print $3 }' | sort
}

# The symbols in the rows of the table whose second column matches a pattern.
documented()
{
	sed -n '/^## Symbols/,$p' docs/libgc.md |
		awk -F '|' -v status="^ ($1) \$" '$3 ~ status { print $2 }' |
		grep -o 'GC_[A-Za-z0-9_]*' | sort
}

include_theirs()
{
	echo '#define GC_THREADS'
	echo '#define GC_ATTR_DEPRECATED'
	printf '#include <gc/%s>\n' "${HEADERS[@]}"
}

compile()
{
	cc -D_GNU_SOURCE -Iuserlib/libgc/base -Wall -Werror -fsyntax-only -x c -
}

exports_every_public_symbol()
{
	cat /usr/include/gc/*.h | grep -o '\bGC_[A-Za-z0-9_]*' | sort -u |
		comm -12 - <(exports "$THEIRS") >"$work/public"
	[ "$(wc -l <"$work/public")" -gt 250 ] && ! comm -23 "$work/public" <(exports "$OURS") | grep .
}

# This also rules out versioned names, and those of libgcheap.
exports_one_more()
{
	same GC_gcheap_request "$(comm -13 <(exports "$THEIRS") <(exports "$OURS"))" &&
		readelf -d "$OURS" | grep -q 'SONAME.*\[libgc\.so\.1\]'
}

variables_have_the_same_sizes()
{
	[ -n "$(variables "$OURS")" ] && ! comm -13 <(variables "$THEIRS") <(variables "$OURS") | grep .
}

# The library's sources include abi.h, so that it binds their definitions too.
declarations_agree()
{
	diff <(exports "$OURS") <(sed -nE 's/^[a-z][^(]*[ *(](GC_\w+)[();].*/\1/p;
		s/^extern void \(\*(GC_\w+)\).*/\1/p' userlib/libgc/base/abi.h | sort) &&
		{
			include_theirs
			echo '#define LGC_TYPES_H'
			echo '#include "abi.h"'
		} | compile
}

structures_and_constants_agree()
{
	{
		include_theirs
		sed 's/GC_/OUR_/g' userlib/libgc/base/types.h
		awk 'function same(ours, theirs) {
			theirs = ours
			gsub(/OUR_/, "GC_", theirs)
			print "_Static_assert(" ours " == " theirs ", \"" theirs "\");"
		}
		{ sub(/GC_/, "OUR_") }
		/^#define OUR_/ { same($2) }
		/^struct / { type = "struct " $2; same("sizeof(" type ")") }
		/^\t/ {
			sub(/\).*|;/, "")
			sub(/.*[ *]/, "")
			same("offsetof(" type ", " $0 ")")
		}' userlib/libgc/base/types.h
	} | compile
}

every_symbol_is_documented_once()
{
	diff <(exports "$OURS") <(documented 'honoured|hint|refused')
}

hints_and_refusals_are_documented_as_such()
{
	diff <(defined_in hints) <(documented hint) &&
		diff <(defined_in refused) <(documented refused)
}

run_cases exports_every_public_symbol exports_one_more variables_have_the_same_sizes \
	declarations_agree structures_and_constants_agree every_symbol_is_documented_once \
	hints_and_refusals_are_documented_as_such
