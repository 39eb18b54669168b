// SPDX-License-Identifier: GPL-2.0
/*
 * Control groups: reading the owner's limits, and charging our threads to it.
 */
#include <linux/cgroup.h>
#include <linux/sched/task.h>
#include <linux/seq_file.h>
#include <linux/umh.h>

#include "base/number.h"
#include "compat.h"
#include "policy/settings.h"
#include "task/cgroup.h"

#if !defined(CONFIG_MEMCG) || !defined(CONFIG_CGROUP_SCHED) || !defined(CONFIG_FUTEX)
#error "gcheap needs CONFIG_MEMCG, CONFIG_CGROUP_SCHED and CONFIG_FUTEX"
#endif

/* The most groups whose page cache one look at the limits adds up. */
#define MAX_GROUPS 1024
/* How much a heap can grow before the next look. */
#define UNSEEN_BYTES (4 * GCH_MIB)

/*
 * The scheduler keeps its structures private, but the handlers of its first
 * cgroup interface take a group, and work on those of the second as well.
 */
static unsigned int group_cpus(struct cgroup_subsys_state *css)
{
	struct cftype *file;
	s64 quota = -1;
	u64 period = 0;

	for (file = css->ss->legacy_cftypes; file && file->name[0]; file++) {
		if (!strcmp(file->name, "cfs_quota_us"))
			quota = file->read_s64(css, file);
		else if (!strcmp(file->name, "cfs_period_us"))
			period = file->read_u64(css, file);
	}
	if (quota <= 0 || !period)
		return UINT_MAX;
	return min_t(u64, DIV64_U64_ROUND_UP(quota, period), UINT_MAX);
}

/* The CPU quota of a task, in whole CPUs rounded up, or UINT_MAX. */
unsigned int gch_cgroup_cpus(struct task_struct *task)
{
	struct cgroup_subsys_state *css;
	unsigned int cpus = UINT_MAX;

	rcu_read_lock();
	for (css = task_css(task, cpu_cgrp_id); css->parent; css = css->parent)
		cpus = min(cpus, group_cpus(css));
	rcu_read_unlock();
	return cpus;
}

/* The memory cgroup of a task, with a reference; NULL for the root. */
struct mem_cgroup *gch_cgroup_get_memcg(struct task_struct *task)
{
	struct cgroup_subsys_state *css;

	rcu_read_lock();
	css = task_css(task, memory_cgrp_id);
	if (!css->parent || !css_tryget(css))
		css = NULL;
	rcu_read_unlock();
	return mem_cgroup_from_css(css);
}

static unsigned long file_pages(struct lruvec *lruvec, int zone)
{
	long pages = mem_cgroup_get_zone_lru_size(lruvec, LRU_ACTIVE_FILE, zone) +
		     mem_cgroup_get_zone_lru_size(lruvec, LRU_INACTIVE_FILE, zone);

	return max(pages + gch_generations_file_pages(lruvec, zone), 0L);
}

/*
 * Pages in a group and below it, less the page cache that would make way for the
 * heap. If there are more than @budget groups, charging has to find that out.
 */
static unsigned long firm_pages(struct mem_cgroup *memcg, unsigned int *budget)
{
	struct cgroup_subsys_state *css;
	unsigned long cache = 0;
	int node, zone;

	rcu_read_lock();
	css_for_each_descendant_pre(css, &memcg->css) {
		if (!*budget)
			break;
		--*budget;
		for_each_online_node(node) {
			struct lruvec *lruvec = &mem_cgroup_from_css(css)->nodeinfo[node]->lruvec;

			for (zone = 0; zone < MAX_NR_ZONES; zone++)
				cache += file_pages(lruvec, zone);
		}
	}
	rcu_read_unlock();
	return css ? 0 : gch_sub_or_zero(page_counter_read(&memcg->memory), cache);
}

/* Just enough of an open file of a group for seq_css() to find that, and room for its text. */
struct stat_file {
	struct seq_file seq;
	struct kernfs_open_file open;
	struct kernfs_node node;
	struct kernfs_node directory;
	struct cgroup cgroup;
	char text[PAGE_SIZE];
};

/*
 * Bytes of dentries, inodes and the like in a group and below it, or 0 if that is unknown.
 * Only the handler of memory.stat will tell a module. It gets a stand-in for the file,
 * since nothing keeps the real one tied to @memcg.
 */
