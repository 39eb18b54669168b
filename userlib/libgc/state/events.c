// SPDX-License-Identifier: MIT
/*
 * What the program wants to hear of: which callbacks it has installed, the count
 * of collections, their events, and the growth of the heap.
 */
#include "../dropin.h"
#include "../collect/roots.h"

/* libgc's own hook pushes the threads' stacks, which the kernel finds by itself. */
static void push_nothing(void)
{
}

unsigned long GC_gc_no;
lgc_resize_fn GC_on_heap_resize;
lgc_void_fn GC_push_other_roots = push_nothing;

unsigned int lgc_hooks;

/* Written under the allocation lock. */
static lgc_void_fn start_callback;
static lgc_event_fn event_callback;
static size_t reported_size;

LGC_HOOK_ACCESSORS(start_callback, start_callback, LGC_HOOK_START)
LGC_HOOK_ACCESSORS(on_collection_event, event_callback, LGC_HOOK_EVENT)
LGC_ACCESSORS(push_other_roots, GC_push_other_roots)

void lgc_hook_set(enum lgc_hook hook, bool installed)
{
	WRITE_ONCE(lgc_hooks, installed ? lgc_hooks | hook : lgc_hooks & ~hook);
}

/* The program's root hook, or NULL. */
lgc_void_fn lgc_root_hook(void)
{
	lgc_void_fn hook = READ_ONCE(GC_push_other_roots);

	return hook == push_nothing ? NULL : hook;
}

static int guard(const void *variable, size_t size, uintptr_t value)
{
	struct gcheap_guard request = { .address = (uintptr_t)variable,
					.value = value,
					.size = size };

	return gcl_ioctl(GCHEAP_IOC_GUARD, &request);
}

/* Tell the kernel when it must not end a cycle for an operator. */
int lgc_events_guard(void)
{
	int err = guard(&GC_dont_gc, sizeof(GC_dont_gc), 0);

	err = err ?: guard(&GC_push_other_roots, WORD, (uintptr_t)push_nothing);
	err = err ?: guard(&lgc_roots_filtered, sizeof(lgc_roots_filtered), 0);
	return err ?: guard(&lgc_hooks, sizeof(lgc_hooks), 0);
}

void lgc_events_send(unsigned int event)
{
	if (event_callback)
		event_callback(event);
}

/* The kernel's count is ahead after an operator's cycle, and behind during one of ours. */
unsigned long GC_get_gc_no(void)
{
	unsigned long marked = __atomic_load_n(&gcheap_status_page->cycles_marked,
					       __ATOMIC_ACQUIRE);
	unsigned long counted = READ_ONCE(GC_gc_no);

	return marked > counted ? marked : counted;
}

/* Collection @gc_no has marked. The caller holds the allocation lock. */
void lgc_events_count(unsigned long gc_no)
{
	if (GC_gc_no == gc_no)
		return;
	WRITE_ONCE(GC_gc_no, gc_no);
	WRITE_ONCE(lgc_freed_bytes, 0);
}

/* As in libgc this counts what has been unmapped, and so never falls. */
static size_t full_size(void)
{
	struct GC_prof_stats_s stats;

	GC_get_prof_stats(&stats, sizeof(stats));
	return stats.heapsize_full;
}

void GC_set_on_heap_resize(lgc_resize_fn value)
{
	lgc_lock();
	WRITE_ONCE(reported_size, full_size());
	WRITE_ONCE(GC_on_heap_resize, value);
	lgc_unlock();
}

lgc_resize_fn GC_get_on_heap_resize(void)
{
	return READ_ONCE(GC_on_heap_resize);
}

void lgc_events_report_growth(void)
{
	lgc_resize_fn callback = READ_ONCE(GC_on_heap_resize);
	size_t size = callback ? full_size() : 0;

	if (likely(size <= READ_ONCE(reported_size)))
		return;
	lgc_lock();
	if (size > reported_size) {
		WRITE_ONCE(reported_size, size);
		callback(size);
	}
	lgc_unlock();
}
