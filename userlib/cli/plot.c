// SPDX-License-Identifier: MIT
/*
 * gcheap plot: memory above, pauses below, on one axis of time. However long
 * the recording, a column of pixels draws only its extremes.
 */
#include <stdio.h>
#include <stdlib.h>

#include "cli.h"
#include "output.h"
#include "recording.h"

#define WIDTH 880
#define HEIGHT 480
#define LEFT 64
#define RIGHT (WIDTH - 24)
#define LEGEND_STEP 84
#define PAUSE_COLOR "#b0308a"
#define MIB 1048576.0

static const struct series {
	const char *name;
	size_t offset;
	const char *style;
} all_series[] = {
	{ "RSS", offsetof(struct point, rss_bytes), "stroke='#d55e00'" },
	{ "goal", offsetof(struct point, goal_bytes), "stroke='#555' stroke-dasharray='4 5'" },
	{ "heap", offsetof(struct point, heap_bytes), "stroke='#0072b2'" },
};

/* Values from 0 to @max, with a tick every @step, lie between two coordinates. */
struct axis {
	double max, step;
	int from, to;
};

/* Ticks at 1, 2 or 5 times a power of ten; no more than @ticks reach @max. */
static struct axis make_axis(double max, int ticks, int from, int to)
{
	struct axis axis = { .max = max > 0 ? max : 1, .step = 0.001, .from = from, .to = to };

	for (int i = 0; axis.step * ticks < axis.max; i++)
		axis.step *= i % 3 == 1 ? 2.5 : 2;
	return axis;
}

static struct axis make_value_axis(double max, int ticks, int from, int to)
{
	struct axis axis = make_axis(max, ticks, from, to);

	axis.max = axis.step * (int)(axis.max / axis.step + 0.999999);
	if (axis.max < axis.step)
		axis.max = axis.step;
	return axis;
}

static double place(const struct axis *axis, double value)
{
	return axis->from + (axis->to - axis->from) * value / axis->max;
}

static int last_tick(const struct axis *axis)
{
	return axis->max / axis->step + 1e-6;
}

static uint64_t value_of(const struct point *point, const struct series *series)
{
	return *(const uint64_t *)((const char *)point + series->offset);
}

static double seconds_at(const struct recording *recording, size_t i)
{
	return (recording->points[i].time_ms - recording->points[0].time_ms) / 1e3;
}

/* The mean of the pauses since the sample before, or 0 if there were none. */
static double pause_ms_at(const struct recording *recording, size_t i)
{
	const struct point *now = &recording->points[i], *then = i ? now - 1 : now;

	if (now->pauses == NONE || now->pause_total_ns == NONE || now->pauses <= then->pauses ||
	    now->pause_total_ns <= then->pause_total_ns)
		return 0;
	return (now->pause_total_ns - then->pause_total_ns) / 1e6 / (now->pauses - then->pauses);
}

static void draw_value_axis(const struct axis *axis, const char *title)
{
	for (int i = 0; i <= last_tick(axis); i++) {
		double y = place(axis, i * axis->step);

		printf("<path d='M%d %.1fH%d' stroke='%s'/>", LEFT, y, RIGHT,
		       i ? "#e4e4e4" : "#888");
		printf("<text x='%d' y='%.1f' text-anchor='end'>%g</text>\n", LEFT - 8, y + 4,
		       i * axis->step);
	}
	printf("<text x='%d' y='%d'>%s</text>\n", LEFT, axis->to - 10, title);
}

static void draw_time_axis(const struct axis *time, int y)
{
	for (int i = 0; i <= last_tick(time); i++) {
		double x = place(time, i * time->step);

		printf("<path d='M%.1f %dv5' stroke='#888'/>", x, y);
		printf("<text x='%.1f' y='%d' text-anchor='middle'>%g</text>\n", x, y + 19,
		       i * time->step);
	}
	printf("<text x='%d' y='%d' text-anchor='middle'>Time, s</text>\n", (LEFT + RIGHT) / 2,
	       y + 38);
}