static u64 reclaimable_slab(struct mem_cgroup *memcg)
{
	static const char key[] = "\nslab_reclaimable ";
	struct cftype *type = memcg->css.ss->dfl_cftypes;
	struct stat_file *file;
	const char *line;
	u64 bytes = 0;

	while (type->name[0] && strcmp(type->name, "stat"))
		type++;
	/* Not charged: it is wanted when the group is full, and each heap has one at most. */
	file = type->seq_show ? gch_port_alloc(sizeof(*file), GCH_ALLOC_UNCHARGED) : NULL;
	if (!file)
		return 0;
	RCU_INIT_POINTER(file->cgroup.subsys[memory_cgrp_id], &memcg->css);
	file->directory.priv = &file->cgroup;
	gch_kernfs_set_parent(&file->node, &file->directory);
	file->node.priv = type;
	file->open.kn = &file->node;
	file->seq.private = &file->open;
	file->seq.buf = file->text;
	file->seq.size = sizeof(file->text) - 1;

	line = type->seq_show(&file->seq, NULL) ? NULL : strstr(file->text, key);
	if (line)
		bytes = memparse(line + strlen(key), NULL);
	gch_port_free(file);
	return bytes;
}

static u64 allowance(unsigned long limit, u64 others)
{
	if (limit == PAGE_COUNTER_MAX)
		return U64_MAX;
	return gch_limit_allowance((u64)limit << PAGE_SHIFT, others);
}

/**
 * gch_cgroup_memory() - Find how large a heap its cgroups have room for
 * @memcg: The innermost of them, or NULL.
 * @claimed: What the heap counts against its limits.
 * @around: Has the footprint, and receives what memory.max and memory.high allow.
 */
void gch_cgroup_memory(struct mem_cgroup *memcg, u64 claimed, struct gch_surroundings *around)
{
	unsigned int budget = MAX_GROUPS;

	around->memory_max = U64_MAX;
	around->memory_high = U64_MAX;

	for (; memcg; memcg = parent_mem_cgroup(memcg)) {
		unsigned long max_pages = READ_ONCE(memcg->memory.max);
		unsigned long high_pages = READ_ONCE(memcg->memory.high);
		u64 others;

		if (max_pages == PAGE_COUNTER_MAX && high_pages == PAGE_COUNTER_MAX)
			continue;
		others = gch_sub_or_zero(firm_pages(memcg, &budget) << PAGE_SHIFT,
					 around->footprint);
		/* This is slow, and makes no difference to a heap that has room to double. */
		if (others &&
		    claimed + UNSEEN_BYTES >= allowance(min(max_pages, high_pages), others) / 2)
			others = gch_sub_or_zero(others, reclaimable_slab(memcg));
		around->memory_max = min(around->memory_max, allowance(max_pages, others));
		around->memory_high = min(around->memory_high, allowance(high_pages, others));
	}
}

/* Whether a group, or one above it, holds more than memory.max allows. */
bool gch_cgroup_over_limit(struct mem_cgroup *memcg)
{
	for (; memcg; memcg = parent_mem_cgroup(memcg))
		if (page_counter_read(&memcg->memory) > READ_ONCE(memcg->memory.max))
			return true;
	return false;
}

/* Move a kernel thread into the cgroups of @owner. This takes a grace period. */
void gch_cgroup_join(struct task_struct *kthread, struct task_struct *owner)
{
	if (rcu_access_pointer(kthread->cgroups) == rcu_access_pointer(owner->cgroups))
		return;

	/*
	 * The cgroups of a task that has exited can be removed, and the move does
	 * not check for that. An exiting task takes this mutex after it has set
	 * its flag, and before it leaves its cgroups.
	 */
	if (!mutex_trylock(&owner->futex_exit_mutex))
		return;
	if (!(READ_ONCE(owner->flags) & PF_EXITING))
		cgroup_attach_task_all(owner, kthread);
	mutex_unlock(&owner->futex_exit_mutex);
}

bool gch_cgroup_freezing(struct task_struct *task)
{
	bool freezing;

	rcu_read_lock();
	freezing = test_bit(CGRP_FREEZE, &task_dfl_cgroup(task)->flags);
	rcu_read_unlock();
	return freezing;
}

/* Move a kernel thread back to the root. Returns whether it was elsewhere. */
bool gch_cgroup_leave(struct task_struct *kthread)
{
	return rcu_access_pointer(kthread->cgroups) != rcu_access_pointer(init_task.cgroups) &&
	       !cgroup_attach_task_all(&init_task, kthread);
}

static int pass_through(struct subprocess_info *info, struct cred *cred)
{
	gch_cgroup_join(current, info->data);
	return -ECANCELED;
}

/*
 * A cgroup is not frozen while it has a kernel thread, and the freezer counts
 * again only when some other kind of task comes or goes. So send one through: a
 * helper that joins the group and gives up before it has run any program.
 */
void gch_cgroup_recount(struct task_struct *owner)
{
	char *no_strings = NULL;
	struct subprocess_info *info = call_usermodehelper_setup("/", &no_strings, &no_strings,
								 GFP_KERNEL, pass_through, NULL,
								 owner);

	if (info)
		call_usermodehelper_exec(info, UMH_WAIT_PROC);
}
