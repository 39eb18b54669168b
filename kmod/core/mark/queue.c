// SPDX-License-Identifier: GPL-2.0 OR MIT
/*
 * The set of grey objects: two buffers for each marker, over shared lists of
 * full and empty ones.
 *
 * Nothing here sleeps, and nothing fails for good. A marker that cannot get a
 * buffer leaves the object grey in its span and links the span into a list,
 * which needs no memory. Finding the object again costs one pass over that
 * span's marks, a bounded amount, so marking stays linear with no buffers.
 */
#include "mark/queue.h"

/* Buffers are added to @metadata. */
void gch_queue_init(struct gch_queue *queue, gch_counter_t *metadata)
{
	memset(queue, 0, sizeof(*queue));
	gch_lock_init(&queue->lock);
	queue->metadata = metadata;
}

static void count_buffers(struct gch_queue *queue, long change)
{
	queue->nr_buffers += change;
	gch_counter_add(queue->metadata, change * (long)sizeof(struct gch_buffer));
}

static void push_buffer(struct gch_buffer **list, struct gch_buffer *buffer)
{
	buffer->next = *list;
	WRITE_ONCE(*list, buffer);
}

static struct gch_buffer *pop_buffer(struct gch_buffer **list)
{
	struct gch_buffer *buffer = *list;

	if (buffer)
		WRITE_ONCE(*list, buffer->next);
	return buffer;
}

/* Free spare buffers until only @keep exist. */
void gch_queue_trim(struct gch_queue *queue, unsigned long keep)
{
	struct gch_buffer *buffer;

	do {
		gch_lock(&queue->lock);
		buffer = queue->nr_buffers > keep ? pop_buffer(&queue->empty) : NULL;
		if (buffer)
			count_buffers(queue, -1);
		gch_unlock(&queue->lock);
		gch_port_free(buffer);
		gch_relax();
	} while (buffer);
}

/* No marker may be active, but the last cycle need not have finished. */
void gch_queue_destroy(struct gch_queue *queue)
{
	while (queue->full)
		push_buffer(&queue->empty, pop_buffer(&queue->full));
	gch_queue_trim(queue, 0);
}

void gch_queue_open(struct gch_queue *queue, unsigned long limit)
{
	gch_lock(&queue->lock);
	queue->limit = limit;
	queue->open = true;
	gch_unlock(&queue->lock);
}

static bool drained(const struct gch_queue *queue)
{
	return !queue->active && !gch_queue_has_work(queue);
}

/* Whether no grey object is left, here or with any marker. */
bool gch_queue_drained(struct gch_queue *queue)
{
	bool result;

	gch_lock(&queue->lock);
	result = drained(queue);
	gch_unlock(&queue->lock);
	return result;
}

unsigned int gch_queue_active(struct gch_queue *queue)
{
	unsigned int active;

	gch_lock(&queue->lock);
	active = queue->active;
	gch_unlock(&queue->lock);
	return active;
}

/* Shut markers out, if the queue is drained. Spans may be destroyed after this. */
bool gch_queue_close(struct gch_queue *queue)
{
	bool closed;

	gch_lock(&queue->lock);
	closed = drained(queue);
	queue->open = !closed;
	gch_unlock(&queue->lock);

	/* Requests may have left objects pending that came too late to matter. */
	while (closed && gch_queue_take_span(queue, GCH_PENDING_SPANS))
		gch_relax();
	return closed;
}

/* Shut markers out for good. Returns whether all that remain are away. */
bool gch_queue_seal(struct gch_queue *queue)
{
	bool quiet;

	gch_lock(&queue->lock);
	WRITE_ONCE(queue->sealed, true);
	quiet = queue->active == queue->away;
	gch_unlock(&queue->lock);
	return quiet;
}

/*
 * The caller reads no object until gch_queue_come_back(). Its markers, if it has
 * any, are those that lie in its @stack. Returns their count.
 */
unsigned int gch_queue_go_away(struct gch_queue *queue, const void *stack, size_t size)
{
	struct gch_local *local;
	unsigned int count = 0;

	gch_lock(&queue->lock);
	for (local = queue->markers; local; local = local->next)
		count += (unsigned long)local - (unsigned long)stack < size;
	queue->away += count;
	gch_unlock(&queue->lock);
	return count;
}

/* Returns false if the queue has been sealed. */
bool gch_queue_come_back(struct gch_queue *queue, unsigned int count)
{
	bool sealed;

	gch_lock(&queue->lock);
	queue->away -= count;
	sealed = queue->sealed;
	gch_unlock(&queue->lock);
	return !sealed;
}

/* Call after marking the object: the lock orders the mark before the take. */
void gch_queue_add_span(struct gch_queue *queue, enum gch_span_list list, struct gch_span *span)
{
	gch_lock(&queue->lock);
	if (!span->queued) {
		span->queued = true;
		span->next_queued = queue->spans[list];
		WRITE_ONCE(queue->spans[list], span);
	}
	gch_unlock(&queue->lock);
}

struct gch_span *gch_queue_take_span(struct gch_queue *queue, enum gch_span_list list)
{
	struct gch_span *span;

