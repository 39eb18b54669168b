// SPDX-License-Identifier: GPL-2.0
/*
 * Memory pressure. Reclaim takes a heap's idle pages. In a cgroup that is over
 * its limit, where the OOM killer comes next, it also runs a cycle for more.
 *
 * Reclaim within a cgroup calls only shrinkers that have an object there, so
 * each heap keeps a token, charged to its cgroup, on a list_lru.
 *
 * A doomed heap is reaped, by reclaim or by the OOM killer before it picks anybody.
 * Its metadata goes only with the teardown, so they also wait a while for that.
 */
#include <linux/oom.h>
#include <linux/sched/mm.h>
#include <linux/wait_bit.h>

#include "cgroup.h"
#include "compat.h"
#include "heap.h"
#include "trigger.h"

/* How long reclaim waits for a cycle, and how long until it may do so again. */
#define CYCLE_TIMEOUT (3 * HZ)
#define CYCLE_INTERVAL (3 * HZ)
/* How long it waits for a chance to reap. It comes back 16 times before it kills. */
#define REAP_WAIT (HZ / 20)
/* How long it waits for a doomed heap's teardown: each time, and in all. */
#define VICTIM_WAIT (HZ / 4)
#define VICTIM_TIMEOUT (5 * HZ)
/* A shortage is over when the OOM killer has not been called for this long. */
#define SHORTAGE_GAP HZ

struct gch_token {
	struct list_head lru;
	struct gch_heap *heap;
	unsigned long victim_deadline;
};

static struct shrinker *shrinker;
static struct kmem_cache *token_cache;
static struct list_lru tokens;
/* Counts the tokens that have left it. */
static atomic_t withdrawals;
static DECLARE_WAIT_QUEUE_HEAD(withdrawal_wait);

/**
 * struct survey - What a walk over heaps found
 * @desperate: Their cgroup is over its limit.
 * @dying: One is doomed, and its teardown is worth waiting for.
 * @pages: How many might come free.
 * @heap: One to take idle pages from, which is being visited.
 * @doomed: One to reap, likewise.
 */
struct survey {
	bool desperate;
	bool dying;
	unsigned long pages;
	struct gch_heap *heap;
	struct gch_heap *doomed;
};

/*
 * Reclaim runs in anybody's task. If it took a use of the heap, it could be left
 * with the last, and so with a teardown that the owner can hold up.
 */
static void end_visit(struct gch_heap *heap)
{
	if (atomic_dec_and_test(&heap->pressure.visitors))
		wake_up_var(&heap->pressure.visitors);
}

static bool begin_visit(struct gch_heap *heap)
{
	atomic_inc(&heap->pressure.visitors);
	smp_mb__after_atomic(); /* pairs with gch_shrinker_stop() */
	if (!READ_ONCE(heap->pressure.closed))
		return true;
	end_visit(heap);
	return false;
}

/* The heap is dead, which ends every wait of a visitor. */
void gch_shrinker_stop(struct gch_heap *heap)
{
	/* Pairs with begin_visit(). */
	smp_store_mb(heap->pressure.closed, true);
	wait_var_event(&heap->pressure.visitors, !atomic_read_acquire(&heap->pressure.visitors));
}

/* Pages that might come free. */
static unsigned long reclaimable(struct gch_heap *heap, bool desperate)
{
	if (!gch_started(heap) || gch_dead(heap))
		return 0;
	/* This is only a hint, so it takes no lock. */
	return data_race(
		gch_sub_or_zero(heap->pages.nr_backed, desperate ? 0 : heap->pages.nr_used));
}

/* Returns whether the heap is doomed. */
static bool note_doomed(struct gch_token *token, struct survey *survey)
{
	if (!gch_doomed(token->heap))
		return false;
	if (!token->victim_deadline)
		token->victim_deadline = (jiffies + VICTIM_TIMEOUT) ?: 1;
	survey->dying |= time_before(jiffies, token->victim_deadline);
	return true;
}

static enum lru_status count_one(struct list_head *item, struct list_lru_one *list,
				 spinlock_t *lock, void *data)
{
	struct gch_token *token = container_of(item, struct gch_token, lru);
	struct survey *survey = data;

	if (!note_doomed(token, survey))
		survey->pages += reclaimable(token->heap, survey->desperate);
	else if (!gch_reaped(token->heap))
		survey->pages++;
	return LRU_SKIP;
}

static enum lru_status pick_doomed(struct list_head *item, struct list_lru_one *list,
				   spinlock_t *lock, void *data)
{
	struct gch_token *token = container_of(item, struct gch_token, lru);
	struct gch_heap *heap = token->heap;
	struct survey *survey = data;

	if (!note_doomed(token, survey) || survey->doomed || gch_reaped(heap) || !begin_visit(heap))
		return LRU_SKIP;
	survey->doomed = heap;
	return LRU_ROTATE;
}

