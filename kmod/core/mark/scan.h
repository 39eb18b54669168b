/* SPDX-License-Identifier: GPL-2.0 OR MIT */
#ifndef GCH_SCAN_H
#define GCH_SCAN_H

#include "base/number.h"
#include "mark/queue.h"

/* The most that is scanned in one piece, so that big objects are shared out. */
#define GCH_OBLET (128 * GCH_KIB)

/**
 * struct gch_tally - What a marker has done since it last reported
 * @marked: Bytes of objects marked.
 * @scanned: Bytes of objects and roots scanned: the unit of mark work.
 * @stack_bytes: The part of @scanned that was in stacks.
 * @global_bytes: The part that was in other roots.
 * @overflows: Objects left grey in their span.
 * @zombies: Precise pointers to free objects.
 * @zombie_address: The latest of them.
 * @missed: Objects marked while checking.
 * @missed_address: The latest of them.
 */
struct gch_tally {
	u64 marked;
	u64 scanned;
	u64 stack_bytes;
	u64 global_bytes;
	u64 overflows;
	u64 zombies;
	u64 zombie_address;
	u64 missed;
	u64 missed_address;
};

/**
 * struct gch_marker - One thread's part in marking; that thread's own
 * @local: Its grey objects.
 * @pages: The heap's pages.
 * @host: The port's side of the heap.
 * @scan_root: Scans process memory for it. May sleep.
 * @checking: Everything should be marked already; report what is not.
 * @ignore_start: With @ignore_size, offsets that do not count as pointers.
 * @ignore_size: 0, except inside gch_scan_object().
 * @tally: Its results.
 */
struct gch_marker {
	struct gch_local local;
	const struct gch_pages *pages;
	struct gch_host *host;
	void (*scan_root)(struct gch_marker *marker, unsigned long start, unsigned long end);
	bool checking;
	unsigned long ignore_start;
	unsigned long ignore_size;
	struct gch_tally tally;
};

/* These two never sleep. */
void gch_scan_words(struct gch_marker *marker, const unsigned long *words, size_t count);

static inline void gch_scan_word(struct gch_marker *marker, unsigned long word)
{
	gch_scan_words(marker, &word, 1);
}

void gch_scan_object(struct gch_marker *marker, struct gch_span *span, unsigned long index,
		     bool ignore_self);
void gch_scan_page(struct gch_marker *marker, struct gch_span *span, unsigned long page);
bool gch_scan_defer_page(struct gch_marker *marker, struct gch_span *span, unsigned long page);
void gch_scan_defer_root(struct gch_marker *marker, unsigned long start, unsigned long end);
bool gch_scan_drain(struct gch_marker *marker, u64 budget);

#endif /* GCH_SCAN_H */
