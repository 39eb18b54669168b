// SPDX-License-Identifier: MIT
/*
 * Keeping a thread's runs full.
 *
 * A refill hands over the free objects of one span as a bitmap, and a run is
 * one stretch of them, so the kernel is needed again only when the map is used
 * up. The runs of the two plain layouts have fixed places. The others are a
 * hash table, keyed by layout and size, in which a newcomer evicts a neighbour.
 *
 * Runs are on loan, so one can be recalled between any two instructions here.
 */
#include "alloc.h"
#include "sizeclass.h"
#include "stretch.h"

/* The places that a key may take. It evicts another only if all are in use. */
#define WAYS 8

_Static_assert(GCHEAP_FIRST_SCAN_RUN + GCL_CLASSES <= GCHEAP_FIRST_NOSCAN_RUN, "runs overlap");
_Static_assert(GCHEAP_FIRST_NOSCAN_RUN + GCL_CLASSES <= GCL_FIRST_KEYED_RUN, "runs overlap");
_Static_assert(GCHEAP_MAX_LAYOUTS <= 1 << 16 && GCHEAP_SMALL_MAX < 1 << 16, "keys collide");

static struct gcl_run_table *get_table(void)
{
	if (unlikely(!gcl_thread_table) && !gcl_setup() && !gcl_cache_create())
		gcl_table_create();
	return gcl_thread_table;
}

static struct gcl_run_map *get_map(unsigned int index)
{
	struct gcl_run_table *table = get_table();

	if (unlikely(!table))
		return NULL;
	if (unlikely(!table->maps[index]))
		gcl_table_add_map(index);
	return table->maps[index];
}

/* Move an empty run on to the next stretch of its map. */
static bool advance(struct gcheap_run *run, const struct gcl_run_map *map, unsigned int size)
{
	unsigned int from = (unsigned int)(run->limit - map->base) / size;
	unsigned int start, end;

	if (!gcl_next_stretch(map->bits, map->count, from, &start, &end))
		return false;
	gcl_run_pin(run);
	if (unlikely(run->cursor == GCHEAP_RUN_RECALLED))
		return false;
	__atomic_store_n(&run->cursor, map->base + (uint64_t)start * size, __ATOMIC_RELAXED);
	__atomic_store_n(&run->limit, map->base + (uint64_t)end * size, __ATOMIC_RELEASE);
	return true;
}

/*
 * Take nothing more from a run, even if the refill that follows fails. The
 * cursor stays: it tells the kernel which objects were never handed out.
 */
static void abandon(struct gcheap_run *run, struct gcl_run_map *map)
{
	run->limit = 0;
	if (map)
		map->count = 0;
}

/* Ask for a loan, unless the module has turned out to know nothing of them. */
static int borrow(struct gcheap_refill *request)
{
	static bool refused;
	int err;

	if (likely(!__atomic_load_n(&refused, __ATOMIC_RELAXED))) {
		request->run |= GCHEAP_RUN_ON_LOAN;
		err = gcl_request(GCHEAP_IOC_REFILL, request);
		if (likely(err != -EINVAL))
			return err;
		request->run &= ~GCHEAP_RUN_ON_LOAN;
	}
	err = gcl_request(GCHEAP_IOC_REFILL, request);
	if (!err)
		__atomic_store_n(&refused, true, __ATOMIC_RELAXED);
	return err;
}

static int refill(unsigned int index, struct gcl_run_map *map, unsigned int layout, size_t size)
{
	struct gcheap_refill request = {
		.run = index,
		.layout = layout,
		.size = size,
		.map = (uintptr_t)map->bits,
	};
	int err;

	abandon(&gcheap_thread_cache->runs[index], map);
	err = borrow(&request);
	if (!err) {
		map->base = request.base;
		map->count = request.count;
		map->end = request.count ? request.base + request.count * size :
					   gcheap_thread_cache->runs[index].limit;
	}
	gcl_wipe(&request, sizeof(request));
	return err;
}

