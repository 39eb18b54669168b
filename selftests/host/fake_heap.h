/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A heap in ordinary memory, built from the real page allocator and spans, and
 * markers to trace it. Brings in the sources that it needs.
 *
 * As in the kernel, heap addresses cannot be dereferenced and neighbouring
 * pages are not neighbours in memory.
 */
#ifndef GCH_FAKE_HEAP_H
#define GCH_FAKE_HEAP_H

#include <sched.h>

#include "mark/queue.c"
#include "mark/scan.c"
#include "memory/pages.c"
#include "memory/span.c"
#include "plain.h"

#define FAKE_BASE 0x200000000000UL
#define FAKE_UNLIMITED (~0UL)

struct fake_heap {
	struct gch_pages pages;
	struct gch_queue queue;
	gch_counter_t metadata;
};

/* Objects of one size and layout. A size beyond GCHEAP_SMALL_MAX is whole pages. */
struct fake_class {
	unsigned long size;
	const struct gch_layout *layout;
	struct gch_span *span;
	unsigned int next;
};

static inline void fake_heap_init(struct fake_heap *heap)
{
	memset(heap, 0, sizeof(*heap));
	if (gch_pages_init(&heap->pages, FAKE_BASE, GCHEAP_SIZE_DEFAULT))
		abort();
	gch_queue_init(&heap->queue, &heap->metadata);
}

/* The span after @span, or the first for NULL. Spans leave no gaps. */
static inline struct gch_span *fake_next_span(struct fake_heap *heap, const struct gch_span *span)
{
	unsigned long page = span ? span->start / PAGE_SIZE + span->nr_pages : 0;

	return page < heap->pages.nr_used ? gch_page(&heap->pages, page)->span : NULL;
}

static inline void fake_heap_destroy(struct fake_heap *heap)
{
	struct gch_span *span, *next;

	for (span = fake_next_span(heap, NULL); span; span = next) {
		next = fake_next_span(heap, span);
		gch_port_free(span);
	}
	for (unsigned long page = 0; page < heap->pages.nr_used; page++)
		free(gch_page(&heap->pages, page)->data);
	gch_queue_destroy(&heap->queue);
	gch_pages_destroy(&heap->pages);
}

static inline struct gch_span *fake_span(struct fake_heap *heap, const struct fake_class *class)
{
	unsigned long size = class->size, first;
	unsigned long count = size > GCHEAP_SMALL_MAX ? size / PAGE_SIZE : gch_span_pages_for(size);
	struct gch_span *span = gch_port_alloc(gch_span_bytes(count * PAGE_SIZE / size),
					       GCH_ALLOC_ZEROED);
	struct gch_arena arena;

	while ((first = gch_pages_find(&heap->pages, count, 1)) == GCH_NO_PAGE)
		if (gch_arena_create(&arena) || !gch_pages_attach(&heap->pages, &arena))
			abort();
	gch_pages_take(&heap->pages, first, count);
	gch_pages_set_backed(&heap->pages, first, count, true);
	for (unsigned long page = first; page < first + count; page++)
		gch_page(&heap->pages, page)->data = calloc(1, PAGE_SIZE);
	gch_span_init(span, first, count, size, class->layout);
	gch_span_set_pages(&heap->pages, span, span);
	return span;
}

/* The address of a new, zeroed object. */
static inline unsigned long fake_alloc(struct fake_heap *heap, struct fake_class *class)
{
	if (!class->span || class->next == class->span->nr_objects) {
		class->span = fake_span(heap, class);
		class->next = 0;
	}
	gch_bits_fill(class->span->alloc, class->next, 1, true);
	class->span->nr_free--;
	return FAKE_BASE + gch_span_object(class->span, class->next++);
}

static inline unsigned long *fake_word(struct fake_heap *heap, unsigned long object,
				       unsigned long index)
{
	return gch_page_data(&heap->pages, object - FAKE_BASE + index * sizeof(long));
}

static inline void fake_clear_marks(struct fake_heap *heap)
{
	for (struct gch_span *span = NULL; (span = fake_next_span(heap, span));)
		memset(span->marks, GCH_WHITE, span->nr_objects);
}

/* Roots are this program's own memory. */
static inline void fake_scan_root(struct gch_marker *marker, unsigned long start, unsigned long end)
{
	marker->tally.scanned += end - start;
	marker->tally.global_bytes += end - start;
	gch_scan_words(marker, (unsigned long *)start, (end - start) / sizeof(long));
}

/* Make an active marker. The queue must be open. */
static inline void fake_begin(struct fake_heap *heap, struct gch_marker *marker)
{
	*marker = (struct gch_marker){ .pages = &heap->pages, .scan_root = fake_scan_root };
	if (!gch_local_begin(&marker->local, &heap->queue))
		abort();
}

/* A thread's function: work with an active marker until no marker has work. */
static inline void *fake_work(void *arg)
{
	struct gch_marker *marker = arg;
	struct gch_queue *queue = marker->local.queue;

	do {
		while (gch_scan_drain(marker, 64 << 10))
			;
		if (gch_local_end(&marker->local))
			break;
		while (!gch_queue_has_work(queue) && READ_ONCE(queue->active))
			sched_yield();
	} while (gch_local_begin(&marker->local, queue));
	return NULL;
}

/* A whole cycle, with @threads markers and at most @buffers. Adds up their results. */
static inline struct gch_tally fake_mark(struct fake_heap *heap, const unsigned long *roots,
					 size_t nr_roots, unsigned long buffers,
					 unsigned int threads)
{
	struct gch_marker *markers = calloc(threads, sizeof(*markers));
	pthread_t *ids = calloc(threads, sizeof(*ids));
	struct gch_tally sum = {};
	unsigned int i;

	fake_clear_marks(heap);
	gch_queue_trim(&heap->queue, buffers);
	gch_queue_open(&heap->queue, buffers);
	for (i = 0; i < threads; i++)
		fake_begin(heap, &markers[i]);
	gch_scan_defer_root(markers, (unsigned long)roots, (unsigned long)(roots + nr_roots));
	for (i = 1; i < threads; i++)
		if (pthread_create(&ids[i], NULL, fake_work, &markers[i]))
			abort();
	fake_work(markers);

	for (i = 0; i < threads; i++) {
		if (i)
			pthread_join(ids[i], NULL);
		sum.marked += markers[i].tally.marked;
		sum.scanned += markers[i].tally.scanned;
		sum.global_bytes += markers[i].tally.global_bytes;
		sum.overflows += markers[i].tally.overflows;
		sum.zombies += markers[i].tally.zombies;
	}
	if (!gch_queue_close(&heap->queue))
		abort();
	free(markers);
	free(ids);
	return sum;
}

#endif /* GCH_FAKE_HEAP_H */
