// SPDX-License-Identifier: MIT
/*
 * Registered roots, and static data that is none.
 *
 * The kernel scans all static data unless it is excluded. libgc instead lists the
 * segments anew for each collection, leaving out those that the program's filter
 * rejects, or all of them with GC_no_dls. We exclude those segments, apart from
 * the roots that the program has registered in them, and apart from our own.
 */
#include <link.h>

#include "collect.h"
#include "../base/ranges.h"

/* The end of the address space that Linux gives a program unless asked for more. */
#define ADDRESS_LIMIT ((1UL << 47) - LGC_PAGE_SIZE)

extern char image_start[] __asm__("__ehdr_start") __attribute__((__visibility__("hidden")));
extern char image_end[] __asm__("_end") __attribute__((__visibility__("hidden")));

int GC_no_dls;

/* All under the allocation lock. */
static lgc_filter_fn filter;
static struct lgc_ranges roots;
/* The program's exclusions that the kernel has yet to hear of. */
static struct lgc_ranges pending;
/* The static data that we have excluded, and room to work out what it should be. */
static struct lgc_ranges rejected, wanted;

static const struct lgc_range everything = { 0, ADDRESS_LIMIT };

LGC_ACCESSORS(no_dls, GC_no_dls)

static struct lgc_range range_of(const void *start, const void *end)
{
	return (struct lgc_range){
		.start = (uintptr_t)start < ADDRESS_LIMIT ? (uintptr_t)start : ADDRESS_LIMIT,
		.end = (uintptr_t)end < ADDRESS_LIMIT ? (uintptr_t)end : ADDRESS_LIMIT,
	};
}

static int request(unsigned long number, struct lgc_range range, unsigned int flags)
{
	return gcl_root(number, (void *)range.start, range.end - range.start, flags);
}

static void exclude_all(const struct lgc_ranges *ranges)
{
	for (size_t i = 0; i < ranges->count; i++)
		lgc_require(request(GCHEAP_IOC_ROOT_ADD, ranges->list[i], GCHEAP_ROOT_EXCLUDED),
			    "exclude a range from the roots");
}

static void exclude_pending(void)
{
	exclude_all(&pending);
	pending.count = 0;
}

/* Have all static data scanned again, until the next lgc_roots_prepare(). */
static void restore_rejected(void)
{
	while (rejected.count)
		request(GCHEAP_IOC_ROOT_REMOVE, rejected.list[--rejected.count],
			GCHEAP_ROOT_EXCLUDED);
	WRITE_ONCE(lgc_roots_filtered, 0);
}

void GC_add_roots(void *start, void *end)
{
	struct lgc_range range = range_of(start, end);

	range.start = (range.start + WORD - 1) & -WORD;
	range.end &= -WORD;
	lgc_init();
	lgc_lock();
	if (lgc_ranges_add(&roots, range)) {
		lgc_require(request(GCHEAP_IOC_ROOT_ADD, range, 0), "add a root");
		if (lgc_ranges_overlap(&rejected, range))
			restore_rejected();
	}
	lgc_unlock();
}

static void remove_roots(struct lgc_range range)
{
	size_t before;

	lgc_lock();
	before = roots.count;
	lgc_ranges_remove_within(&roots, range);
	if (roots.count != before)
		request(GCHEAP_IOC_ROOT_REMOVE, range, GCHEAP_ROOT_WITHIN);
	lgc_unlock();
}

void GC_remove_roots(void *start, void *end)
{
	remove_roots(range_of(start, end));
}

/* As in libgc, static data comes back at the next collection. */
void GC_clear_roots(void)
{
	lgc_init();
	remove_roots(everything);
}

/* This does not start the heap: a program may have more to say before GC_init(). */
void GC_exclude_static_roots(void *start, void *end)
{
	struct lgc_range own = range_of(image_start, image_end);

	lgc_lock();
	lgc_ranges_add_gaps(&pending, range_of(start, end),
			    &(struct lgc_ranges){ .list = &own, .count = 1 });
	if (READ_ONCE(lgc_ready))
		exclude_pending();
	lgc_unlock();
}

void GC_clear_exclusion_table(void)
{
	lgc_lock();
	pending.count = 0;
	restore_rejected();
	if (READ_ONCE(lgc_ready))
		request(GCHEAP_IOC_ROOT_REMOVE, everything,
			GCHEAP_ROOT_EXCLUDED | GCHEAP_ROOT_WITHIN);
	lgc_unlock();
}

void GC_register_has_static_roots_callback(lgc_filter_fn value)
{
	WRITE_ONCE(filter, value);
}

static struct lgc_range segment_of(const struct dl_phdr_info *image, size_t index)
{
	uintptr_t start = image->dlpi_addr + image->dlpi_phdr[index].p_vaddr;

	return (struct lgc_range){ start, start + image->dlpi_phdr[index].p_memsz };
}

static bool is_data(const struct dl_phdr_info *image, size_t index)
{
	return image->dlpi_phdr[index].p_type == PT_LOAD && image->dlpi_phdr[index].p_flags & PF_W;
}

static bool is_accepted(const struct dl_phdr_info *image, struct lgc_range segment)
{
	lgc_filter_fn accept = READ_ONCE(filter);

	if (READ_ONCE(GC_no_dls))
		return false;
	return !accept ||
	       accept(image->dlpi_name, (void *)segment.start, segment.end - segment.start);
}

static bool contains(struct lgc_range range, const void *pointer)
{
	return (uintptr_t)pointer - range.start < range.end - range.start;
}

static int list_rejected(struct dl_phdr_info *image, size_t size, void *unused)
{
	for (size_t i = 0; i < image->dlpi_phnum; i++) {
		struct lgc_range segment = segment_of(image, i);

		if (is_data(image, i) && !is_accepted(image, segment) &&
		    !contains(range_of(image_start, image_end), (void *)segment.start))
			lgc_ranges_add_gaps(&wanted, segment, &roots);
	}
	return 0;
}

/* Before each collection, under the allocation lock, while the other threads still run. */
void lgc_roots_prepare(void)
{
	struct lgc_ranges spare = rejected;

	exclude_pending();
	wanted.count = 0;
	if (READ_ONCE(GC_no_dls) || READ_ONCE(filter))
		dl_iterate_phdr(list_rejected, NULL);
	if (lgc_ranges_equal(&wanted, &rejected))
		return;
	restore_rejected();
	WRITE_ONCE(lgc_roots_filtered, wanted.count != 0);
	exclude_all(&wanted);
	rejected = wanted;
	wanted = spare;
}

static int holds_as_root(struct dl_phdr_info *image, size_t size, void *pointer)
{
	struct lgc_range data = {};

	for (size_t i = 0; i < image->dlpi_phnum; i++) {
		if (!contains(segment_of(image, i), pointer))
			continue;
		if (image->dlpi_phdr[i].p_type == PT_GNU_RELRO)
			return false;
		if (is_data(image, i))
			data = segment_of(image, i);
	}
	return data.end && is_accepted(image, data);
}

/* Whether an address is a root only for being static data. Exclusions do not count. */
int GC_is_tmp_root(void *pointer)
{
	bool found;

	lgc_lock();
	found = READ_ONCE(lgc_ready) &&
		!lgc_ranges_overlap(&roots, range_of(pointer, (char *)pointer + 1)) &&
		dl_iterate_phdr(holds_as_root, pointer);
	lgc_unlock();
	return found;
}
