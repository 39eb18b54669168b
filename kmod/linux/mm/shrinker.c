// SPDX-License-Identifier: GPL-2.0
/*
 * Memory pressure. Reclaim takes a heap's idle pages. In a cgroup that is over
 * its limit, where the OOM killer comes next, it also runs a cycle for more.
 *
 * A doomed heap is reaped, by reclaim or by the OOM killer before it picks anybody.
 * Its metadata goes only with the teardown, so they also wait a while for that.
 */
#include <linux/oom.h>
#include <linux/sched/mm.h>
#include <linux/wait_bit.h>

#include "compat.h"
#include "heap.h"
#include "host.h"
#include "mm/shrinker.h"
#include "mm/token.h"
#include "task/cgroup.h"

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

static struct shrinker *shrinker;

/**
 * struct survey - What a walk over heaps found
 * @desperate: Their cgroup is over its limit.
 * @last_resort: The OOM killer comes next.
 * @dying: One is doomed, and its teardown is worth waiting for.
 * @pages: How many might come free.
 * @host: One to take idle pages from, which is being visited.
 * @doomed: One to reap, likewise.
 */
struct survey {
	bool desperate;
	bool last_resort;
	bool dying;
	unsigned long pages;
	struct gch_host *host;
	struct gch_host *doomed;
};

/*
 * Reclaim runs in anybody's task. If it took a use of the heap, it could be left
 * with the last, and so with a teardown that the owner can hold up.
 */
static void end_visit(struct gch_host *host)
{
	if (atomic_dec_and_test(&host->pressure.visitors))
		wake_up_var(&host->pressure.visitors);
}

static bool begin_visit(struct gch_host *host)
{
	atomic_inc(&host->pressure.visitors);
	smp_mb__after_atomic(); /* pairs with gch_shrinker_stop() */
	if (!READ_ONCE(host->pressure.closed))
		return true;
	end_visit(host);
	return false;
}

/* The heap is dead, which ends every wait of a visitor. */
void gch_shrinker_stop(struct gch_host *host)
{
	/* Pairs with begin_visit(). */
	smp_store_mb(host->pressure.closed, true);
	wait_var_event(&host->pressure.visitors, !atomic_read_acquire(&host->pressure.visitors));
}

/* Pages that might come free. */
static unsigned long reclaimable(struct gch_host *host, bool desperate)
{
	if (!gch_host_started(host) || gch_host_dead(host))
		return 0;
	/* This is only a hint, so it takes no lock. */
	return data_race(gch_sub_or_zero(host->memory->pages.nr_backed,
					 desperate ? 0 : host->memory->pages.nr_used));
}

/* The killer cannot see a process that has let go of its address space, so look a step ahead. */
static bool is_exiting(struct gch_host *host)
{
	struct task_struct *leader;
	bool exiting;

	if (!gch_host_started(host))
		return false;
	rcu_read_lock();
	leader = pid_task(host->owner.tgid, PIDTYPE_TGID);
	exiting = leader && READ_ONCE(leader->signal->flags) & SIGNAL_GROUP_EXIT;
	rcu_read_unlock();
	return exiting;
}

/* Returns whether the heap is doomed. */
static bool note_doomed(struct gch_token *token, struct survey *survey)
{
	bool doomed = gch_doomed(token->host);

	if (!doomed && !(survey->last_resort && is_exiting(token->host)))
		return false;
	if (!token->victim_deadline)
		token->victim_deadline = (jiffies + VICTIM_TIMEOUT) ?: 1;
	survey->dying |= time_before(jiffies, token->victim_deadline);
	return doomed;
}

static enum lru_status count_one(struct list_head *item, struct list_lru_one *list,
				 spinlock_t *lock, void *data)
{
	struct gch_token *token = container_of(item, struct gch_token, lru);
	struct survey *survey = data;

	if (!note_doomed(token, survey))
		survey->pages += reclaimable(token->host, survey->desperate);
	else if (!gch_reaped(token->host))
		survey->pages++;
	return LRU_SKIP;
}

static enum lru_status pick_doomed(struct list_head *item, struct list_lru_one *list,
				   spinlock_t *lock, void *data)
{
	struct gch_token *token = container_of(item, struct gch_token, lru);
	struct gch_host *host = token->host;
	struct survey *survey = data;

	if (!note_doomed(token, survey) || survey->doomed || gch_reaped(host) || !begin_visit(host))
		return LRU_SKIP;
	survey->doomed = host;
	return LRU_ROTATE;
}

static enum lru_status pick_one(struct list_head *item, struct list_lru_one *list, spinlock_t *lock,
				void *data)
{
	struct gch_token *token = container_of(item, struct gch_token, lru);
	struct gch_host *host = token->host;
	struct survey *survey = data;

	if (gch_doomed(host))
		return pick_doomed(item, list, lock, data);
	if (survey->host || !reclaimable(host, survey->desperate) || !begin_visit(host))
		return LRU_SKIP;
	survey->host = host;
	return LRU_ROTATE;
}

