// SPDX-License-Identifier: GPL-2.0 OR MIT
/*
 * Marking with the process's help: asking it about objects that only its own code
 * understands, and marking from its answers. Upcalls and steps both do this.
 */
#include "mark/answer.h"
#include "mark/mark.h"

/* Ranges that are on the stack at once. */
#define BATCH 16

/* Give the object at an address a mark, or none, and leave its contents alone. */
static void set_mark(struct gch_marker *marker, unsigned long address, bool marked)
{
	unsigned long index;
	struct gch_span *span = gch_object_find(marker->pages, address, &index);

	if (!span || gch_span_marked(span, index) == marked)
		return;
	WRITE_ONCE(span->marks[index], marked ? GCH_BLACK : GCH_WHITE);
	marker->tally.marked += marked ? span->size : -span->size;
}

static void take_range(struct gch_marker *marker, struct gcheap_range range, u8 *edits)
{
	if (!range.length) {
		gch_scan_word(marker, range.start);
	} else if (edits && range.length >= GCHEAP_RANGE_UNMARK) {
		set_mark(marker, range.start, range.length == GCHEAP_RANGE_KEEP);
		*edits |= range.length == GCHEAP_RANGE_KEEP ? GCH_EDIT_KEEP : GCH_EDIT_UNMARK;
	} else {
		marker->tally.stack_bytes +=
			gch_port_scan(marker, range.start,
				      range.start + min(range.length, U64_MAX - range.start));
	}
}

/**
 * gch_answer_take() - Shade what the process has named
 * @marker: An active marker.
 * @ranges: The address of its array of &struct gcheap_range.
 * @count: The length of that.
 * @edits: Gains GCH_EDIT_* bits. NULL if every length is one of bytes.
 *
 * Return: 0 or -EFAULT.
 */
int gch_answer_take(struct gch_marker *marker, u64 ranges, u32 count, u8 *edits)
{
	struct gcheap_range batch[BATCH];
	unsigned int part, i;

	for (; count; count -= part, ranges += part * sizeof(*batch)) {
		part = min_t(unsigned int, count, BATCH);
		if (gch_port_copy_in(batch, ranges, part * sizeof(*batch)))
			return -EFAULT;
		for (i = 0; i < part; i++)
			take_range(marker, batch[i], edits);
		gch_relax();
	}
	return 0;
}

/* Move pending objects to an array, adding to @count. Those that cannot go stay pending. */
int gch_answer_ask(struct gch_mark *mark, u64 objects, u32 capacity, u32 *count)
{
	struct gch_queue *queue = &mark->queue;
	struct gch_span *span;
	unsigned long index;
	int err = 0;

	while (!err && *count < capacity &&
	       (span = gch_queue_take_span(queue, GCH_PENDING_SPANS))) {
		for (index = 0;
		     (index = gch_span_find_mark(span, index, GCH_PENDING)) < span->nr_objects;) {
			struct gcheap_object object = {
				mark->pages->base + gch_span_object(span, index), span->layout->id
			};

			if (*count < capacity &&
			    gch_port_copy_out(objects + *count * sizeof(object), &object,
					      sizeof(object)))
				err = -EFAULT;
			if (err || *count == capacity) {
				gch_queue_add_span(queue, GCH_PENDING_SPANS, span);
				break;
			}
			WRITE_ONCE(span->marks[index], GCH_BLACK);
			++*count;
		}
		gch_relax();
	}
	return *count ? 0 : err;
}
