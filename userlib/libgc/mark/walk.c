// SPDX-License-Identifier: MIT
/*
 * Listing objects.
 */
#include "mark.h"

#define BATCH 512
#define BUFFER_BYTES (BATCH * sizeof(struct gcheap_query))

/* Under the allocation lock. A walk inside another needs a buffer of its own. */
static struct gcheap_query *spare_buffer;

/*
 * Visit the objects of a GCHEAP_WALK_* class, under the allocation lock. A walk
 * that depends on a cycle's marks ends if a visitor forks away from the cycle.
 */
void lgc_walk(unsigned int which, unsigned int layout, lgc_walk_fn visit, void *data)
{
	struct gcheap_query *found = spare_buffer ?:
						    lgc_scratch_require(BUFFER_BYTES, "list objects");
	struct gcheap_walk request = {
		.objects = (uintptr_t)found,
		.capacity = BATCH,
		.which = which,
		.layout = layout,
	};
	unsigned int next = 0;

	spare_buffer = NULL;
	while (which == GCHEAP_WALK_KEPT || lgc_mark_active()) {
		if (next == request.nr_objects) {
			lgc_mark_flush();
			lgc_require(gcl_request(GCHEAP_IOC_WALK, &request), "list objects");
			if (!request.nr_objects)
				break;
			next = 0;
		}
		visit((void *)(uintptr_t)found[next].base, &found[next], data);
		next++;
	}
	gcl_wipe(&request, sizeof(request));
	lgc_scratch_unmap(spare_buffer, BUFFER_BYTES);
	spare_buffer = found;
}

struct visitor {
	lgc_visit_fn function;
	void *data;
};

static void visit_marked(void *object, const struct gcheap_query *found, void *data)
{
	const struct visitor *visitor = data;

	if (!lgc_mark_was_cleared(object))
		visitor->function(object, found->size, visitor->data);
}

void GC_enumerate_reachable_objects_inner(lgc_visit_fn visit, void *data)
{
	struct visitor visitor = { visit, data };

	if (!READ_ONCE(lgc_ready))
		return;
	lgc_lock();
	lgc_walk(GCHEAP_WALK_KEPT, GCHEAP_LAYOUT_ANY, visit_marked, &visitor);
	lgc_unlock();
}