/* A missing value breaks the line, and a lone one is a dot. */
static void draw_series(const struct recording *recording, const struct series *series,
			const struct axis *time, const struct axis *memory)
{
	const struct point *points = recording->points;
	bool joined = false;

	printf("<path id='%s' fill='none' stroke-width='%d' %s d='", series->name,
	       recording->count == 1 ? 7 : 2, series->style);
	for (size_t i = 0; i < recording->count;) {
		int column = place(time, seconds_at(recording, i));
		size_t low = i, high = i, ends[2];

		if (value_of(&points[i], series) == NONE) {
			joined = false;
			i++;
			continue;
		}
		for (; i < recording->count && value_of(&points[i], series) != NONE &&
		       (int)place(time, seconds_at(recording, i)) == column;
		     i++) {
			if (value_of(&points[i], series) < value_of(&points[low], series))
				low = i;
			if (value_of(&points[i], series) > value_of(&points[high], series))
				high = i;
		}
		ends[0] = low < high ? low : high;
		ends[1] = low < high ? high : low;
		for (int end = 0; end <= (low != high); end++) {
			printf("%c%.1f %.1f%s", joined ? 'L' : 'M',
			       place(time, seconds_at(recording, ends[end])),
			       place(memory, value_of(&points[ends[end]], series) / MIB),
			       joined ? "" : "h0");
			joined = true;
		}
	}
	puts("'/>");
}

static void draw_memory(const struct recording *recording, const struct axis *time)
{
	struct axis memory;
	uint64_t max = 0;

	for (size_t i = 0; i < recording->count; i++) {
		for (size_t s = 0; s < ARRAY_SIZE(all_series); s++) {
			uint64_t value = value_of(&recording->points[i], &all_series[s]);

			if (value != NONE && value > max)
				max = value;
		}
	}
	memory = make_value_axis(max / MIB, 7, 300, 68);
	draw_value_axis(&memory, "Memory, MiB");
	for (size_t s = 0; s < ARRAY_SIZE(all_series); s++) {
		int x = RIGHT - (s + 1) * LEGEND_STEP + 24;

		printf("<path d='M%d %dh22' stroke-width='2' %s/><text x='%d' y='%d'>%s</text>\n",
		       x, memory.to - 14, all_series[s].style, x + 28, memory.to - 10,
		       all_series[s].name);
		draw_series(recording, &all_series[s], time, &memory);
	}
}

static void draw_pauses(const struct recording *recording, const struct axis *time)
{
	double columns[RIGHT + 1] = {}, max = 0;
	struct axis length;

	for (size_t i = 0; i < recording->count; i++) {
		int x = place(time, seconds_at(recording, i));
		double ms = pause_ms_at(recording, i);

		if (ms > columns[x])
			columns[x] = ms;
		if (ms > max)
			max = ms;
	}
	length = make_value_axis(max, 3, 430, 344);
	draw_value_axis(&length, "Pauses, ms (mean between samples)");
	draw_time_axis(time, length.from);
	printf("<path id='pauses' stroke='" PAUSE_COLOR "' stroke-width='3' d='");
	for (int x = LEFT; x <= RIGHT; x++) {
		if (columns[x] > 0)
			printf("M%d %dV%.1f", x, length.from, place(&length, columns[x]));
	}
	puts("'/>");
}

static void draw_title(const struct recording *recording)
{
	const struct point *last = recording->count ? &recording->points[recording->count - 1] :
						      NULL;

	printf("<text x='%d' y='28' font-size='17' font-weight='bold'>", LEFT);
	print_xml_text(*recording->name ? recording->name : "gcheap");
	printf("</text>\n<text x='%d' y='28' text-anchor='end'>", RIGHT);
	if (last)
		printf("cycles: %s, pauses: %s, stopped for %s in all",
		       format_count(last->cycles).text, format_count(last->pauses).text,
		       format_ns(last->pause_total_ns).text);
	else
		printf("no samples");
	puts("</text>");
}

int command_plot(const struct options *options)
{
	struct recording recording;
	struct axis time;

	recording_read(&recording, options->args[0] ?: "-");
	time = make_axis(recording.count ? seconds_at(&recording, recording.count - 1) : 0, 12,
			 LEFT, RIGHT);

	output_open(options->output);
	printf("<svg xmlns='http://www.w3.org/2000/svg' width='%d' height='%d' viewBox='0 0 %d %d'",
	       WIDTH, HEIGHT, WIDTH, HEIGHT);
	puts(" font-family='sans-serif' font-size='13' fill='#222' stroke-linejoin='round'>");
	puts("<title>Heap, goal, RSS and pauses over time</title>");
	puts("<rect width='100%' height='100%' fill='#fff'/>");
	draw_title(&recording);
	puts("<g stroke-linecap='round'>");
	draw_memory(&recording, &time);
	puts("</g>");
	draw_pauses(&recording, &time);
	puts("</svg>");
	free(recording.points);
	return EXIT_SUCCESS;
}