	if (!READ_ONCE(queue->spans[list]))
		return NULL;
	gch_lock(&queue->lock);
	span = queue->spans[list];
	if (span) {
		WRITE_ONCE(queue->spans[list], span->next_queued);
		span->queued = false;
	}
	gch_unlock(&queue->lock);
	return span;
}

static struct gch_buffer *get_empty(struct gch_local *local)
{
	struct gch_queue *queue = local->queue;
	struct gch_buffer *buffer;
	bool allowed;

	if (local->starved)
		return NULL;

	gch_lock(&queue->lock);
	buffer = pop_buffer(&queue->empty);
	allowed = !buffer && queue->nr_buffers < queue->limit;
	if (allowed)
		count_buffers(queue, 1);
	gch_unlock(&queue->lock);

	if (allowed) {
		buffer = gch_port_alloc(sizeof(*buffer), GCH_ALLOC_AT_ONCE);
		if (!buffer) {
			gch_lock(&queue->lock);
			count_buffers(queue, -1);
			gch_unlock(&queue->lock);
		}
	}
	if (buffer)
		buffer->count = 0;
	else
		local->starved = true;
	return buffer;
}

static void put_locked(struct gch_queue *queue, struct gch_buffer *buffer)
{
	if (buffer)
		push_buffer(buffer->count ? &queue->full : &queue->empty, buffer);
}

static void put(struct gch_queue *queue, struct gch_buffer *buffer)
{
	gch_lock(&queue->lock);
	put_locked(queue, buffer);
	gch_unlock(&queue->lock);
}

static struct gch_buffer *save_primary(struct gch_local *local)
{
	if (local->primary)
		local->primary->count = local->top - local->bottom;
	return local->primary;
}

/* Switch to @buffer. The primary becomes the secondary, displacing any other. */
static void rotate(struct gch_local *local, struct gch_buffer *buffer)
{
	if (local->secondary && local->secondary != buffer)
		put(local->queue, local->secondary);
	local->secondary = save_primary(local);
	local->primary = buffer;
	local->bottom = buffer->items;
	local->top = buffer->items + buffer->count;
	local->end = buffer->items + GCH_BUFFER_ITEMS;
}

/* Become an active marker. Fails if no cycle is under way. */
bool gch_local_begin(struct gch_local *local, struct gch_queue *queue)
{
	bool open;

	*local = (struct gch_local){ .queue = queue };
	gch_lock(&queue->lock);
	open = queue->open && !queue->sealed;
	if (open) {
		WRITE_ONCE(queue->active, queue->active + 1);
		local->next = queue->markers;
		queue->markers = local;
	}
	gch_unlock(&queue->lock);
	return open;
}

/* Hand back what is left. Returns whether that leaves the queue drained. */
bool gch_local_end(struct gch_local *local)
{
	struct gch_queue *queue = local->queue;
	struct gch_local **link;
	bool result;

	gch_lock(&queue->lock);
	put_locked(queue, local->secondary);
	put_locked(queue, save_primary(local));
	WRITE_ONCE(queue->active, queue->active - 1);
	for (link = &queue->markers; *link != local;)
		link = &(*link)->next;
	*link = local->next;
	result = drained(queue);
	gch_unlock(&queue->lock);
	return result;
}

/* The primary is full or absent: find room for a push. */
bool gch_local_make_room(struct gch_local *local)
{
	struct gch_buffer *buffer = local->secondary;

	if (!buffer || buffer->count == GCH_BUFFER_ITEMS)
		buffer = get_empty(local);
	if (buffer)
		rotate(local, buffer);
	return buffer;
}

/* The primary is empty or absent: find something to pop. */
bool gch_local_refill(struct gch_local *local)
{
	struct gch_buffer *buffer = local->secondary;
	struct gch_queue *queue = local->queue;

	if (READ_ONCE(queue->sealed))
		return false;
	if (!buffer || !buffer->count) {
		if (!READ_ONCE(queue->full))
			return false;
		gch_lock(&queue->lock);
		buffer = pop_buffer(&queue->full);
		gch_unlock(&queue->lock);
	}
	if (buffer)
		rotate(local, buffer);
	return buffer;
}

/*
 * If other markers would find nothing, give them some of ours: the oldest half,
 * since what lies deepest in a depth-first stack tends to lead to the most.
 * Every run of pops begins with this.
 */
void gch_local_balance(struct gch_local *local)
{
	struct gch_buffer *buffer = local->secondary;
	unsigned long count, half;

	gch_local_heed_seal(local);
	count = local->top - local->bottom;
	half = count / 2;
	if (READ_ONCE(local->queue->full) || !count)
		return;

	if (!buffer || !buffer->count) {
		if (!half)
			return;
		buffer = buffer ?: get_empty(local);
		if (!buffer)
			return;
		memcpy(buffer->items, local->bottom, half * sizeof(*local->bottom));
		memmove(local->bottom, local->bottom + half,
			(count - half) * sizeof(*local->bottom));
		buffer->count = half;
		local->top -= half;
	}
	local->secondary = NULL;
	put(local->queue, buffer);
}
