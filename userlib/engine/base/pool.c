// SPDX-License-Identifier: MIT
/*
 * The engine's own memory. A stopped thread may be inside malloc(), and what we keep must
 * not be taken for a root or for part of a stack, so it comes from regions of its own, with
 * a guard at each end.
 *
 * A region is cut into aligned slabs, each for blocks of one size, or is one large block.
 * Either way, rounding a block's address down finds its header.
 */
#include <sys/mman.h>

#include "base/list.h"
#include "pool.h"
#include "sys.h"

#define SLAB_BYTES (64 * GCH_KIB)
#define REGION_SLABS 16
#define HEADER_BYTES 128
#define FIRST_CAPACITY 64

/* Sizes go up in small steps, and then in those of the core's descriptors. */
#define FINE_STEP 16
#define FINE_CLASSES (GCH_DESCRIPTOR_STEP / FINE_STEP)
#define SMALL_MAX (8 * GCH_KIB)
#define CLASSES (FINE_CLASSES + SMALL_MAX / GCH_DESCRIPTOR_STEP)

struct gce_region {
	struct gce_region *next;
	struct gce_region **link;
	void *mapping;
	size_t bytes;
};

/**
 * struct slab - The header of a slab, or of a large block
 * @region: Its region, if it is the first there.
 * @node: Its place among those of its class that have room, or among the empty ones.
 * @size: The size of its blocks; 0 for a large one.
 * @used: How many are in use.
 * @fresh: The offset from which none has ever been.
 * @free: The others, linked through their first words.
 */
struct slab {
	struct gce_region region;
	struct gch_list node;
	unsigned int size;
	unsigned int used;
	unsigned int fresh;
	void **free;
};

static_assert(sizeof(struct slab) <= HEADER_BYTES);

/* @lock covers the rest and every header, and is the last that is taken. */
static struct pool {
	struct gce_lock lock;
	struct gce_region *regions;
	struct gch_list roomy[CLASSES];
	struct gch_list empty;
	char *uncut;
	char *end;
} pool;

static void lock_pool(void)
{
	gce_acquire(&pool.lock);
	gce_note_taken(&pool);
}

static void unlock_pool(void)
{
	gce_note_given(&pool);
	gce_release(&pool.lock);
}

size_t gch_port_alloc_cost(size_t bytes)
{
	if (bytes > SMALL_MAX)
		return round_up(bytes + HEADER_BYTES, PAGE_SIZE);
	return round_up(bytes, bytes <= GCH_DESCRIPTOR_STEP ? FINE_STEP : GCH_DESCRIPTOR_STEP);
}

static struct gch_list *class_of(size_t size)
{
	return &pool.roomy[size <= GCH_DESCRIPTOR_STEP ?
				   size / FINE_STEP - 1 :
				   size / GCH_DESCRIPTOR_STEP + FINE_CLASSES - 2];
}

static struct slab *map_region(size_t bytes)
{
	size_t total = bytes + SLAB_BYTES + PAGE_SIZE;
	long mapping = gce_syscall(SYS_mmap, NULL, total, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS,
				   -1, 0);
	struct slab *first = (void *)round_up(mapping + 1, SLAB_BYTES);

	if (mapping < 0)
		return NULL;
	if (gce_syscall(SYS_mprotect, first, bytes, PROT_READ | PROT_WRITE)) {
		gce_syscall(SYS_munmap, mapping, total);
		return NULL;
	}
	first->region = (struct gce_region){ pool.regions, &pool.regions, (void *)mapping, total };
	if (pool.regions)
		pool.regions->link = &first->region.next;
	/* A child may walk the list from any instant. */
	smp_store_release(&pool.regions, &first->region);
	return first;
}

static void unmap_region(struct gce_region *region)
{
	if (region->next)
		region->next->link = region->link;
	*region->link = region->next;
	gce_syscall(SYS_munmap, region->mapping, region->bytes);
}

static struct slab *new_slab(size_t size)
{
	struct slab *slab = gch_list_first(&pool.empty, struct slab, node);

