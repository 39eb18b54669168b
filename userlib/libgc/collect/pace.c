// SPDX-License-Identifier: MIT
/*
 * Where a program counts on libgc's pace rather than the kernel's.
 *
 * The kernel lets even an empty heap grow by megabytes between cycles, and libgc
 * by a tenth of that. A program whose finalizers close files would run out of
 * them. So while finalizers are being registered, a cycle comes as soon as libgc's
 * would: after allocation in proportion to what a cycle has to scan, which keeps
 * the cost linear. GC_dont_expand works in the same way; GC_expand_hp() makes room.
 *
 * The counts are updated without a lock. A race only shifts a collection a little.
 */
#include "collect.h"

/* The least between two collections: the size of libgc's first heap. */
#define MIN_BUDGET (64UL << 10)
/* libgc keeps a record of this size in its heap for each finalizer. */
#define FINALIZER_BYTES 64
/* This many new finalizers matter, however much was allocated between them. */
#define MANY_FINALIZERS 16
/* A heap that keeps more than this is marked beside the program. */
#define SMALL_HEAP (4UL << 20)

int GC_dont_expand;

static unsigned long bytes_per_finalizer = 10000;
static size_t min_bytes = 1;

LGC_ACCESSORS(dont_expand, GC_dont_expand)
LGC_ACCESSORS(allocd_bytes_per_finalizer, bytes_per_finalizer)
LGC_ACCESSORS(min_bytes_allocd, min_bytes)

/* What has happened since collection @gc_no, and the weight at which to look again. */
static struct {
	unsigned long gc_no;
	size_t bytes;
	long finalizers;
	size_t next_look;
} since;

static void catch_up(void)
{
	unsigned long gc_no = GC_get_gc_no();

	if (likely(READ_ONCE(since.gc_no) == gc_no))
		return;
	WRITE_ONCE(since.bytes, 0);
	WRITE_ONCE(since.finalizers, 0);
	WRITE_ONCE(since.next_look, 0);
	WRITE_ONCE(since.gc_no, gc_no);
}

void GC_incr_bytes_allocd(size_t bytes)
{
	catch_up();
	__atomic_fetch_add(&since.bytes, bytes, __ATOMIC_RELAXED);
}

void GC_incr_bytes_freed(size_t bytes)
{
	__atomic_fetch_add(&lgc_freed_bytes, bytes, __ATOMIC_RELAXED);
}

void lgc_pace_finalizers(long change)
{
	catch_up();
	__atomic_fetch_add(&since.finalizers, change, __ATOMIC_RELAXED);
}

/* Whether the program wants more allocated before an automatic collection. */
bool lgc_pace_too_soon(void)
{
	size_t least = READ_ONCE(min_bytes);

	catch_up();
	return least > 1 && READ_ONCE(since.bytes) < least;
}

static bool finalizers_matter(long count, size_t bytes)
{
	unsigned long each = READ_ONCE(bytes_per_finalizer);

	return count > 0 && each && (count >= MANY_FINALIZERS || each > bytes / count);
}

/* What libgc would allocate between collections. It first fills a heap that was expanded. */
static size_t budget(const struct gcheap_stats *stats)
{
	size_t scanned = (GC_get_dont_expand() ? 1 : 2) * stats->live_bytes + stats->root_bytes;
	size_t floor = lgc_heap_floor();
	size_t room = floor > stats->live_bytes ? floor - stats->live_bytes : 0;

	return lgc_larger(lgc_larger(room, MIN_BUDGET),
			  scanned / (GC_get_free_space_divisor() ?: 1));
}

/* What to do before an allocation. The caller that is told to act is the only one. */
enum lgc_urge lgc_pace_urge(void)
{
	struct gcheap_stats stats;
	size_t bytes, weight, look, allowed;
	long count;

	catch_up();
	bytes = READ_ONCE(since.bytes);
	count = READ_ONCE(since.finalizers);
	if (likely(!finalizers_matter(count, bytes) && !GC_get_dont_expand()))
		return LGC_URGE_NONE;
	weight = bytes + (count > 0 ? count * FINALIZER_BYTES : 0);
	look = READ_ONCE(since.next_look);
	if (weight < lgc_larger(look, MIN_BUDGET) || !lgc_collecting() || lgc_pace_too_soon() ||
	    gcl_request(GCHEAP_IOC_STATS, &stats))
		return LGC_URGE_NONE;

	/* If the collection is refused, ask again after as much more. */
	allowed = budget(&stats);
	if (!__atomic_compare_exchange_n(&since.next_look, &look,
					 weight < allowed ? allowed : weight + allowed, false,
					 __ATOMIC_RELAXED, __ATOMIC_RELAXED))
		return LGC_URGE_NONE;
	if (weight < allowed || stats.goal_bytes == UINT64_MAX)
		return LGC_URGE_NONE;
	if (stats.live_bytes <= SMALL_HEAP || GC_get_dont_expand())
		return LGC_URGE_COLLECT;
	return READ_ONCE(gcheap_status_page->phase) == GCHEAP_PHASE_IDLE ? LGC_URGE_START :
									   LGC_URGE_NONE;
}

int GC_expand_hp(size_t bytes)
{
	size_t size;
	bool fits;

	lgc_init();
	lgc_lock();
	fits = !__builtin_add_overflow(GC_get_heap_size(), bytes, &size) && size <= gcl_heap_size &&
	       size <= (lgc_heap_limit() ?: SIZE_MAX);
	if (fits)
		lgc_raise_heap_floor(size);
	lgc_settings_sync();
	lgc_stats_report_growth();
	lgc_unlock();
	return fits;
}
