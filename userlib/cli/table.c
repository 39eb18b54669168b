// SPDX-License-Identifier: MIT
/*
 * The table that list and top print. The name comes last, since its width is unknown.
 * After it, a note marks the heaps that the module does not serve.
 */
#include <stdio.h>

#include "table.h"

#define ROW "%7s %7s %7s %7s %6s %6s %6s %6s %6s %s"

void table_print_heading(const char *cpu)
{
	printf(ROW "\n", "PID", "HEAP", "GOAL", "RSS", "CYCLES", "P50", "P99", "MAX", cpu, "NAME");
}

void table_print_row(const struct sample *sample, const char *cpu, bool with_reason)
{
	const uint64_t *values = sample->values;

	printf(ROW, format_count(sample->pid).text, format_bytes(values[HEAP_BYTES]).text,
	       format_bytes(values[GOAL_BYTES]).text, format_bytes(values[RSS_BYTES]).text,
	       format_count(values[CYCLES]).text, format_ns(values[PAUSE_P50_NS]).text,
	       format_ns(values[PAUSE_P99_NS]).text, format_ns(values[PAUSE_MAX_NS]).text, cpu,
	       sample->name);
	if (sample->ops != &sysfs_ops)
		printf(" [%s engine%s%s]", sample->ops->engine, with_reason ? ": " : "",
		       with_reason ? sample->reason : "");
	putchar('\n');
}
