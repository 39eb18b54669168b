// SPDX-License-Identifier: GPL-2.0
/*
 * The parts of the port that concern no heap: time, the core's own memory, tables, and
 * the calling thread.
 */
#include <linux/sched/stat.h>
#include <linux/sched/task.h>
#include <linux/slab.h>
#include <linux/smp.h>
#include <linux/swap.h>
#include <linux/uaccess.h>

#include "basics.h"

#define TAG XA_MARK_0

/* kmalloc() would round descriptors up to twice their size. */
static struct kmem_cache *descriptor_caches[GCH_DESCRIPTOR_MAX / GCH_DESCRIPTOR_STEP];

u64 gch_port_now(void)
{
	return ktime_get_ns();
}

u64 gch_port_now_roughly(void)
{
	return ktime_get_coarse_ns();
}

void gch_port_sleep(u64 ns)
{
	ktime_t duration = ns;

	set_current_state(TASK_INTERRUPTIBLE);
	schedule_hrtimeout_range(&duration, ns / 8, HRTIMER_MODE_REL);
}

void *gch_port_alloc(size_t bytes, enum gch_effort effort)
{
	if (effort == GCH_ALLOC_AT_ONCE)
		return kmalloc(bytes, GCH_GFP_NOWAIT);
	return kvzalloc(bytes, effort == GCH_ALLOC_UNCHARGED ? GCH_GFP & ~__GFP_ACCOUNT : GCH_GFP);
}

void gch_port_free(void *memory)
{
	kvfree(memory);
}

size_t gch_port_alloc_cost(size_t bytes)
{
	return kmalloc_size_roundup(bytes);
}

void *gch_port_alloc_descriptor(size_t bytes)
{
	return kmem_cache_zalloc(descriptor_caches[bytes / GCH_DESCRIPTOR_STEP - 1], GCH_GFP);
}

void gch_port_free_descriptor(void *descriptor, size_t bytes)
{
	kmem_cache_free(descriptor_caches[bytes / GCH_DESCRIPTOR_STEP - 1], descriptor);
}

/* Leaves out ZONE_MOVABLE, which is of no use to a heap. */
u64 gch_port_total_memory(void)
{
	return (u64)nr_free_buffer_pages() << PAGE_SHIFT;
}

void gch_table_init(struct xarray *table)
{
	xa_init_flags(table, XA_FLAGS_ACCOUNT);
}

void gch_table_destroy(struct xarray *table)
{
	xa_destroy(table);
}

bool gch_table_empty(const struct xarray *table)
{
	return xa_empty(table);
}

void *gch_table_get(struct xarray *table, unsigned long key)
{
	return xa_load(table, key);
}

int gch_table_set(struct xarray *table, unsigned long key, void *value)
{
	return xa_err(xa_store(table, key, value, GCH_GFP));
}

void *gch_table_erase(struct xarray *table, unsigned long key)
{
	return xa_erase(table, key);
}

void *gch_table_next(struct xarray *table, unsigned long *key, unsigned long last, bool tagged)
{
	return *key > last ? NULL : xa_find(table, key, last, tagged ? TAG : XA_PRESENT);
}

void gch_table_tag(struct xarray *table, unsigned long key, bool tagged)
{
	/* Looking takes no lock. */
	if (tagged == xa_get_mark(table, key, TAG))
		return;
	if (tagged)
		xa_set_mark(table, key, TAG);
	else
		xa_clear_mark(table, key, TAG);
}

bool gch_port_caller_dying(void)
{
	return fatal_signal_pending(current);
}

bool gch_port_cpu_is_ours(void)
{
	return single_task_running();
}

bool gch_port_cpu_is_wanted(void)
{
	return need_resched();
}

void gch_port_fence_all(void)
{
	kick_all_cpus_sync();
}

struct gch_task *gch_port_self(void)
{
	return (struct gch_task *)current;
}

struct gch_task *gch_port_task_hold(struct gch_task *task)
{
	get_task_struct((struct task_struct *)task);
	return task;
}

void gch_port_task_release(struct gch_task *task)
{
	put_task_struct((struct task_struct *)task);
}

/*
 * Small, so that a table of them is shallow. Tasks can be closer together than the size
 * of their type, because the processor decides how much of the last member is allocated.
 */
unsigned long gch_port_task_key(const struct gch_task *task)
{
	return __pa(task) / offsetof(struct task_struct, thread);
}

bool gch_port_task_exited(const struct gch_task *task)
{
	return READ_ONCE(((const struct task_struct *)task)->flags) & PF_EXITING;
}

int gch_port_copy_in(void *to, u64 from, size_t bytes)
{
	return copy_from_user(to, u64_to_user_ptr(from), bytes) ? -EFAULT : 0;
}

int gch_port_copy_out(u64 to, const void *from, size_t bytes)
{
	return copy_to_user(u64_to_user_ptr(to), from, bytes) ? -EFAULT : 0;
}

int gch_port_copy_out_at_once(u64 to, const void *from, size_t bytes)
{
	return copy_to_user_nofault(u64_to_user_ptr(to), from, bytes);
}

u64 gch_port_address_limit(void)
{
	return TASK_SIZE_MAX;
}

int gch_basics_module_init(void)
{
	unsigned int i;

	for (i = 0; i < ARRAY_SIZE(descriptor_caches); i++) {
		unsigned int size = (i + 1) * GCH_DESCRIPTOR_STEP;
		char name[24];

		snprintf(name, sizeof(name), "gcheap_span_%u", size);
		descriptor_caches[i] = kmem_cache_create(name, size, 0,
							 SLAB_HWCACHE_ALIGN | SLAB_ACCOUNT, NULL);
		if (!descriptor_caches[i]) {
			gch_basics_module_exit();
			return -ENOMEM;
		}
	}
	return 0;
}

void gch_basics_module_exit(void)
{
	unsigned int i;

	for (i = 0; i < ARRAY_SIZE(descriptor_caches); i++)
		kmem_cache_destroy(descriptor_caches[i]);
}