static struct survey walk(struct shrink_control *control, list_lru_walk_cb visit)
{
	/* Our own allocations may fail, and then run a cycle with no lock held. */
	struct survey survey = { !(control->gfp_mask & __GFP_RETRY_MAYFAIL) &&
				 gch_cgroup_over_limit(control->memcg) };
	unsigned long budget = list_lru_shrink_count(&gch_tokens, control);

	list_lru_walk_one(&gch_tokens, control->nid, control->memcg, visit, &survey, &budget);
	return survey;
}

static unsigned long count_pages(struct shrinker *unused, struct shrink_control *control)
{
	struct survey survey;

	if (!list_lru_shrink_count(&gch_tokens, control))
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
static void collect_in_time(struct gch_host *host)
{
	struct gch_pressure *pressure = &host->pressure;
	long left;
	u64 cycle;

	if (current->flags & PF_KTHREAD || (current->mm != host->mm && gch_short_of_memory()))
		return;

	spin_lock(&host->ledger->lock);
	if (!pressure->cycle || time_after(jiffies, pressure->deadline + CYCLE_INTERVAL)) {
		pressure->cycle = gch_cycle_request(&host->heap->cycle, GCHEAP_CAUSE_FORCED);
		pressure->deadline = jiffies + CYCLE_TIMEOUT;
		gch_port_poke(host, 0);
	}
	cycle = pressure->cycle;
	left = pressure->deadline - jiffies;
	spin_unlock(&host->ledger->lock);

	left = take_patience(max(left, 0L));
	left = wait_event_killable_timeout(host->heap->cycle.wait.queue,
					   READ_ONCE(host->heap->cycle.history.latest) >= cycle ||
						   gch_host_dead(host),
					   left);
	if (left > 1)
		take_patience(-left);
	gch_sweep_finish(&host->heap->alloc, &host->ledger->stats.swept_reclaim);
}

/* Ends the visit. Returns whether the heap's pages are free. */
static bool reap(struct gch_host *host, bool may_wait)
{
	bool reaped;

	if (!gch_host_dead(host))
		gch_port_kill(host);
	/* The heap's own threads may be what is in the way. */
	may_wait &= current->mm != host->mm && !fatal_signal_pending(current);
	reaped = gch_reap(host, may_wait ? REAP_WAIT : 0);
	end_visit(host);
	return reaped;
}

static void wait_for_teardown(int withdrawn)
{
	long left;

	/* These may be what the teardown is waiting for. */
	if (current->flags & (PF_KTHREAD | PF_EXITING))
		return;
	left = take_patience(VICTIM_WAIT);
	left = wait_event_killable_timeout(gch_withdrawal_wait,
					   atomic_read(&gch_withdrawals) != withdrawn, left);
	if (left > 1)
		take_patience(-left);
}

static unsigned long release(struct gch_host *host, unsigned long most)
{
	unsigned long done = 0, count;

	/* Its holder may be the one who is short of memory. */
	if (!mutex_trylock(&host->memory->backing.lock))
		return 0;
	do {
		count = gch_backing_release(host->memory, min(most - done, GCH_CHUNK_PAGES));
		done += count;
		cond_resched();
	} while (count && done < most);
	mutex_unlock(&host->memory->backing.lock);

	gch_count(host->ledger, &host->ledger->stats.shrinker_bytes, (u64)done << PAGE_SHIFT);
	return done;
}

static unsigned long scan_pages(struct shrinker *unused, struct shrink_control *control)
{
	int withdrawn = atomic_read(&gch_withdrawals);
	struct survey survey = walk(control, pick_one);
	bool may_wait = !survey.host && survey.dying && control->gfp_mask & __GFP_FS;
	unsigned long done;

	if (survey.doomed)
		reap(survey.doomed, may_wait);
	else if (may_wait)
		wait_for_teardown(withdrawn);
	if (!survey.host)
		return SHRINK_STOP;
	done = release(survey.host, survey.desperate ? ULONG_MAX : control->nr_to_scan);
	if (survey.desperate && control->gfp_mask & __GFP_FS &&
	    gch_cgroup_over_limit(control->memcg)) {
		collect_in_time(survey.host);
		release(survey.host, ULONG_MAX);
		/* At most one wait for each pass of reclaim. */
		done = 0;
	}
	end_visit(survey.host);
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
	struct survey survey = { .last_resort = true };

	if (jiffies - last_call >= SHORTAGE_GAP)
		began = jiffies;
	list_lru_walk(&gch_tokens, pick_doomed, &survey, list_lru_count(&gch_tokens));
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

int gch_shrinker_module_init(void)
{
	if (gch_token_module_init())
		return -ENOMEM;
	shrinker = gch_shrinker_create(&gch_tokens, count_pages, scan_pages);
	if (!shrinker) {
		gch_token_module_exit();
		return -ENOMEM;
	}
	register_oom_notifier(&oom_notifier);
	return 0;
}

void gch_shrinker_module_exit(void)
{
	unregister_oom_notifier(&oom_notifier);
	gch_shrinker_destroy(shrinker, &gch_tokens);
	gch_token_module_exit();
}
