/* SPDX-License-Identifier: GPL-2.0 */
#ifndef GCH_HEAP_H
#define GCH_HEAP_H

#include <linux/fs.h>
#include <linux/kref.h>
#include <linux/refcount.h>
#include <linux/sched/signal.h>

#include "backing.h"
#include "cache.h"
#include "central.h"
#include "cycle.h"
#include "dirty.h"
#include "finalizer.h"
#include "image.h"
#include "kthreads.h"
#include "layout.h"
#include "link.h"
#include "mark.h"
#include "owner.h"
#include "pacer.h"
#include "reap.h"
#include "roots.h"
#include "scavenge.h"
#include "settings.h"
#include "shrinker.h"
#include "stats.h"
#include "sweep.h"
#include "upcall.h"
#include "world.h"

struct gch_quota;

/**
 * struct gch_heap - The heap of one address space
 * @ref: Keeps this structure, and the module. Files, the mapping and stopped
 *       threads hold it.
 * @users: Keeps everything that the structure points to. The mapping holds it,
 *         and so does each request while it runs.
 * @life: A private file whose release tears the heap down; see heap.c.
 * @mm: The address space. Its structure is pinned, its contents are not.
 * @device: The device node, which hosts @mapping and so must stay mounted.
 * @mapping: Ties the mapping to the heap, so that pages can be unmapped.
 * @node: Its place in the table of heaps that are not dead.
 * @quota: The user whom it counts against.
 * @nr_vmas: Areas of @mm that map it. Under the mmap lock, like the next two.
 * @orphan: It came from a fork, and is still mapped through the parent's file.
 * @adopter: The thread that is changing that.
 * @starting: A GCHEAP_IOC_START is running, or has succeeded.
 * @started: Requests may use it.
 * @dead: Its mapping or its owner is gone. Every wait ends, every loop gives up.
 * @status: The kernel's view of the status page.
 * @metadata: Bytes of kernel memory, besides those that @pages and the mark
 *            queue count.
 * @lock: Protects @pages, @pacer, @stats, every span's state, and the fields of
 *        the parts below that say so. Never held for longer than a span takes.
 * @pages: The page allocator.
 * @pacer: The pacer.
 * @stats: Those statistics that are running totals.
 * @backing: The memory behind the pages.
 * @centrals: The sets of spans.
 * @caches: The threads' caches.
 * @layouts: The registered layouts.
 * @cycle: The state of the cycle.
 * @mark: The state of marking.
 * @dirty: The state of the dirty bits.
 * @upcall: The upcall thread.
 * @sweep: The state of sweeping.
 * @scavenger: The state of scavenging.
 * @pressure: The state of reclaim.
 * @reaper: Whether its pages may go before the teardown.
 * @world: The threads, as the collector stops them.
 * @roots: The registered roots.
 * @images: The ELF images that were loaded when the cycle began.
 * @finalizers: The finalizers.
 * @links: The disappearing links.
 * @owner: The process.
 * @kthreads: The kernel threads.
 * @settings: The settings.
 * @history: Past cycles and pauses.
 *
 * Locks nest in this order: the mmap lock; the mutexes of the parts, of which
 * no two are held together unless their headers say so; @lock or the world's
 * lock; the queue's lock. So no lock of ours is held over a fault on process
 * memory, which the process can make last for ever.
 */
struct gch_heap {
	struct kref ref;
	refcount_t users;
	struct file *life;
	struct mm_struct *mm;
	struct path device;
	struct address_space mapping;
	struct hlist_node node;
	struct gch_quota *quota;
	unsigned int nr_vmas;
	bool orphan;
	struct task_struct *adopter;
	atomic_t starting;
	bool started;
	bool dead;
	struct gcheap_status *status;
	atomic_long_t metadata;

	spinlock_t lock ____cacheline_aligned;
	struct gch_pages pages;
	struct gch_pacer pacer;
	struct gcheap_stats stats;

	struct gch_backing backing;
	struct gch_centrals centrals;
	struct gch_caches caches;
	struct gch_layouts layouts;
	struct gch_cycle cycle;
	struct gch_mark mark;
	struct gch_dirty dirty;
	struct gch_upcall upcall;
	struct gch_sweep sweep;
	struct gch_scavenger scavenger;
	struct gch_pressure pressure;
	struct gch_reaper reaper;
	struct gch_world world;
	struct gch_roots roots;
	struct gch_images images;
	struct gch_finalizers finalizers;
	struct gch_links links;
	struct gch_owner owner;
	struct gch_kthreads kthreads;
	struct gch_settings settings;
	struct gch_history history;
};

static inline bool gch_dead(const struct gch_heap *heap)
{
	return READ_ONCE(heap->dead);
}

/* Whether long work for the heap should be given up: its process is dying. */
static inline bool gch_aborted(const struct gch_heap *heap)
{
	return gch_dead(heap) || fatal_signal_pending(current);
}

static inline bool gch_started(const struct gch_heap *heap)
{
	/* Pairs with gch_heap_start(). */
	return smp_load_acquire(&heap->started);
}

static inline u32 gch_phase(const struct gch_heap *heap)
{
	return READ_ONCE(heap->cycle.phase);
}

/* Whether marking may end only while a thread of the process is in a request. */
static inline bool gch_has_safepoints(const struct gch_heap *heap)
{
	return gch_setting(heap, GCHEAP_SET_SAFEPOINTS) || gch_setting(heap, GCHEAP_SET_STEPS);
}

static inline bool gch_is_driver(const struct gch_heap *heap)
{
	return READ_ONCE(heap->cycle.driver) == current;
}

static inline bool gch_in_heap(const struct gch_heap *heap, unsigned long address)
{
	return address - heap->pages.base < heap->pages.size;
}

static inline struct gch_heap *gch_marker_heap(const struct gch_marker *marker)
{
	return container_of(marker->local.queue, struct gch_heap, mark.queue);
}

/* Add to a running total without holding the heap's lock already. */
static inline void gch_count(struct gch_heap *heap, u64 *total, u64 amount)
{
	spin_lock(&heap->lock);
	*total += amount;
	spin_unlock(&heap->lock);
}

struct gch_heap *gch_heap_find(struct mm_struct *mm);
struct gch_heap *gch_heap_condemn(struct mm_struct *mm);
struct gch_heap *gch_heap_open(struct mm_struct *mm, const struct path *device);
int gch_heap_map(struct gch_heap *heap, unsigned long base, unsigned long size);
int gch_heap_start(struct gch_heap *heap);
void gch_heap_kill(struct gch_heap *heap);

void gch_heap_get(struct gch_heap *heap);
void gch_heap_put(struct gch_heap *heap);
bool gch_heap_use(struct gch_heap *heap);
void gch_heap_unuse(struct gch_heap *heap);
void gch_heap_for_each(void (*function)(struct gch_heap *heap));

void gch_metadata_add(struct gch_heap *heap, long bytes);
u64 gch_metadata(const struct gch_heap *heap);

#endif /* GCH_HEAP_H */
