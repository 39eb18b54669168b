// SPDX-License-Identifier: MIT
/*
 * Statistics, in libgc's terms. The heap's size is what is resident, or what the
 * program has expanded it to. What it has shrunk by since its peak is "unmapped".
 */
#include "state.h"

#define NSEC_PER_MSEC 1000000
/* The least that libgc starts with. Programs divide by the size. */
#define MIN_SIZE (64UL << 10)

lgc_resize_fn GC_on_heap_resize;

/* Updated atomically. */
static size_t peak_size;
static bool measuring;
static uint64_t unmeasured_ns;

/* Written under the allocation lock. */
static size_t reported_size;

/* Before there is a heap, everything is zero. A signal handler may ask, so change nothing. */
static struct gcheap_stats kernel_stats(void)
{
	struct gcheap_stats stats = {};

	if (READ_ONCE(lgc_ready))
		gcl_request(GCHEAP_IOC_STATS, &stats);
	return stats;
}

static size_t excess(size_t value, size_t base)
{
	return value > base ? value - base : 0;
}

static size_t note_peak(size_t size)
{
	size_t peak = READ_ONCE(peak_size);

	while (peak < size) {
		if (__atomic_compare_exchange_n(&peak_size, &peak, size, true, __ATOMIC_RELAXED,
						__ATOMIC_RELAXED))
			return size;
	}
	return peak;
}

static struct GC_prof_stats_s profile(void)
{
	struct gcheap_stats stats = kernel_stats();
	size_t least = READ_ONCE(lgc_ready) ? lgc_larger(lgc_heap_floor(), MIN_SIZE) : 0;
	size_t size = lgc_larger(stats.resident_bytes, least);
	size_t peak = note_peak(size);
	size_t recent = excess(stats.heap_bytes, stats.live_bytes);

	/* The heap's bytes include those that wait in caches; the total does not. */
	recent -= excess(recent, stats.allocated_bytes);
	return (struct GC_prof_stats_s){
		.heapsize_full = peak,
		.free_bytes_full = peak - size + excess(size, stats.heap_bytes),
		.unmapped_bytes = peak - size,
		.bytes_allocd_since_gc = recent,
		.allocd_bytes_before_gc = stats.allocated_bytes - recent,
		.non_gc_bytes = READ_ONCE(GC_non_gc_bytes),
		.gc_no = GC_get_gc_no(),
		.reclaimed_bytes_before_gc = stats.freed_bytes,
		.expl_freed_bytes_since_gc = READ_ONCE(lgc_freed_bytes) + lgc_free_unflushed(),
		.obtained_from_os_bytes = peak,
	};
}

size_t GC_get_prof_stats(struct GC_prof_stats_s *result, size_t size)
{
	struct GC_prof_stats_s known = profile();
	size_t filled = size < sizeof(known) ? size : sizeof(known);

	memset(result, 0xff, size);
	memcpy(result, &known, filled);
	return filled;
}

size_t GC_get_prof_stats_unsafe(struct GC_prof_stats_s *result, size_t size)
	__alias(GC_get_prof_stats);

void GC_get_heap_usage_safe(unsigned long *heap_size, unsigned long *free_bytes,
			    unsigned long *unmapped_bytes, unsigned long *bytes_since_gc,
			    unsigned long *total_bytes)
{
	struct GC_prof_stats_s now = profile();

	if (heap_size)
		*heap_size = now.heapsize_full - now.unmapped_bytes;
	if (free_bytes)
		*free_bytes = now.free_bytes_full - now.unmapped_bytes;
	if (unmapped_bytes)
		*unmapped_bytes = now.unmapped_bytes;
	if (bytes_since_gc)
		*bytes_since_gc = now.bytes_allocd_since_gc;
	if (total_bytes)
		*total_bytes = now.allocd_bytes_before_gc + now.bytes_allocd_since_gc;
}

size_t GC_get_heap_size(void)
{
	struct GC_prof_stats_s now = profile();

	return now.heapsize_full - now.unmapped_bytes;
}

size_t GC_get_free_bytes(void)
{
	struct GC_prof_stats_s now = profile();

	return now.free_bytes_full - now.unmapped_bytes;
}

size_t GC_get_unmapped_bytes(void)
{
	return profile().unmapped_bytes;
}

size_t GC_get_bytes_since_gc(void)
{
	return profile().bytes_allocd_since_gc;
}

size_t GC_get_expl_freed_bytes_since_gc(void)
{
	return profile().expl_freed_bytes_since_gc;
}

size_t GC_get_obtained_from_os_bytes(void)
{
	return profile().obtained_from_os_bytes;
}

size_t GC_get_total_bytes(void)
{
	return kernel_stats().allocated_bytes;
}

size_t GC_get_memory_use(void)
{
	return kernel_stats().span_bytes;
}

/* As in libgc this counts what has been unmapped, and so never falls. */
static size_t full_size(void)
{
	return profile().heapsize_full;
}

void GC_set_on_heap_resize(lgc_resize_fn value)
{
	lgc_lock();
	WRITE_ONCE(reported_size, full_size());
	WRITE_ONCE(GC_on_heap_resize, value);
	lgc_unlock();
}

lgc_resize_fn GC_get_on_heap_resize(void)
{
	return READ_ONCE(GC_on_heap_resize);
}

void lgc_stats_report_growth(void)
{
	lgc_resize_fn callback = READ_ONCE(GC_on_heap_resize);
	size_t size = callback ? full_size() : 0;

	if (likely(size <= READ_ONCE(reported_size)))
		return;
	lgc_lock();
	if (size > reported_size) {
		WRITE_ONCE(reported_size, size);
		callback(size);
	}
	lgc_unlock();
}

void GC_start_performance_measurement(void)
{
	if (!__atomic_exchange_n(&measuring, true, __ATOMIC_RELAXED))
		WRITE_ONCE(unmeasured_ns, kernel_stats().cpu_ns);
}

unsigned long GC_get_full_gc_total_time(void)
{
	if (!READ_ONCE(measuring))
		return 0;
	return excess(kernel_stats().cpu_ns, READ_ONCE(unmeasured_ns)) / NSEC_PER_MSEC;
}

void GC_dump_regions(void)
{
	struct gcheap_stats stats = kernel_stats();

	GC_printf("heap at %p: %zu bytes reserved, %llu resident, %llu in spans, %llu in objects\n",
		  GC_least_plausible_heap_addr, gcl_heap_size, stats.resident_bytes,
		  stats.span_bytes, stats.heap_bytes);
}

void GC_dump_finalization(void)
{
	struct gcheap_stats stats = kernel_stats();

	GC_printf("%llu finalizers, %llu links\n", stats.finalizers, stats.links);
}

void GC_dump_named(const char *name)
{
	GC_printf("gcheap after %lu cycles%s%s\n", GC_get_gc_no(), name ? ": " : "", name ?: "");
	GC_dump_regions();
	GC_dump_finalization();
}

void GC_dump(void)
{
	GC_dump_named(NULL);
}
