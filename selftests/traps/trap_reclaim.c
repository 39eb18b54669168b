// SPDX-License-Identifier: GPL-2.0
/*
 * Calling the module's shrinker as reclaim would, from a context that a test chooses.
 */
#include <linux/uaccess.h>

#include "task/cgroup.h"
#include "trap.h"

struct call {
	struct trap_reclaim request;
	struct mem_cgroup *memcg;
};

static struct shrinker *shrinker;

struct shrinker *__wrap_gch_shrinker_create(struct list_lru *lru, gch_shrink_fn count,
					    gch_shrink_fn scan)
{
	shrinker = __real_gch_shrinker_create(lru, count, scan);
	return shrinker;
}

static long call_shrinker(void *data)
{
	struct call *call = data;
	struct shrink_control control = {
		.gfp_mask = call->request.flags & TRAP_RECLAIM_NOFS ? GFP_NOFS : GFP_KERNEL,
		.nr_to_scan = 1,
		.memcg = call->memcg,
	};
	unsigned long switches = current->nvcsw;

	call->request.offered = shrinker->count_objects(shrinker, &control);
	shrinker->scan_objects(shrinker, &control);
	call->request.sleeps = current->nvcsw - switches;
	return 0;
}

long trap_reclaim(struct trap_reclaim __user *user)
{
	struct call call;

	if (copy_from_user(&call.request, user, sizeof(*user)))
		return -EFAULT;
	call.memcg = gch_cgroup_get_memcg(current);
	if (call.request.flags & TRAP_RECLAIM_KTHREAD)
		work_on_cpu(cpumask_first(cpu_online_mask), call_shrinker, &call);
	else
		call_shrinker(&call);
	mem_cgroup_put(call.memcg);
	return copy_to_user(user, &call.request, sizeof(*user)) ? -EFAULT : 0;
}
