/* SPDX-License-Identifier: GPL-2.0 */
#ifndef GCH_HOST_H
#define GCH_HOST_H

#include <linux/fs.h>
#include <linux/kref.h>
#include <linux/refcount.h>
#include <linux/workqueue.h>

#include "mark/roots.h"
#include "mm/areas.h"
#include "mm/dirty.h"
#include "mm/frames.h"
#include "mm/images.h"
#include "mm/reap.h"
#include "mm/share.h"
#include "mm/shrinker.h"
#include "mm/watch.h"
#include "task/kthreads.h"
#include "task/owner.h"
#include "task/world.h"

struct gch_heap;
struct gch_quota;

/**
 * struct gch_host - The kernel's side of the heap of one address space
 * @ref: Keeps this structure, and the module. Files, the mapping and stopped
 *       threads hold it.
 * @users: Keeps everything that the structure points to. The mapping holds it,
 *         and so does each request while it runs.
 * @life: A private file whose release tears the heap down; see lifetime.c.
 * @mm: The address space. Its structure is pinned, its contents are not.
 * @device: The device node, for a child to get a descriptor of.
 * @node: Its place in the table of heaps. Under that table's lock, like the next.
 * @retired: It is dead, and its address space may have another.
 * @quota: The user whom it counts against.
 * @source: If it came from a fork, and so is started by adoption, the first index of its
 *          parent's frames, which no other heap has. Never changes.
 * @stale_cache: The first page of a cache that the forking thread had, or 0. Likewise.
 * @forking: A fork may be under way. Written under the mmap lock.
 * @starting: A GCHEAP_IOC_START is running, or has succeeded.
 * @started: Requests may use it.
 * @dead: Its mapping or its owner is gone. Every wait ends, every loop gives up.
 * @events: Where those waits are. This and the next five never change.
 * @heap: The core's side. The port's functions use only the next four, its lower parts.
 * @ledger: Its accounts.
 * @memory: Its pages.
 * @mark: Its marking.
 * @roots: Its roots.
 * @monitor: Tends the heap from time to time, even while the process sleeps.
 * @areas: Its mapping.
 * @frames: The label of its frames.
 * @nr_blank: Pages that the core counts as backed, but that have no frame yet.
 * @share: The pages that a fork has shared.
 * @watch: The areas that map such pages.
 * @dirty: What the dirty bits cannot tell.
 * @images: The ELF images that were loaded when the cycle began.
 * @pressure: The state of reclaim.
 * @reaper: Whether its pages may go before the teardown.
 * @world: The threads, as the collector stops them.
 * @owner: The process.
 * @kthreads: The kernel threads.
 *
 * The mmap lock comes before every lock of ours but that of @areas. The world's lock ranks
 * with the heap's.
 */
struct gch_host {
	struct kref ref;
	refcount_t users;
	struct file *life;
	struct mm_struct *mm;
	struct path device;
	struct hlist_node node;
	bool retired;
	struct gch_quota *quota;
	pgoff_t source;
	unsigned long stale_cache;
	bool forking;
	atomic_t starting;
	bool started;
	bool dead;
	struct gch_event *events;

	struct gch_heap *heap;
	struct gch_ledger *ledger;
	struct gch_memory *memory;
	struct gch_mark *mark;
	struct gch_roots *roots;

	struct delayed_work monitor;
	struct gch_areas areas;
	struct gch_frames frames;
	atomic_long_t nr_blank;
	struct gch_share share;
	struct gch_watch watch;
	struct gch_dirty dirty;
	struct gch_images images;
	struct gch_pressure pressure;
	struct gch_reaper reaper;
	struct gch_world world;
	struct gch_owner owner;
	struct gch_kthreads kthreads;
};

static inline bool gch_host_dead(const struct gch_host *host)
{
	return READ_ONCE(host->dead);
}

/* Whether long work for the heap should be given up: its process is dying. */
static inline bool gch_host_aborted(const struct gch_host *host)
{
	return gch_host_dead(host) || fatal_signal_pending(current);
}

static inline bool gch_host_started(const struct gch_host *host)
{
	/* Pairs with gch_lifetime_start(). */
	return smp_load_acquire(&host->started);
}

int gch_host_module_init(void);
void gch_host_module_exit(void);

struct gch_host *gch_host_find_or_list(struct mm_struct *mm, struct gch_host *fresh);
struct gch_host *gch_host_find(struct mm_struct *mm);
struct gch_host *gch_host_condemn(struct mm_struct *mm);
void gch_host_for_each(void (*function)(struct gch_host *host));

void gch_host_get(struct gch_host *host);
void gch_host_put(struct gch_host *host);
bool gch_host_use(struct gch_host *host);
void gch_host_unuse(struct gch_host *host);
u64 gch_host_weigh(struct gch_host *host);
void gch_host_declare(struct gch_host *host, long bytes);

#endif /* GCH_HOST_H */
