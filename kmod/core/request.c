// SPDX-License-Identifier: GPL-2.0 OR MIT
/*
 * Passing each request to the part that it is for, which checks the fields.
 * <linux/gcheap.h> describes them.
 */
#include "alloc/object.h"
#include "allocate.h"
#include "cycle/enumerate.h"
#include "cycle/step.h"
#include "cycle/trigger.h"
#include "heap.h"
#include "mark/guard.h"
#include "mark/tls.h"
#include "request.h"
#include "stats.h"

static int access_setting(struct gch_heap *heap, struct gcheap_setting *request, bool set)
{
	s64 value = request->value;

	if (request->key >= GCH_NR_SETTINGS || request->reserved)
		return -EINVAL;
	request->key = array_index_nospec(request->key, GCH_NR_SETTINGS);
	request->value = gch_setting(&heap->ledger, request->key);
	return set ? gch_heap_set(heap, request->key, value) : 0;
}

/* Whether the cycle may be waiting for the calling thread. */
static bool in_cycle(struct gch_heap *heap)
{
	return gch_is_driver(&heap->cycle) || gch_is_upcall_thread(&heap->cycle);
}

/**
 * gch_heap_request() - Serve a request to a heap that has started
 * @heap: The heap.
 * @number: A GCHEAP_IOC_* value, other than those that concern the port alone.
 * @request: A private copy of its argument, which receives the results.
 * @reply: Where the caller has the argument. Some results must be there before we return.
 *
 * Return: 0 or a negative error number.
 */
int gch_heap_request(struct gch_heap *heap, unsigned int number, union gch_request *request,
		     u64 reply)
{
	switch (number) {
	case GCHEAP_IOC_CACHE_CREATE:
		return gch_allocate_cache(heap, &request->cache_create);
	case GCHEAP_IOC_CACHE_DESTROY:
		return gch_cache_destroy(&heap->caches);
	case GCHEAP_IOC_REFILL:
		return gch_allocate_run(heap, &request->refill);
	case GCHEAP_IOC_ALLOC:
		return gch_allocate_large(heap, &request->alloc, reply);
	case GCHEAP_IOC_FLUSH:
		gch_cache_flush(&heap->caches, &request->flush);
		return 0;
	case GCHEAP_IOC_FREE:
		return gch_free_objects(heap, &request->free);
	case GCHEAP_IOC_QUERY:
		return gch_object_query(&heap->alloc, &request->query);
	case GCHEAP_IOC_LAYOUT_ADD:
		return gch_layout_add(&heap->memory.layouts, &request->layout_add);
	case GCHEAP_IOC_ROOT_ADD:
		return gch_root_add(&heap->roots, &request->root);
	case GCHEAP_IOC_ROOT_REMOVE:
		return gch_root_remove(&heap->roots, &request->root);
	case GCHEAP_IOC_COLLECT:
		return gch_trigger_collect(&heap->cycle, &request->collect);
	case GCHEAP_IOC_DISABLE:
		return gch_trigger_disable(&heap->cycle);
	case GCHEAP_IOC_ENABLE:
		return gch_trigger_enable(&heap->cycle);
	case GCHEAP_IOC_SET:
	case GCHEAP_IOC_GET:
		return access_setting(heap, &request->setting, number == GCHEAP_IOC_SET);
	case GCHEAP_IOC_STATS:
		gch_stats_read(heap, &request->stats);
		return 0;
	case GCHEAP_IOC_HISTORY:
		return gch_history_read(heap, &request->cycle);
	case GCHEAP_IOC_FINALIZER_SET:
		return gch_finalizer_set(&heap->finalizers, &request->finalizer, reply,
					 in_cycle(heap));
	case GCHEAP_IOC_FINALIZER_TAKE:
		return gch_finalizer_take(&heap->finalizers, &request->finalizer_take, reply,
					  in_cycle(heap));
	case GCHEAP_IOC_LINK_ADD:
		return gch_link_add(&heap->links, &request->link);
	case GCHEAP_IOC_LINK_REMOVE:
		return gch_link_remove(&heap->links, &request->link);
	case GCHEAP_IOC_LINK_MOVE:
		return gch_link_move(&heap->links, &request->link);
	case GCHEAP_IOC_THREAD_LAYOUT:
		return gch_tls_set_layout(&heap->roots, &request->thread_layout);
	case GCHEAP_IOC_UPCALL:
		return gch_upcall_request(&heap->cycle, &request->upcall);
	case GCHEAP_IOC_STEP:
		return gch_step(&heap->cycle, &request->step);
	case GCHEAP_IOC_GUARD:
		return gch_guard_add(&heap->ledger, &request->guard);
	case GCHEAP_IOC_WALK:
		return gch_enumerate(&heap->cycle, &request->walk);
	case GCHEAP_IOC_SUSPEND:
		return gch_port_suspend(heap->ledger.host, &request->suspend);
	}
	return -ENOTTY;
}
