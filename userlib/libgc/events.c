// SPDX-License-Identifier: MIT
/*
 * Telling the program about cycles.
 *
 * libgc runs a whole collection inside one allocation, callbacks included, and
 * programs rely on that: Guile's start callback needs a Guile thread, and queues
 * work that assumes the collection to be over. So a cycle is reported in one go,
 * by the first thread to finish a request after it has marked. Only a cycle that
 * the program asks for is announced beforehand.
 */
#include "dropin.h"

unsigned long GC_gc_no;
lgc_resize_fn GC_on_heap_resize;

static lgc_void_fn start_callback;
static lgc_event_fn event_callback;

/* Under the allocation lock. */
static uint64_t reported;
static size_t reported_size;
static bool announced, reporting;

LGC_ACCESSORS(start_callback, start_callback)
LGC_ACCESSORS(on_collection_event, event_callback)
LGC_ACCESSORS(on_heap_resize, GC_on_heap_resize)

unsigned long GC_get_gc_no(void)
{
	return __atomic_load_n(&gcheap_status_page->cycles_marked, __ATOMIC_ACQUIRE);
}

static void send(unsigned int event)
{
	lgc_event_fn callback = READ_ONCE(event_callback);

	if (callback)
		callback(event);
}

static void report_start(void)
{
	lgc_void_fn callback = READ_ONCE(start_callback);

	if (announced)
		return;
	announced = true;
	send(GC_EVENT_START);
	if (callback)
		callback();
}

static void report_cycle(void)
{
	static const unsigned char events[] = {
		GC_EVENT_PRE_STOP_WORLD, GC_EVENT_POST_STOP_WORLD, GC_EVENT_MARK_START,
		GC_EVENT_MARK_END,	 GC_EVENT_PRE_START_WORLD, GC_EVENT_POST_START_WORLD,
		GC_EVENT_RECLAIM_START,	 GC_EVENT_RECLAIM_END,	   GC_EVENT_END,
	};

	report_start();
	announced = false;
	WRITE_ONCE(reported, reported + 1);
	WRITE_ONCE(GC_gc_no, reported);
	WRITE_ONCE(lgc_freed_bytes, 0);
	for (size_t i = 0; i < ARRAY_SIZE(events); i++)
		send(events[i]);
}

static void report_size(void)
{
	lgc_resize_fn callback = READ_ONCE(GC_on_heap_resize);
	size_t size = callback ? GC_get_heap_size() : reported_size;

	if (size == reported_size)
		return;
	reported_size = size;
	callback(size);
}

static void report(bool announce)
{
	lgc_lock();
	if (!reporting) {
		reporting = true;
		while (reported < GC_get_gc_no())
			report_cycle();
		report_size();
		if (announce)
			report_start();
		reporting = false;
	}
	lgc_unlock();
}

void lgc_events_report(void)
{
	if (unlikely(READ_ONCE(reported) < GC_get_gc_no() || READ_ONCE(GC_on_heap_resize)))
		report(false);
}

/* The caller is about to ask for a cycle. */
void lgc_events_announce(void)
{
	report(true);
}
