// SPDX-License-Identifier: MIT
/*
 * What the program wants to hear of: which callbacks it has installed, the count
 * of collections, and their events.
 */
#include "state.h"

/* libgc's own hook pushes the threads' stacks, which the kernel finds by itself. */
static void push_nothing(void)
{
}

unsigned long GC_gc_no;
lgc_void_fn GC_push_other_roots = push_nothing;

unsigned int lgc_hooks;
int lgc_roots_filtered;

/* Written under the allocation lock. */
static lgc_void_fn start_callback;
static lgc_event_fn event_callback;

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

	return gcl_request(GCHEAP_IOC_GUARD, &request);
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
