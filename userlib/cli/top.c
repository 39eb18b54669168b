// SPDX-License-Identifier: MIT
/*
 * gcheap top. It changes no terminal mode, so there is none to restore.
 */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "cli.h"
#include "output.h"
#include "table.h"
#include "ticker.h"

#define DEFAULT_INTERVAL_MS 1000
#define CLEAR_SCREEN "\033[H\033[J"
/* The summary, the heading and the cursor's line. */
#define OTHER_LINES 3

struct frame {
	struct sample *samples;
	size_t count;
	size_t hidden;
};

static int largest_first(const void *left, const void *right)
{
	const struct sample *a = left, *b = right;

	if (a->values[HEAP_BYTES] != b->values[HEAP_BYTES])
		return a->values[HEAP_BYTES] < b->values[HEAP_BYTES] ? 1 : -1;
	return a->pid - b->pid;
}

/* The collector's percentage of one CPU since the @last frame, or @unknown. */
static struct figure cpu_percent(const struct sample *now, const struct frame *last,
				 const char *unknown)
{
	struct figure figure;

	snprintf(figure.text, sizeof(figure.text), "%s", unknown);
	for (size_t i = 0; i < last->count; i++) {
		const struct sample *then = &last->samples[i];

		if (then->pid == now->pid && then->values[CPU_NS] <= now->values[CPU_NS])
			snprintf(figure.text, sizeof(figure.text), "%.1f",
				 100.0 * (now->values[CPU_NS] - then->values[CPU_NS]) /
					 (now->time_ns - then->time_ns));
	}
	return figure;
}

static void print_json(const struct frame *frame, const struct frame *last)
{
	putchar('[');
	for (size_t i = 0; i < frame->count; i++) {
		fputs(i ? ",{" : "{", stdout);
		sample_print_json(&frame->samples[i]);
		printf(",\"cpu_percent\":%s}", cpu_percent(&frame->samples[i], last, "null").text);
	}
	puts("]");
}

static void print_screen(const struct frame *frame, const struct frame *last)
{
	bool screen = isatty(STDOUT_FILENO) && strcmp(getenv("TERM") ?: "dumb", "dumb");
	size_t rows = frame->count;
	struct winsize window;

	if (screen) {
		fputs(CLEAR_SCREEN, stdout);
		if (!ioctl(STDOUT_FILENO, TIOCGWINSZ, &window) && window.ws_row > OTHER_LINES &&
		    rows + OTHER_LINES > window.ws_row)
			rows = window.ws_row - OTHER_LINES;
	}
	printf("heaps: %zu", frame->count);
	if (frame->hidden)
		printf(", and %zu of other users", frame->hidden);
	putchar('\n');
	table_print_heading("GC%");
	for (size_t i = 0; i < rows; i++)
		table_print_row(&frame->samples[i], cpu_percent(&frame->samples[i], last, "-").text,
				false);
	if (!screen)
		putchar('\n');
}

int command_top(const struct options *options)
{
	struct frame frame, last = {};
	struct ticker ticker;
	uint64_t frames = 0;

	/* One write for a frame, so that it does not flicker. */
	setvbuf(stdout, NULL, _IOFBF, 0);
	ticker_start(&ticker, options->interval_ms ?: DEFAULT_INTERVAL_MS);
	do {
		frame.samples = sample_all(&frame.count, &frame.hidden);
		if (frame.count)
			qsort(frame.samples, frame.count, sizeof(*frame.samples), largest_first);
		if (options->json)
			print_json(&frame, &last);
		else
			print_screen(&frame, &last);
		output_flush();
		free(last.samples);
		last = frame;
	} while (++frames != options->count && !ticker_wait(&ticker));
	free(last.samples);
	return EXIT_SUCCESS;
}
