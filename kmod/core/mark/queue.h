/* SPDX-License-Identifier: GPL-2.0 OR MIT */
#ifndef GCH_QUEUE_H
#define GCH_QUEUE_H

#include "memory/span.h"

/* Something to scan. The low bits of @how say what; scan.c has the encoding. */
struct gch_work {
	void *what;
	unsigned long how;
};

#define GCH_BUFFER_ITEMS 127

/* A marker's own while it holds it, and otherwise under the queue's lock. */
struct gch_buffer {
	struct gch_buffer *next;
	unsigned long count;
	struct gch_work items[GCH_BUFFER_ITEMS];
};

/* Lists of spans that have objects waiting. A span's kind decides which it can be on. */
enum gch_span_list {
	GCH_OVERFLOW_SPANS, /* marked GCH_GREY, for want of a buffer */
	GCH_PENDING_SPANS,  /* marked GCH_PENDING */
	GCH_SPAN_LISTS,
};

/**
 * struct gch_queue - The grey objects that no marker holds
 * @lock: Protects all of this. Nests inside every other lock.
 * @full: Buffers with work in them.
 * @empty: Spare buffers.
 * @spans: By enum gch_span_list. Pending ones do not count as work.
 * @nr_buffers: Buffers in existence, markers' own included.
 * @metadata: Where their bytes are counted.
 * @limit: The most that there may be.
 * @active: Markers between gch_local_begin() and gch_local_end().
 * @markers: Them.
 * @away: Those of them that are waiting for process memory.
 * @open: A cycle is under way, so markers may begin.
 * @sealed: Marking has been given up for good, and items may point to freed pages.
 */
struct gch_queue {
	gch_lock_t lock;
	struct gch_buffer *full;
	struct gch_buffer *empty;
	struct gch_span *spans[GCH_SPAN_LISTS];
	unsigned long nr_buffers;
	gch_counter_t *metadata;
	unsigned long limit;
	unsigned int active;
	struct gch_local *markers;
	unsigned int away;
	bool open;
	bool sealed;
};

/**
 * struct gch_local - The grey objects that one marker holds; that marker's own
 * @queue: Where they spill to and refill from.
 * @next: Another active marker of @queue. Under the queue's lock.
 * @bottom: The start of the items of @primary.
 * @top: Where the next push goes.
 * @end: The end of those items. All three are NULL without a buffer.
 * @primary: The buffer in use.
 * @secondary: A second one, so that pushing and popping across the edge of a
 *             buffer does not go to @queue every time.
 * @starved: A buffer was refused, so asking again is not worth the time.
 */
struct gch_local {
	struct gch_queue *queue;
	struct gch_local *next;
	struct gch_work *bottom;
	struct gch_work *top;
	struct gch_work *end;
	struct gch_buffer *primary;
	struct gch_buffer *secondary;
	bool starved;
};

/* A hint, since it takes no lock. */
static inline bool gch_queue_has_work(const struct gch_queue *queue)
{
	return READ_ONCE(queue->full) || READ_ONCE(queue->spans[GCH_OVERFLOW_SPANS]);
}

/* Drop a marker's items if the queue is sealed. It must, between coming back and a pop. */
static inline void gch_local_heed_seal(struct gch_local *local)
{
	if (unlikely(READ_ONCE(local->queue->sealed)))
		local->top = local->bottom;
}

void gch_queue_init(struct gch_queue *queue, gch_counter_t *metadata);
void gch_queue_destroy(struct gch_queue *queue);
void gch_queue_open(struct gch_queue *queue, unsigned long limit);
bool gch_queue_drained(struct gch_queue *queue);
bool gch_queue_close(struct gch_queue *queue);
bool gch_queue_seal(struct gch_queue *queue);
unsigned int gch_queue_go_away(struct gch_queue *queue, const void *stack, size_t size);
bool gch_queue_come_back(struct gch_queue *queue, unsigned int count);
void gch_queue_trim(struct gch_queue *queue, unsigned long keep);
unsigned int gch_queue_active(struct gch_queue *queue);
void gch_queue_add_span(struct gch_queue *queue, enum gch_span_list list, struct gch_span *span);
struct gch_span *gch_queue_take_span(struct gch_queue *queue, enum gch_span_list list);

bool gch_local_begin(struct gch_local *local, struct gch_queue *queue);
bool gch_local_end(struct gch_local *local);
bool gch_local_make_room(struct gch_local *local);
bool gch_local_refill(struct gch_local *local);
void gch_local_balance(struct gch_local *local);

#endif /* GCH_QUEUE_H */
