// SPDX-License-Identifier: MIT
/*
 * gcheap list
 */
#include <stdio.h>
#include <stdlib.h>

#include "cli.h"
#include "message.h"
#include "output.h"
#include "table.h"

int command_list(const struct options *options)
{
	size_t count, hidden;
	struct sample *samples = sample_all(&count, &hidden);

	if (options->json) {
		putchar('[');
		for (size_t i = 0; i < count; i++) {
			fputs(i ? ",{" : "{", stdout);
			sample_print_json(&samples[i]);
			putchar('}');
		}
		puts("]");
	} else {
		table_print_heading("GC-CPU");
		for (size_t i = 0; i < count; i++)
			table_print_row(&samples[i], format_ns(samples[i].values[CPU_NS]).text,
					true);
	}
	output_flush();
	if (hidden)
		say("heaps of other users, not shown: %zu", hidden);
	free(samples);
	return EXIT_SUCCESS;
}
