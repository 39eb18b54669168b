// SPDX-License-Identifier: GPL-2.0
/*
 * Limits for each user on what no cgroup counts: heaps and kernel threads.
 */
#include <linux/cred.h>
#include <linux/hashtable.h>
#include <linux/moduleparam.h>
#include <linux/slab.h>
#include <linux/user_namespace.h>

#include "task/quota.h"

static unsigned int max_user_heaps = 2048;
module_param(max_user_heaps, uint, 0644);
MODULE_PARM_DESC(max_user_heaps, "Most heaps that one user may have");

static unsigned int max_user_kthreads = 4096;
module_param(max_user_kthreads, uint, 0644);
MODULE_PARM_DESC(max_user_kthreads, "Most kernel threads that one user's heaps may have");

/* What one user's heaps have. Under quotas_lock. */
struct gch_quota {
	struct hlist_node node;
	kuid_t uid;
	unsigned int heaps;
	unsigned int kthreads;
};

static DEFINE_HASHTABLE(quotas, 5);
static DEFINE_MUTEX(quotas_lock);

/* Whoever makes a user namespace answers for all the IDs in it. */
static kuid_t responsible_user(void)
{
	struct user_namespace *ns = current_user_ns();
	kuid_t uid = current_uid();

	for (; ns->parent; ns = ns->parent)
		uid = ns->owner;
	return uid;
}

static struct gch_quota *find_or_create(kuid_t uid)
{
	struct gch_quota *quota;

	hash_for_each_possible(quotas, quota, node, __kuid_val(uid))
		if (uid_eq(quota->uid, uid))
			return quota;
	quota = kzalloc(sizeof(*quota), GFP_KERNEL);
	if (quota) {
		quota->uid = uid;
		hash_add(quotas, &quota->node, __kuid_val(uid));
	}
	return quota;
}

static void free_if_unused(struct gch_quota *quota)
{
	if (quota->heaps)
		return;
	hash_del(&quota->node);
	kfree(quota);
}

/* Count one more heap against the calling user. */
struct gch_quota *gch_quota_get(void)
{
	struct gch_quota *quota;

	mutex_lock(&quotas_lock);
	quota = find_or_create(responsible_user());
	if (!quota) {
		quota = ERR_PTR(-ENOMEM);
	} else if (quota->heaps < READ_ONCE(max_user_heaps)) {
		quota->heaps++;
	} else {
		free_if_unused(quota);
		quota = ERR_PTR(-EDQUOT);
	}
	mutex_unlock(&quotas_lock);
	return quota;
}

void gch_quota_put(struct gch_quota *quota)
{
	mutex_lock(&quotas_lock);
	quota->heaps--;
	free_if_unused(quota);
	mutex_unlock(&quotas_lock);
}

/* Count one more kernel thread, if the user may have it for a need of this kind. */
bool gch_quota_get_kthread(struct gch_quota *quota, enum gch_need need)
{
	unsigned int limit = READ_ONCE(max_user_kthreads);
	bool allowed;

	mutex_lock(&quotas_lock);
	allowed = need == GCH_NEED_DIRE ||
		  quota->kthreads < (need == GCH_NEED_HELP ? limit / 2 : limit);
	quota->kthreads += allowed;
	mutex_unlock(&quotas_lock);
	return allowed;
}

void gch_quota_put_kthread(struct gch_quota *quota)
{
	mutex_lock(&quotas_lock);
	quota->kthreads--;
	mutex_unlock(&quotas_lock);
}