static enum lru_status pick_one(struct list_head *item, struct list_lru_one *list, spinlock_t *lock,
				void *data)
{
	struct gch_token *token = container_of(item, struct gch_token, lru);
	struct gch_heap *heap = token->heap;
	struct survey *survey = data;

	if (gch_doomed(heap))
		return pick_doomed(item, list, lock, data);
	if (survey->heap || !reclaimable(heap, survey->desperate) || !begin_visit(heap))
		return LRU_SKIP;
	survey->heap = heap;
	return LRU_ROTATE;
}

static struct survey walk(struct shrink_control *control, list_lru_walk_cb visit)
{
	/* Our own allocations may fail, and then run a cycle with no lock held. */
	struct survey survey = { !(control->gfp_mask & __GFP_RETRY_MAYFAIL) &&
				 gch_cgroup_over_limit(control->memcg) };
	unsigned long budget = list_lru_shrink_count(&tokens, control);

	list_lru_walk_one(&tokens, control->nid, control->memcg, visit, &survey, &budget);
	return survey;
}

static unsigned long count_pages(struct shrinker *unused, struct shrink_control *control)
{
	struct survey survey;

	if (!list_lru_shrink_count(&tokens, control))
		return SHRINK_EMPTY;
	survey = walk(control, count_one);
	/* Reclaim asks for a single page only in its last rounds. */
	return survey.pages ?: survey.dying;
}

/*
 * Where our waits hold up others, all of them together get a tenth of the time,
 * and no more than one timeout at a stretch. Takes up to @wanted jiffies of that
 * allowance, or gives some back if it is negative.
 */
static long take_patience(long wanted)
{
	static unsigned long refilled = INITIAL_JIFFIES;
	static long allowance = CYCLE_TIMEOUT;
	static DEFINE_SPINLOCK(lock);
	unsigned long earned;

	if (!GCH_SHRINKERS_SHARE_A_LOCK)
		return wanted;
	spin_lock(&lock);
	earned = (jiffies - refilled) / 10;
	refilled += earned * 10;
	allowance = min_t(long, allowance + earned, CYCLE_TIMEOUT);
	wanted = min(wanted, allowance);
	allowance -= wanted;
	spin_unlock(&lock);
	return wanted;
}

/* Only the process itself, and whoever has lowered its limit, can be kept waiting. */
static void collect_in_time(struct gch_heap *heap)
{
	struct gch_pressure *pressure = &heap->pressure;
	long left;
	u64 cycle;

	if (current->flags & PF_KTHREAD || (current->mm != heap->mm && gch_short_of_memory()))
		return;

	spin_lock(&heap->lock);
	if (!pressure->cycle || time_after(jiffies, pressure->deadline + CYCLE_INTERVAL)) {
		pressure->cycle = gch_trigger_request(heap, GCHEAP_CAUSE_FORCED);
		pressure->deadline = jiffies + CYCLE_TIMEOUT;
		gch_owner_poke(heap, 0);
	}
	cycle = pressure->cycle;
	left = pressure->deadline - jiffies;
	spin_unlock(&heap->lock);

	left = take_patience(max(left, 0L));
	left = wait_event_killable_timeout(heap->cycle.wait,
					   READ_ONCE(heap->cycle.finished) >= cycle ||
						   gch_dead(heap),
					   left);
	if (left > 1)
		take_patience(-left);
	gch_sweep_finish(heap, &heap->stats.swept_reclaim);
}

/* Ends the visit. Returns whether the heap's pages are free. */
static bool reap(struct gch_heap *heap, bool may_wait)
{
	bool reaped;

	if (!gch_dead(heap))
		gch_heap_kill(heap);
	/* The heap's own threads may be what is in the way. */
	may_wait &= current->mm != heap->mm && !fatal_signal_pending(current);
	reaped = gch_reap(heap, may_wait ? REAP_WAIT : 0);
	end_visit(heap);
	return reaped;
}

static void wait_for_teardown(int withdrawn)
{
	long left;

	/* These may be what the teardown is waiting for. */
	if (current->flags & (PF_KTHREAD | PF_EXITING))
		return;
	left = take_patience(VICTIM_WAIT);
	left = wait_event_killable_timeout(withdrawal_wait, atomic_read(&withdrawals) != withdrawn,
					   left);
	if (left > 1)
		take_patience(-left);
}

