#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# Every C block in the README and under docs/ compiles without a warning, and
# links if it has a main(). A block is a whole file, includes and all.
#
# needs: libgc-dev

set -u

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

# compile FILE LINE: builds the block whose fence opens at that line.
compile()
{
	local link=(-c)

	{
		echo "#line $(($2 + 1)) \"$1\""
		sed "1,$2d" "$1" | sed '/^ *```/,$d'
	} >"$work/block.c"
	if grep -q '^int main(' "$work/block.c"; then
		link=(-L"$GCHEAP_BUILD/lib" -lgcheap -lgc)
	fi
	cc -Wall -Wextra -Werror -Iuserlib/include -Iuapi -o "$work/block" "$work/block.c" \
		"${link[@]}"
}

mapfile -t blocks < <(grep -rn --include='*.md' '^ *```c$' README.md docs)
echo "1..${#blocks[@]}"
status=0
for i in "${!blocks[@]}"; do
	IFS=: read -r file line _ <<<"${blocks[i]}"
	if ! compile "$file" "$line"; then
		status=1
		printf 'not '
	fi
	echo "ok $((i + 1)) $file:$line"
done
exit $status
