// SPDX-License-Identifier: MIT
/*
 * GCHEAP_DEBUG=gctrace=1: a line for each cycle, in the format of Go's.
 */
#include <stdio.h>
#include <stdlib.h>

#include "heap.h"

#define NSEC_PER_USEC 1000
#define NSEC_PER_MSEC 1000000
#define MB_SHIFT 20

/*
 * The first cycle not yet printed; 0 if tracing is off. GCL_LOCK_TRACE is held
 * from fetching a cycle until it is printed, which keeps the lines in order.
 */
static uint64_t next_cycle;

struct milliseconds {
	char text[24];
};

/* Two significant digits or more, down to microseconds. No locale applies. */
static struct milliseconds ms(unsigned long long ns)
{
	unsigned long long us = ns / NSEC_PER_USEC;
	struct milliseconds out;

	if (!us || us >= 10000)
		snprintf(out.text, sizeof(out.text), "%llu", us / 1000);
	else if (us >= 1000)
		snprintf(out.text, sizeof(out.text), "%llu.%llu", us / 1000, us / 100 % 10);
	else if (us >= 100)
		snprintf(out.text, sizeof(out.text), "0.%llu", us / 10);
	else
		snprintf(out.text, sizeof(out.text), "0.%03llu", us);
	return out;
}

static void print_cycle(const struct gcheap_cycle *c)
{
	unsigned long long end_ns = c->start_ns + c->first_pause_ns + c->mark_ns + c->last_pause_ns;
	unsigned long long one_percent = end_ns / 100 * c->cpus;
	unsigned long long start_ms = c->start_ns / NSEC_PER_MSEC;

	gcl_print(
		"gc %llu @%llu.%03llus %llu%%: %s+%s+%s ms clock, %s+%s/%s/%s+%s ms cpu, %llu->%llu->%llu MB, %llu MB goal, %llu MB stacks, %llu MB globals, %u P%s",
		c->cycle, start_ms / 1000, start_ms % 1000,
		one_percent ? c->total_cpu_ns / one_percent : 0, ms(c->first_pause_ns).text,
		ms(c->mark_ns).text, ms(c->last_pause_ns).text,
		ms(c->first_pause_ns * c->cpus).text, ms(c->assist_ns).text,
		ms(c->background_ns).text, ms(c->idle_ns).text, ms(c->last_pause_ns * c->cpus).text,
		c->start_bytes >> MB_SHIFT, c->end_bytes >> MB_SHIFT, c->live_bytes >> MB_SHIFT,
		c->goal_bytes == UINT64_MAX ? 0 : c->goal_bytes >> MB_SHIFT,
		c->stack_bytes >> MB_SHIFT, c->global_bytes >> MB_SHIFT, c->cpus,
		c->cause == GCHEAP_CAUSE_FORCED ? " (forced)" : "");
}

static uint64_t get_next_cycle(void)
{
	return __atomic_load_n(&next_cycle, __ATOMIC_RELAXED);
}

/* Print the cycles that have finished marking. */
void gcl_trace_flush(void)
{
	if (!get_next_cycle())
		return;
	gcl_lock(GCL_LOCK_TRACE);
	for (;;) {
		struct gcheap_cycle cycle = { .cycle = next_cycle };

		if (gcl_request(GCHEAP_IOC_HISTORY, &cycle))
			break;
		print_cycle(&cycle);
		__atomic_store_n(&next_cycle, cycle.cycle + 1, __ATOMIC_RELAXED);
	}
	gcl_unlock(GCL_LOCK_TRACE);
}

static int trace_step(unsigned long unused __attribute__((__unused__)))
{
	struct gcheap_cycle cycle = { .cycle = get_next_cycle(), .flags = GCHEAP_WAIT };
	int err = gcl_request(GCHEAP_IOC_HISTORY, &cycle);

	if (!err)
		gcl_trace_flush();
	return err;
}

void gcl_trace_start(void)
{
	int err;

	__atomic_store_n(&next_cycle, 1, __ATOMIC_RELAXED);
	atexit(gcl_trace_flush);
	err = gcl_service_start(GCL_SERVICE_TRACE, "gcheap-trace", trace_step);
	if (err)
		gcl_warn("gctrace will lag, for lack of a thread: %s", gcl_error_text(err));
}
