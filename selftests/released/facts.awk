# SPDX-License-Identifier: GPL-2.0
#
# Reads our public headers. Writes a C program that prints the value of each of their
# constants, the size of each structure, and the offset and size of each field.
# Reserved fields are left out, since they are there to be given a use.

function fact(expression)
{
	printf "\tprintf(\"%%s = %%lld\\n\", \"%s\", (long long)(%s));\n", expression, expression
}

BEGIN {
	print "#include <stddef.h>\n#include <stdio.h>\n#include <gcheap.h>"
	print "int main(void)\n{"
}

/^#define GCHEAP_[A-Z0-9_]+[ \t]+[-(~0-9_G\\]/ && $2 != "GCHEAP_INLINE" && !/__attribute__/ {
	fact($2)
}

/^struct gcheap_[a-z_]+ \{/ {
	type = "struct " $2
	fact("sizeof(" type ")")
	next
}

/^\}/ {
	type = ""
}

type && /;/ {
	sub(/[[;].*/, "")
	sub(/.*[ *]/, "")
	if ($0 != "reserved") {
		fact("offsetof(" type ", " $0 ")")
		fact("sizeof(((" type " *)0)->" $0 ")")
	}
}

END {
	print "\treturn 0;\n}"
}
