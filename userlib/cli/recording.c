// SPDX-License-Identifier: MIT
/*
 * Reading a recording, which may have passed through an editor or been cut short.
 */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "../common/parse.h"
#include "cli.h"
#include "memory.h"
#include "message.h"
#include "recording.h"

#define LINE_SIZE 4096
#define MAX_COLUMNS 256
#define BLANKS " \t"
#define BOM "\xef\xbb\xbf"

static const struct field {
	const char *name;
	size_t offset;
} fields[] = {
	{ RECORDING_TIME, offsetof(struct point, time_ms) },
	{ "heap_bytes", offsetof(struct point, heap_bytes) },
	{ "goal_bytes", offsetof(struct point, goal_bytes) },
	{ "rss_bytes", offsetof(struct point, rss_bytes) },
	{ "cycles", offsetof(struct point, cycles) },
	{ "pauses", offsetof(struct point, pauses) },
	{ "pause_total_ns", offsetof(struct point, pause_total_ns) },
};

/* @cut: the line has no ending. A column that we have no use for is NULL. */
struct reader {
	FILE *file;
	const char *path;
	size_t number;
	char line[LINE_SIZE];
	bool cut;
	bool has_version;
	const struct field *columns[MAX_COLUMNS];
	size_t nr_columns;
};

#define reject(reader, format, ...) \
	die("%s:%zu: " format, (reader)->path, (reader)->number, ##__VA_ARGS__)

/* A line ends with LF, CRLF or CR. Returns false at the end of the file. */
static bool read_line(struct reader *reader)
{
	size_t length = 0;
	int c;

	reader->number++;
	while ((c = getc(reader->file)) != EOF && c != '\n' && c != '\r') {
		if (!c)
			reject(reader, "binary or UTF-16 data; a recording is UTF-8 text");
		if (length == LINE_SIZE - 1)
			reject(reader, "the line is too long for a recording");
		reader->line[length++] = c;
	}
	reader->cut = c == EOF;
	if (c == '\r') {
		c = getc(reader->file);
		if (c != '\n')
			ungetc(c, reader->file);
	}
	if (ferror(reader->file))
		die("cannot read %s: %m", reader->path);
	while (length && strchr(BLANKS, reader->line[length - 1]))
		length--;
	reader->line[length] = '\0';
	return length || !reader->cut;
}

/* Splits off the next word, or returns NULL. */
static char *next_word(char **rest)
{
	char *word = *rest + strspn(*rest, BLANKS);

	*rest = word + strcspn(word, BLANKS);
	if (**rest)
		*(*rest)++ = '\0';
	return *word ? word : NULL;
}

static void parse_version(struct reader *reader, char *rest)
{
	const char *magic = next_word(&rest), *text = next_word(&rest);
	int64_t version;

	if (strcmp(magic, RECORDING_MAGIC) || !text || !gch_parse_number(text, &version) ||
	    version < 1)
		reject(reader, "not a recording, which would begin with '" RECORDING_MAGIC " 1'");
	if (version > RECORDING_VERSION)
		reject(reader, "version %s of the format needs a newer gcheap", text);
	reader->has_version = true;
}

static void parse_columns(struct reader *reader, char *rest)
{
	unsigned int seen = 0;
	const char *name;

	for (reader->nr_columns = 0; (name = next_word(&rest)); reader->nr_columns++) {
		if (reader->nr_columns == MAX_COLUMNS)
			reject(reader, "more than %d columns", MAX_COLUMNS);
		reader->columns[reader->nr_columns] = NULL;
		for (size_t i = 0; i < ARRAY_SIZE(fields); i++) {
			if (strcmp(name, fields[i].name))
				continue;
			if (seen & 1U << i)
				reject(reader, "two columns are named %s", name);
			seen |= 1U << i;
			reader->columns[reader->nr_columns] = &fields[i];
		}
	}
	for (size_t i = 0; i < ARRAY_SIZE(fields); i++) {
		if (!(seen & 1U << i))
			reject(reader, "there is no column %s", fields[i].name);
	}
}

static uint64_t parse_value(const struct reader *reader, const struct field *field,
			    const char *text)
{
	int64_t value;

	if (!strcmp(text, "-") && field != &fields[0])
		return NONE;
	if (!gch_parse_number(text, &value) || value < 0)
		reject(reader, "%s is '%s', not a whole number", field->name, text);
	return value;
}

static size_t count_words(const char *text)
{
	size_t count = 0;

	for (; *(text += strspn(text, BLANKS)); count++)
		text += strcspn(text, BLANKS);
	return count;
}

static void parse_point(struct reader *reader, char *rest, struct recording *recording)
{
	size_t words = count_words(rest);
	struct point point = {};

	if (!reader->nr_columns)
		reject(reader, "figures come before the line that names the columns");
	if (words != reader->nr_columns)
		reject(reader, "%zu figures for %zu columns", words, reader->nr_columns);
	for (size_t i = 0; i < words; i++) {
		const struct field *field = reader->columns[i];
		const char *text = next_word(&rest);

		if (field)
			*(uint64_t *)((char *)&point + field->offset) = parse_value(reader, field,
										    text);
	}
	if (recording->count && point.time_ms < recording->points[recording->count - 1].time_ms)
		reject(reader, "time runs backwards");
	recording->points = grow_array(recording->points, recording->count, sizeof(point));
	recording->points[recording->count++] = point;
}

/* A line with no ending can be trusted only if any cut is in a column that we skip. */
static bool is_truncated(const struct reader *reader, const char *line)
{
	if (!reader->cut)
		return false;
	if (!reader->has_version)
		return !strncmp(line, RECORDING_MAGIC, strlen(line));
	return !reader->nr_columns || count_words(line) < reader->nr_columns ||
	       reader->columns[reader->nr_columns - 1];
}

static void parse_line(struct reader *reader, char *line, struct recording *recording)
{
	const char *key;

	if (!reader->has_version) {
		parse_version(reader, line);
		return;
	}
	if (*line < 'a' || *line > 'z') {
		parse_point(reader, line, recording);
		return;
	}
	key = next_word(&line);
	if (!strcmp(key, RECORDING_MAGIC))
		reject(reader, "a second recording begins; plot one at a time");
	if (recording->count)
		reject(reader, "expected figures, not '%s'", key);
	if (!strcmp(key, "columns"))
		parse_columns(reader, line);
	else if (!strcmp(key, "name"))
		make_plain(recording->name, sizeof(recording->name), line + strspn(line, BLANKS));
}

void recording_read(struct recording *recording, const char *path)
{
	struct reader reader = { .file = stdin, .path = "standard input" };

	*recording = (struct recording){};
	if (strcmp(path, "-")) {
		reader.path = path;
		reader.file = fopen(path, "r");
		if (!reader.file)
			die("cannot read %s: %m", path);
	}
	while (read_line(&reader)) {
		char *line = reader.line;

		if (reader.number == 1 && !strncmp(line, BOM, strlen(BOM)))
			line += strlen(BOM);
		line += strspn(line, BLANKS);
		if (!*line || *line == '#')
			continue;
		if (is_truncated(&reader, line))
			say("%s:%zu: ignoring the unfinished last line", reader.path,
			    reader.number);
		else
			parse_line(&reader, line, recording);
	}
	fclose(reader.file);
	if (!recording->count)
		say("%s has no samples", reader.path);
}