/* Allocate from a run that has turned out to be empty. */
void *gcl_run_alloc_slow(unsigned int index, unsigned int layout, size_t size)
{
	struct gcl_run_map *map = get_map(index);
	struct gcheap_run *run = &gcheap_thread_cache->runs[index];
	void *object;
	int err;

	if (unlikely(!map))
		return gcl_fail(-ENOMEM);
	if (advance(run, map, size) && gcheap_run_take(run, size, &object))
		return object;
	do {
		err = refill(index, map, layout, size);
		if (!err && gcheap_run_take(run, size, &object)) {
			gcl_slow_path_done();
			return object;
		}
	} while (!err && run->cursor == GCHEAP_RUN_RECALLED);
	if (unlikely(err == -ENOENT) && gcl_cache_drop_revoked())
		return index < GCL_FIRST_KEYED_RUN ? gcl_run_alloc_slow(index, layout, size) :
						     gcl_run_alloc_keyed(layout, size);
	return gcl_alloc_fail(err);
}

/* The run for a layout and size, which may have been given to them just now. */
static unsigned int find_run(struct gcl_run_table *table, unsigned int layout, unsigned int size)
{
	uint32_t key = layout << 16 | size;
	/* Layouts are consecutive numbers, which the golden ratio spreads evenly. */
	uint32_t hash = (layout + size) * 0x9e3779b9U;
	unsigned int home = (uint64_t)hash * (GCL_KEYED_RUNS - WAYS + 1) >> 32;
	unsigned int slot, index;

	for (slot = home; slot < home + WAYS && table->keys[slot]; slot++) {
		if (likely(table->keys[slot] == key))
			return GCL_FIRST_KEYED_RUN + slot;
	}
	if (slot == home + WAYS) {
		/* At random, so that keys used in rotation do not miss every time. */
		table->seed = table->seed * 1664525 + 1013904223;
		slot = home + (table->seed >> 16) % WAYS;
	}
	table->keys[slot] = key;
	index = GCL_FIRST_KEYED_RUN + slot;
	abandon(&gcheap_thread_cache->runs[index], table->maps[index]);
	return index;
}

/* Allocate any layout, and any multiple of the granule up to GCHEAP_SMALL_MAX. */
void *gcl_run_alloc_keyed(unsigned int layout, size_t size)
{
	struct gcl_run_table *table = get_table();

	if (unlikely(!table))
		return gcl_fail(-ENOMEM);
	return gcl_run_alloc(find_run(table, layout, size), layout, size);
}

/* The run that gcl_run_alloc_keyed() would use, or -1 if the thread has none yet. */
int gcl_run_find(unsigned int layout, size_t size)
{
	return likely(gcl_thread_table) ? (int)find_run(gcl_thread_table, layout, size) : -1;
}

/* Make an empty run usable again, if that can be done without a refill. */
bool gcl_run_advance(unsigned int index, size_t size)
{
	const struct gcl_run_map *map = gcl_thread_table ? gcl_thread_table->maps[index] : NULL;

	return map && advance(&gcheap_thread_cache->runs[index], map, size);
}

/* The last byte that a run's latest refill can have handed over. */
void *gcl_run_last(unsigned int index)
{
	const struct gcl_run_map *map = gcl_thread_table->maps[index];

	return (char *)(uintptr_t)map->end - 1;
}

/* About how much a run's latest refill handed over, asked just after it. */
size_t gcl_run_bytes(unsigned int index, size_t size)
{
	const struct gcl_run_map *map = gcl_thread_table->maps[index];
	const struct gcheap_run *run = &gcheap_thread_cache->runs[index];
	uint64_t cursor = __atomic_load_n(&run->cursor, __ATOMIC_RELAXED);
	size_t objects = 0;

	if (!map->count)
		return cursor == GCHEAP_RUN_RECALLED ? size : map->end - cursor + size;
	for (unsigned int bit = 0; bit < map->count; bit += 64)
		objects += __builtin_popcountll(map->bits[bit / 64]);
	return objects * size;
}
