# SPDX-License-Identifier: GPL-2.0
#
# Prints a page of nested tables, lists and links for w3m to lay out.

function random(limit) {
	seed = (seed * 1103 + 12345) % 1048573
	return seed % limit
}

function words(count,    text) {
	while (count--)
		text = text " " vocabulary[random(12) + 1] random(100)
	return text
}

function table(depth,    row, column) {
	print "<table border=1>"
	for (row = 0; row < 4; row++) {
		print "<tr>"
		for (column = 0; column < 3; column++) {
			print "<td>"
			if (depth && !random(6))
				table(depth - 1)
			else
				print "<a href=\"#s" random(1000) "\">" words(1) "</a>" words(random(6))
		}
	}
	print "</table>"
}

BEGIN {
	split("span page mark sweep root cache pace heap grey link cycle assist", vocabulary)
	seed = 1
	print "<html><body>"
	for (section = 0; section < size * 10; section++) {
		print "<h2 id=s" section ">" words(3) "</h2><p>" words(60) " &amp; <b>" words(5) "</b>"
		print "<ol><li>" words(8) "<li>" words(20) "</ol>"
		table(1)
	}
	print "</body></html>"
}
