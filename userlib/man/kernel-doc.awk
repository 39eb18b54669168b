# SPDX-License-Identifier: MIT
#
# Usage: awk -v version=VERSION -v header=FILE -f kernel-doc.awk TEMPLATE
#
# Prints a man page: the template, with the header in place of its @HEADER@ line.
# A "DOC:" comment becomes a subsection. So does the comment of a function or a
# structure, with the declaration moved to its top. Constants, types and plain
# comments between them are shown as they are written.

function escape(text)
{
	gsub(/\\/, "\\\\e", text)
	gsub(/-/, "\\-", text)
	return text ~ /^[.']/ ? "\\&" text : text
}

# Sets each match of the pattern in a font, less its kernel-doc sigil.
function highlight(text, pattern, font,    done, word)
{
	while (match(text, pattern)) {
		word = substr(text, RSTART, RLENGTH)
		done = done substr(text, 1, RSTART - 1)
		text = substr(text, RSTART + RLENGTH)
		sub(/^[@&]/, "", word)
		done = done "\\f" font "\\%" word "\\fP"
	}
	return done text
}

function prose(text)
{
	sub(/^ +/, "", text)
	text = highlight(escape(text), "[@&][a-z][a-z0-9_]*", "I")
	return highlight(text, "GCHEAP_[A-Z0-9_]*|[a-z_]+\\(\\)", "B") "\n"
}

function code(text)
{
	if (text == "") {
		gap = in_code
		return
	}
	if (!in_code)
		print ".PP\n.EX"
	else if (gap)
		print ""
	in_code = 1
	gap = 0
	gsub(/\t/, "    ", text)
	print escape(text)
}

function end_code()
{
	if (in_code)
		print ".EE"
	in_code = 0
}

function next_line()
{
	if ((getline line <header) <= 0) {
		print header ": unfinished comment or declaration" >"/dev/stderr"
		exit 1
	}
}

# Reads the rest of a kernel-doc comment, and returns it as roff.
function comment_body(    body, colon)
{
	for (next_line(); line != " */"; next_line()) {
		line = substr(line, 4)
		colon = index(line, ":")
		if (line == "")
			body = body ".PP\n"
		else if (line ~ /^@[a-z0-9_]+:/)
			body = body ".TP\n.I " substr(line, 2, colon - 2) "\n" \
			       prose(substr(line, colon + 1))
		else if (line ~ /^Return:/)
			body = body ".B Returns\n" prose(substr(line, colon + 1))
		else
			body = body prose(line)
	}
	return body
}

function kernel_doc(    title, body, dash)
{
	end_code()
	next_line()
	title = substr(line, 4)
	body = comment_body()
	if (sub(/^DOC: /, "", title)) {
		sub(/^\.PP\n/, "", body)
		printf ".SS %s\n%s", title, body
		return
	}
	dash = index(title, " - ")
	printf ".SS %s\n%s", substr(title, 1, dash - 1), prose(substr(title, dash + 3) ".")
	do {
		next_line()
		code(line)
	} while (line !~ /[)}];$/)
	end_code()
	printf "%s", body
}

# The interface runs from the first kernel-doc comment to the closing directives.
function convert(    started)
{
	while ((getline line <header) > 0) {
		if (line == "/**") {
			started = 1
			kernel_doc()
		} else if (started && line ~ /^#(include|endif)/) {
			break
		} else if (started) {
			code(line)
		}
	}
	end_code()
}

$0 == "@HEADER@" {
	convert()
	next
}

{
	sub(/@VERSION@/, version)
	print
}