	if (slab) {
		gch_list_remove(&slab->node);
	} else {
		if (pool.uncut == pool.end) {
			slab = map_region(REGION_SLABS * SLAB_BYTES);
			if (!slab)
				return NULL;
			pool.uncut = (char *)slab;
			pool.end = pool.uncut + REGION_SLABS * SLAB_BYTES;
		}
		slab = (struct slab *)pool.uncut;
		pool.uncut += SLAB_BYTES;
	}
	slab->size = size;
	slab->fresh = HEADER_BYTES;
	slab->free = NULL;
	gch_list_add(&slab->node, class_of(size));
	return slab;
}

static bool is_full(const struct slab *slab)
{
	return !slab->free && slab->fresh + slab->size > SLAB_BYTES;
}

static void *take_small(size_t size)
{
	struct slab *slab = gch_list_first(class_of(size), struct slab, node) ?: new_slab(size);
	void **block = slab ? slab->free : NULL;

	if (!slab)
		return NULL;
	if (block) {
		slab->free = *block;
	} else {
		block = (void *)slab + slab->fresh;
		slab->fresh += size;
	}
	slab->used++;
	if (is_full(slab))
		gch_list_remove(&slab->node);
	return block;
}

/* Returns whether that has left the slab empty, and in no list. A class keeps its last. */
static bool put_small(struct slab *slab, void **block)
{
	if (is_full(slab))
		gch_list_add(&slab->node, class_of(slab->size));
	*block = slab->free;
	slab->free = block;
	if (--slab->used || slab->node.next == slab->node.prev)
		return false;
	gch_list_remove(&slab->node);
	return true;
}

void *gch_port_alloc(size_t bytes, enum gch_effort effort)
{
	size_t size = gch_port_alloc_cost(bytes ?: 1);
	void *block;

	lock_pool();
	if (unlikely(!pool.empty.next)) {
		gch_list_init(&pool.empty);
		for (size_t i = 0; i < CLASSES; i++)
			gch_list_init(&pool.roomy[i]);
	}
	block = bytes > SMALL_MAX ? map_region(size) : take_small(size);
	unlock_pool();

	if (block && bytes > SMALL_MAX)
		return block + HEADER_BYTES;
	return block && effort != GCH_ALLOC_AT_ONCE ? memset(block, 0, bytes) : block;
}

void gch_port_free(void *memory)
{
	struct slab *slab = (void *)round_down((unsigned long)memory, SLAB_BYTES);
	bool emptied = false;

	if (!memory)
		return;
	lock_pool();
	if (slab->size)
		emptied = put_small(slab, memory);
	else
		unmap_region(&slab->region);
	unlock_pool();
	if (!emptied)
		return;

	gce_syscall(SYS_madvise, (char *)slab + PAGE_SIZE, SLAB_BYTES - PAGE_SIZE, MADV_DONTNEED);
	lock_pool();
	gch_list_add(&slab->node, &pool.empty);
	unlock_pool();
}

void *gch_port_alloc_descriptor(size_t bytes)
{
	return gch_port_alloc(bytes, GCH_ALLOC_ZEROED);
}

void gch_port_free_descriptor(void *descriptor, size_t bytes)
{
	gch_port_free(descriptor);
}

/* Enlarge the array of items of @size that @array points to. On failure it stays as it is. */
bool gce_pool_grow(void *array, size_t *capacity, size_t size)
{
	size_t count = max(2 * *capacity, FIRST_CAPACITY);
	void *items = gch_port_alloc(count * size, GCH_ALLOC_AT_ONCE), **old = array;

	if (!items)
		return false;
	if (*old)
		memcpy(items, *old, *capacity * size);
	gch_port_free(*old);
	*old = items;
	*capacity = count;
	return true;
}

/* In a child: begin afresh. The parent's blocks can be read until they are discarded. */
struct gce_region *gce_pool_detach(void)
{
	struct gce_region *regions = pool.regions;

	pool = (struct pool){};
	return regions;
}

void gce_pool_discard(struct gce_region *regions)
{
	while (regions) {
		struct gce_region region = *regions;

		gce_syscall(SYS_munmap, region.mapping, region.bytes);
		regions = region.next;
	}
}
