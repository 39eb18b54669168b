// SPDX-License-Identifier: GPL-2.0 OR MIT
/*
 * The requests that allocate and free. The allocator knows nothing of cycles or of weak
 * references, so here each pays the collector first, and has it run if memory is short.
 */
#include "alloc/object.h"
#include "alloc/run.h"
#include "allocate.h"
#include "cycle/trigger.h"
#include "heap.h"

int gch_allocate_cache(struct gch_heap *heap, struct gcheap_cache_create *request)
{
	unsigned int attempt = 0;
	int err;

	if (request->flags)
		return -EINVAL;
	do {
		err = gch_cache_create(&heap->caches, &request->address);
	} while (err == -ENOMEM &&
		 gch_trigger_relieve(&heap->cycle, attempt++, sizeof(struct gcheap_cache)));
	return err;
}

int gch_allocate_run(struct gch_heap *heap, struct gcheap_refill *request)
{
	struct gch_cache *cache = gch_cache_current(&heap->caches);
	unsigned int attempt = 0;
	struct gch_run *run;
	u64 estimate;
	int err;

	if ((request->run & ~GCHEAP_RUN_ON_LOAN) >= GCHEAP_CACHE_RUNS || !request->size ||
	    request->size > GCHEAP_SMALL_MAX || request->size % GCHEAP_GRANULE)
		return -EINVAL;
	if (!cache)
		return -ENOENT;

	do {
		err = gch_cache_prepare_run(&heap->caches, cache, request, &run);
	} while (err == -ENOMEM && gch_trigger_relieve(&heap->cycle, attempt++, PAGE_SIZE));
	if (err)
		return err;

	/* Pay for a whole span first, and get the change back afterwards. */
	estimate = gch_run_span_pages(run) * PAGE_SIZE;
	err = gch_trigger_pace(&heap->cycle, &cache->assist, estimate);
	if (err)
		return err;
	do {
		err = gch_run_claim(&heap->alloc, run);
	} while (err == -ENOMEM && gch_trigger_relieve(&heap->cycle, attempt++, estimate));
	if (err)
		return err;
	cache->assist.credit += estimate - gch_run_fill(&heap->alloc, run, cache->shared, request);

	if (!request->count)
		return 0;
	return gch_port_copy_out(request->map, run->held, GCH_WORDS(request->count) * sizeof(long));
}

/* @reply is where the caller has the request. */
int gch_allocate_large(struct gch_heap *heap, struct gcheap_alloc *request, u64 reply)
{
	const struct gch_layout *layout = gch_layout_find(&heap->memory.layouts, request->layout);
	struct gch_assist assist = {};
	unsigned int attempt = 0;
	u64 size;
	int err;

	if (request->flags || !request->size || request->align > 1024 * GCH_MIB ||
	    request->align & (request->align - 1))
		return -EINVAL;
	if (!layout)
		return -ENOENT;
	/* No cycle can help with these. */
	if (request->size >= heap->memory.pages.size || request->size >= gch_port_total_memory())
		return -ENOMEM;

	size = round_up(request->size, PAGE_SIZE);
	err = gch_trigger_pace(&heap->cycle, &assist, size);
	if (err)
		return err;
	do {
		err = gch_object_alloc(&heap->alloc, layout, request, reply);
	} while (err == -ENOMEM && gch_trigger_relieve(&heap->cycle, attempt++, size));
	return err;
}

/* Drop what is attached to an object, before its memory can belong to another. */
static void detach(struct gch_heap *heap, unsigned long address)
{
	struct gcheap_query object = { .address = address };

	if (!READ_ONCE(heap->finalizers.count) && !READ_ONCE(heap->links.count))
		return;
	if (gch_object_query(&heap->alloc, &object) || object.base != address)
		return;
	gch_finalizer_forget(&heap->finalizers, address);
	gch_links_forget(&heap->links, address, object.size);
}

int gch_free_objects(struct gch_heap *heap, struct gcheap_free *request)
{
	u64 address;
	int err;

	request->done = 0;
	if (request->count > GCHEAP_BATCH_MAX)
		return -EINVAL;

	for (; request->done < request->count; request->done++) {
		if (gch_port_copy_in(&address, request->objects + request->done * sizeof(address),
				     sizeof(address)))
			return -EFAULT;
		detach(heap, address);
		err = gch_object_free(&heap->alloc, address);
		if (err)
			return err;
		gch_relax();
	}
	return 0;
}