static unsigned long release(struct gch_heap *heap, unsigned long most)
{
	unsigned long done = 0, count;

	/* Its holder may be the one who is short of memory. */
	if (!mutex_trylock(&heap->backing.lock))
		return 0;
	do {
		count = gch_backing_release(heap, min(most - done, GCH_CHUNK_PAGES));
		done += count;
		cond_resched();
	} while (count && done < most);
	mutex_unlock(&heap->backing.lock);

	gch_count(heap, &heap->stats.shrinker_bytes, (u64)done << PAGE_SHIFT);
	return done;
}

static unsigned long scan_pages(struct shrinker *unused, struct shrink_control *control)
{
	int withdrawn = atomic_read(&withdrawals);
	struct survey survey = walk(control, pick_one);
	bool may_wait = !survey.heap && survey.dying && control->gfp_mask & __GFP_FS;
	unsigned long done;

	if (survey.doomed)
		reap(survey.doomed, may_wait);
	else if (may_wait)
		wait_for_teardown(withdrawn);
	if (!survey.heap)
		return SHRINK_STOP;
	done = release(survey.heap, survey.desperate ? ULONG_MAX : control->nr_to_scan);
	if (survey.desperate && control->gfp_mask & __GFP_FS &&
	    gch_cgroup_over_limit(control->memcg)) {
		collect_in_time(survey.heap);
		release(survey.heap, ULONG_MAX);
		/* At most one wait for each pass of reclaim. */
		done = 0;
	}
	end_visit(survey.heap);
	return done ?: SHRINK_STOP;
}

/* The killer lets a process that is dying anyway use the reserves, and picks nobody. */
static bool needs_reserves(void)
{
	return fatal_signal_pending(current) && !(current->flags & PF_KTHREAD) && current->mm &&
	       !tsk_is_oom_victim(current) && !test_bit(MMF_OOM_SKIP, &current->mm->flags);
}

/*
 * The machine is out of memory. Whoever is told that some was freed tries again, and
 * kills nobody. One heap after another must not put the killer off for ever, so each
 * shortage has a deadline too. The killer's lock serializes this.
 */
static int before_oom_kill(struct notifier_block *block, unsigned long unused, void *data)
{
	static unsigned long began, last_call = INITIAL_JIFFIES - SHORTAGE_GAP;
	unsigned long *freed = data;
	struct survey survey = {};

	if (jiffies - last_call >= SHORTAGE_GAP)
		began = jiffies;
	list_lru_walk(&tokens, pick_doomed, &survey, list_lru_count(&tokens));
	if (survey.doomed && reap(survey.doomed, false)) {
		++*freed;
	} else if (survey.dying && jiffies - began < VICTIM_TIMEOUT && !needs_reserves()) {
		schedule_timeout_uninterruptible(1);
		++*freed;
	}
	last_call = jiffies;
	return NOTIFY_OK;
}

static struct notifier_block oom_notifier = { .notifier_call = before_oom_kill };

void gch_shrinker_withdraw(struct gch_heap *heap)
{
	struct gch_token *token = heap->pressure.token;

	if (!token)
		return;
	list_lru_del_obj(&tokens, &token->lru);
	kmem_cache_free(token_cache, token);
	heap->pressure.token = NULL;
	atomic_inc(&withdrawals);
	wake_up_all(&withdrawal_wait);
}

/* Put the heap's token in the owner's cgroup. If that fails, the next call tries again. */
void gch_shrinker_enrol(struct gch_heap *heap, bool moved)
{
	struct mem_cgroup *old_memcg;
	struct gch_token *token;

	lockdep_assert_held(&heap->owner.lock);
	if (heap->pressure.token && !moved)
		return;
	gch_shrinker_withdraw(heap);

	old_memcg = set_active_memcg(heap->owner.memcg);
	token = kmem_cache_alloc_lru(token_cache, &tokens, GCH_GFP);
	set_active_memcg(old_memcg);
	if (!token)
		return;
	INIT_LIST_HEAD(&token->lru);
	token->heap = heap;
	token->victim_deadline = 0;
	heap->pressure.token = token;
	list_lru_add_obj(&tokens, &token->lru);
}

int gch_shrinker_module_init(void)
{
	token_cache = KMEM_CACHE(gch_token, SLAB_ACCOUNT);
	if (!token_cache)
		return -ENOMEM;
	shrinker = gch_shrinker_create(&tokens, count_pages, scan_pages);
	if (!shrinker) {
		kmem_cache_destroy(token_cache);
		return -ENOMEM;
	}
	register_oom_notifier(&oom_notifier);
	return 0;
}

void gch_shrinker_module_exit(void)
{
	unregister_oom_notifier(&oom_notifier);
	gch_shrinker_destroy(shrinker, &tokens);
	kmem_cache_destroy(token_cache);
}
