// SPDX-License-Identifier: GPL-2.0
/*
 * Reclaim within a cgroup calls only shrinkers that have an object there, so each heap
 * keeps a token, charged to its cgroup, on a list_lru.
 */
#include <linux/sched/mm.h>
#include <linux/slab.h>

#include "basics.h"
#include "compat.h"
#include "host.h"
#include "mm/token.h"

struct list_lru gch_tokens;
atomic_t gch_withdrawals;
DECLARE_WAIT_QUEUE_HEAD(gch_withdrawal_wait);

static struct kmem_cache *token_cache;

void gch_token_withdraw(struct gch_host *host)
{
	struct gch_token *token = host->pressure.token;

	if (!token)
		return;
	list_lru_del_obj(&gch_tokens, &token->lru);
	kmem_cache_free(token_cache, token);
	host->pressure.token = NULL;
	atomic_inc(&gch_withdrawals);
	wake_up_all(&gch_withdrawal_wait);
}

/* Put the heap's token in the owner's cgroup. If that fails, the next call tries again. */
void gch_token_enrol(struct gch_host *host, bool moved)
{
	struct mem_cgroup *old_memcg;
	struct gch_token *token;

	lockdep_assert_held(&host->owner.lock);
	if (host->pressure.token && !moved)
		return;
	gch_token_withdraw(host);

	old_memcg = set_active_memcg(host->owner.memcg);
	token = kmem_cache_alloc_lru(token_cache, &gch_tokens, GCH_GFP);
	set_active_memcg(old_memcg);
	if (!token)
		return;
	INIT_LIST_HEAD(&token->lru);
	token->host = host;
	token->victim_deadline = 0;
	host->pressure.token = token;
	list_lru_add_obj(&gch_tokens, &token->lru);
}

int gch_token_module_init(void)
{
	token_cache = KMEM_CACHE(gch_token, SLAB_ACCOUNT);
	return token_cache ? 0 : -ENOMEM;
}

void gch_token_module_exit(void)
{
	kmem_cache_destroy(token_cache);
}
