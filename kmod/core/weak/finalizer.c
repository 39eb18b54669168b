// SPDX-License-Identifier: GPL-2.0 OR MIT
/*
 * Finalizers. We keep what the process registered, decide when each is due, and
 * keep its object intact; the process takes it from the ready queue and runs it.
 */
#include "alloc/alloc.h"
#include "alloc/object.h"
#include "weak/finalizer.h"
#include "weak/walk.h"

/* Tiny objects are this far apart at least. */
#define KEY_SHIFT 2
/* What an entry costs in the index, if its neighbours have finalizers too. */
#define INDEX_BYTES 72

/* Which list an entry is on. A chosen one stays in the index, unless it is displaced. */
enum state {
	REGISTERED,
	DOOMED,
	CHOSEN,
	READY,
};

/* One registration. Under the lock of the finalizers. */
struct finalizer {
	struct gch_list node;
	u64 object;
	u64 function;
	u64 argument;
	u32 order;
	u32 state;
};

void gch_finalizers_init(struct gch_finalizers *set, struct gch_alloc *alloc)
{
	set->ledger = alloc->ledger;
	set->mark = alloc->mark;
	set->alloc = alloc;
	gch_mutex_init(&set->lock);
	gch_table_init(&set->registered);
	gch_list_init(&set->doomed);
	gch_list_init(&set->chosen);
	gch_list_init(&set->ready);
	gch_event_init(&set->wait, set->ledger->host);
}

static unsigned long key_of(const struct gch_finalizers *set, u64 address)
{
	return (address - set->mark->pages->base) >> KEY_SHIFT;
}

static void count_entries(struct gch_finalizers *set, long change)
{
	WRITE_ONCE(set->count, set->count + change);
	gch_metadata_add(set->ledger,
			 change * (gch_port_alloc_cost(sizeof(struct finalizer)) + INDEX_BYTES));
}

static void entry_free(struct gch_finalizers *set, struct finalizer *entry)
{
	count_entries(set, -1);
	gch_port_free(entry);
}

static void free_list(struct gch_finalizers *set, struct gch_list *list)
{
	struct finalizer *entry;

	gch_list_drain(entry, list, node) {
		gch_list_remove(&entry->node);
		entry_free(set, entry);
		gch_relax();
	}
}

void gch_finalizers_destroy(struct gch_finalizers *set)
{
	struct finalizer *entry;
	unsigned long key;

	gch_table_for_each(&set->registered, key, entry) {
		gch_table_erase(&set->registered, key);
		if (entry->state != CHOSEN)
			entry_free(set, entry);
		gch_relax();
	}
	gch_table_destroy(&set->registered);
	free_list(set, &set->chosen);
	free_list(set, &set->ready);
}

/* A copy that is on no list, or NULL. */
static struct finalizer *entry_copy(const struct finalizer *value)
{
	struct finalizer *entry = gch_port_alloc(sizeof(*entry), GCH_ALLOC_ZEROED);

	if (entry) {
		*entry = *value;
		entry->state = REGISTERED;
	}
	return entry;
}

static int entry_add(struct gch_finalizers *set, const struct finalizer *value)
{
	struct finalizer *entry;

	if (set->count == GCHEAP_MAX_FINALIZERS)
		return -ENOSPC;
	entry = entry_copy(value);
	if (!entry || gch_table_set(&set->registered, key_of(set, entry->object), entry)) {
		gch_port_free(entry);
		return -ENOMEM;
	}
	set->additions++;
	count_entries(set, 1);
	return 0;
}

/* Move an entry to the end of a list, or to none. */
static void set_state(struct gch_finalizers *set, struct finalizer *entry, enum state state)
{
	if (entry->state != REGISTERED) {
		if (set->cursor == &entry->node)
			set->cursor = entry->node.next;
		gch_list_remove(&entry->node);
	}
	entry->state = state;
	if (state != REGISTERED)
		gch_list_append(&entry->node, state == DOOMED ? &set->doomed :
					      state == CHOSEN ? &set->chosen :
								&set->ready);
}

static void entry_remove(struct gch_finalizers *set, struct finalizer *entry)
{
	set_state(set, entry, REGISTERED);
	gch_table_erase(&set->registered, key_of(set, entry->object));
	entry_free(set, entry);
}

/* The finalizer that an object still has. One that has been chosen is going to run. */
static struct finalizer *entry_find(struct gch_finalizers *set, u64 object)
{
	gch_table_t *index = &set->registered;
	struct finalizer *entry = gch_table_get(index, key_of(set, object));

	if (!entry || entry->state != CHOSEN)
		return entry;
	gch_table_erase(index, key_of(set, object));
	return NULL;
}

/*
 * A finalizer promises that its object is intact until it runs, so the process may
 * have revealed a dead one, and be about to use it. Shade it while the cycle still
 * allows for that. Afterwards no barrier would see the process change it, so this
 * returns false if the caller has to wait until all that it reaches is marked.
 * A caller that is @in_cycle cannot wait, and need not: the cycle waits for it.
 */
static bool take_back(struct gch_finalizers *set, u64 object, bool in_cycle)
{
	struct finalizer *entry = gch_table_get(&set->registered, key_of(set, object));
	struct gch_marker marker;
	bool safe = true;

	if (!entry || gch_phase(set->ledger) == GCHEAP_PHASE_IDLE ||
	    !gch_mark_begin(set->mark, &marker))
		return true;
	/* The driver changes the phase and then waits for markers. */
	if (gch_phase(set->ledger) == GCHEAP_PHASE_MARK || in_cycle)
		gch_scan_word(&marker, object);
	else
		safe = entry->state == REGISTERED && gch_mark_reached(set->mark, object);
	gch_mark_end(&marker);
	return safe;
}

/* Returns -EAGAIN if it has dropped the lock to wait. */
static int take_back_or_wait(struct gch_finalizers *set, u64 object, bool in_cycle)
{
	unsigned long publications = set->publications;
	int err;

	if (take_back(set, object, in_cycle))
		return 0;
	gch_mutex_unlock(&set->lock);
	err = gch_wait_ns(&set->wait, READ_ONCE(set->publications) != publications, GCH_FOREVER);
	gch_mutex_lock(&set->lock);
	return err || gch_dead(set->ledger) ? -ENXIO : -EAGAIN;
}

/*
 * Addresses that leave our roots must be in the caller's first, since whole
 * cycles can pass while it sleeps. So a reply is written under the lock, and
 * without faulting. If that fails, this faults it in and returns -EAGAIN with
 * the lock held again.
 */
static int reply_locked(struct gch_finalizers *set, u64 reply, const void *from, size_t size)
{
	int err = -EAGAIN;

	if (!gch_port_copy_out_at_once(reply, from, size))
		return 0;
	gch_mutex_unlock(&set->lock);
	if (gch_aborted(set->ledger) || gch_port_copy_out(reply, from, size))
		err = -EFAULT;
	gch_mutex_lock(&set->lock);
	return err;
}

static int check_object(struct gch_finalizers *set, u64 address)
{
	struct gcheap_query object = { .address = address };

	if (gch_object_query(set->alloc, &object))
		return -ENOENT;
	if (object.layout == GCHEAP_LAYOUT_TINY ? address % BIT(KEY_SHIFT) : address != object.base)
		return -EINVAL;
	return 0;
}

int gch_finalizer_set(struct gch_finalizers *set, struct gcheap_finalizer *request, u64 reply,
		      bool in_cycle)
{
	const struct finalizer value = { .object = request->object,
					 .function = request->function,
					 .argument = request->argument,
					 .order = request->order };
	struct finalizer *entry = NULL;
	int err;

	if (request->order > GCHEAP_ORDER_LAST || request->reserved)
		return -EINVAL;
	err = check_object(set, value.object);
	if (err)
		return err;

	gch_mutex_lock(&set->lock);
	do {
		err = take_back_or_wait(set, value.object, in_cycle);
		if (err)
			continue;
		entry = entry_find(set, value.object);
		request->function = entry ? entry->function : 0;
		request->argument = entry ? entry->argument : 0;
		err = entry ? reply_locked(set, reply, request, sizeof(*request)) : 0;
	} while (err == -EAGAIN);
	if (err)
		goto out;

	if (!entry && value.function) {
		err = entry_add(set, &value);
	} else if (value.function) {
		set_state(set, entry, REGISTERED);
		*entry = value;
	} else if (entry) {
		entry_remove(set, entry);
	}
	gch_mark_shade(set->mark, request->argument);
	gch_mark_shade(set->mark, value.argument);
out:
	gch_mutex_unlock(&set->lock);
	return err;
}

/* An object is being freed. */
void gch_finalizer_forget(struct gch_finalizers *set, unsigned long address)
{
	struct finalizer *entry;

	gch_mutex_lock(&set->lock);
	entry = entry_find(set, address);
	if (entry) {
		gch_mark_shade(set->mark, entry->argument);
		entry_remove(set, entry);
	}
	gch_mutex_unlock(&set->lock);
}

static void set_nr_ready(struct gch_finalizers *set, unsigned long count)
{
	WRITE_ONCE(set->nr_ready, count);
	WRITE_ONCE(set->ledger->status->finalizers_ready, count);
}

static void make_ready(struct gch_finalizers *set, struct finalizer *entry)
{
	if (gch_table_get(&set->registered, key_of(set, entry->object)) == entry)
		gch_table_erase(&set->registered, key_of(set, entry->object));
	set_state(set, entry, READY);
	set_nr_ready(set, set->nr_ready + 1);
}

static int copy_as_ready(struct gch_finalizers *child, const struct gch_list *list)
{
	struct finalizer *entry, *copy;

	gch_list_for_each(entry, list, node) {
		copy = entry_copy(entry);
		if (!copy)
			return -ENOMEM;
		count_entries(child, 1);
		make_ready(child, copy);
		gch_relax();
	}
	return 0;
}

/* Nobody else can reach the child yet. */
int gch_finalizers_copy(struct gch_finalizers *parent, struct gch_finalizers *child)
{
	struct finalizer *entry;
	unsigned long key;
	int err;

	if (gch_mutex_lock_or_die(&parent->lock))
		return -EINTR;
	err = copy_as_ready(child, &parent->ready) ?: copy_as_ready(child, &parent->chosen);
	gch_table_for_each(&parent->registered, key, entry) {
		if (!err && entry->state != CHOSEN)
			err = entry_add(child, entry);
		if (err)
			break;
		gch_relax();
	}
	gch_mutex_unlock(&parent->lock);
	return err;
}

/* Returns -ENOENT if the queue is empty. */
static int take(struct gch_finalizers *set, struct gcheap_finalizer_take *request, u64 reply)
{
	struct finalizer *entry;
	int err;

	do {
		entry = gch_list_first(&set->ready, struct finalizer, node);
		if (!entry)
			return -ENOENT;
		request->object = entry->object;
		request->function = entry->function;
		request->argument = entry->argument;
		err = reply_locked(set, reply, request, sizeof(*request));
	} while (err == -EAGAIN);
	if (err)
		return err;

	gch_mark_shade(set->mark, entry->object);
	gch_mark_shade(set->mark, entry->argument);
	set_state(set, entry, REGISTERED);
	set_nr_ready(set, set->nr_ready - 1);
	entry_free(set, entry);
	return 0;
}

/* GCHEAP_TAKE_ALL. */
static int make_all_ready(struct gch_finalizers *set, bool in_cycle)
{
	struct finalizer *entry;
	unsigned long key;
	int err = 0;

	gch_mutex_lock(&set->lock);
	gch_table_for_each(&set->registered, key, entry) {
		u64 object = entry->object;

		do {
			err = take_back_or_wait(set, object, in_cycle);
		} while (err == -EAGAIN);
		if (err)
			break;
		entry = entry_find(set, object);
		if (entry) {
			make_ready(set, entry);
			gch_mark_shade(set->mark, entry->object);
			gch_mark_shade(set->mark, entry->argument);
		}
		gch_relax();
	}
	gch_mutex_unlock(&set->lock);
	gch_event_wake_all(&set->wait);
	return err;
}

int gch_finalizer_take(struct gch_finalizers *set, struct gcheap_finalizer_take *request, u64 reply,
		       bool in_cycle)
{
	int err;

	if (request->flags & ~(GCHEAP_WAIT | GCHEAP_TAKE_ALL) || request->reserved)
		return -EINVAL;
	err = request->flags & GCHEAP_TAKE_ALL ? make_all_ready(set, in_cycle) : 0;
	if (err)
		return err;

	for (;;) {
		gch_mutex_lock(&set->lock);
		err = take(set, request, reply);
		gch_mutex_unlock(&set->lock);
		if (err != -ENOENT)
			return err;
		if (!(request->flags & GCHEAP_WAIT))
			return -EAGAIN;
		if (gch_event_wait(&set->wait, READ_ONCE(set->nr_ready), GCH_WAIT_SIGNALS,
				   GCH_FOREVER))
			return -EINTR;
		if (gch_dead(set->ledger))
			return -ENXIO;
	}
}

typedef void (*visit_fn)(struct gch_finalizers *, struct gch_marker *, struct finalizer *);

static void visit_list(struct gch_finalizers *set, struct gch_marker *marker, struct gch_list *list,
		       visit_fn visit)
{
	struct gch_walk walk;

	gch_walk_begin(&walk, &set->lock, &set->additions);
	for (set->cursor = list->next; set->cursor != list && !gch_dead(set->ledger);) {
		struct finalizer *entry = container_of(set->cursor, struct finalizer, node);

		set->cursor = entry->node.next;
		visit(set, marker, entry);
		gch_walk_step(&walk);
	}
	gch_walk_end(&walk);
}

static void visit_registered(struct gch_finalizers *set, struct gch_marker *marker, visit_fn visit)
{
	struct finalizer *entry;
	struct gch_walk walk;
	unsigned long key;

	gch_walk_begin(&walk, &set->lock, &set->additions);
	gch_table_for_each(&set->registered, key, entry) {
		visit(set, marker, entry);
		gch_walk_step(&walk);
		if (gch_dead(set->ledger))
			break;
	}
	gch_walk_end(&walk);
}

static void shade_argument(struct gch_finalizers *set, struct gch_marker *marker,
			   struct finalizer *entry)
{
	if (entry->argument)
		gch_scan_word(marker, entry->argument);
}

static void shade_both(struct gch_finalizers *set, struct gch_marker *marker,
		       struct finalizer *entry)
{
	gch_scan_word(marker, entry->object);
	shade_argument(set, marker, entry);
}

/* The roots that finalizers make: every argument, and the objects that are due. */
void gch_finalizers_scan(struct gch_finalizers *set, struct gch_marker *marker)
{
	if (!READ_ONCE(set->count))
		return;
	visit_registered(set, marker, shade_argument);
	visit_list(set, marker, &set->ready, shade_both);
}

static void doom(struct gch_finalizers *set, struct gch_marker *marker, struct finalizer *entry)
{
	if (!gch_mark_reached(set->mark, entry->object))
		set_state(set, entry, DOOMED);
}

static void shade_dependencies(struct gch_finalizers *set, struct gch_marker *marker,
			       struct finalizer *entry)
{
	struct gch_span *span;
	unsigned long index;

	if (entry->order != GCHEAP_ORDER_DEPENDENCY && entry->order != GCHEAP_ORDER_IGNORE_SELF)
		return;
	span = gch_object_find(set->mark->pages, entry->object, &index);
	if (span && !gch_span_marked(span, index))
		gch_scan_object(marker, span, index, entry->order == GCHEAP_ORDER_IGNORE_SELF);
}

static void dependency_job(struct gch_finalizers *set, struct gch_marker *marker)
{
	visit_registered(set, marker, doom);
	visit_list(set, marker, &set->doomed, shade_dependencies);
}

/*
 * With all that the program can reach marked: find the finalizers of dead objects, and
 * shade what the ordered ones reach, so that it waits for a later cycle.
 */
void gch_finalizers_trace_ordered(struct gch_finalizers *set)
{
	if (!gch_table_empty(&set->registered))
		gch_mark_job(set->mark, dependency_job, set);
}

static void choose_any(struct gch_finalizers *set, struct gch_marker *marker,
		       struct finalizer *entry)
{
	unsigned long index;
	struct gch_span *span = gch_object_find(set->mark->pages, entry->object, &index);

	if (!span) /* It was freed as the finalizer was being set. */
		entry_remove(set, entry);
	else if (!gch_span_marked(span, index))
		set_state(set, entry, CHOSEN);
}

static void choose_early(struct gch_finalizers *set, struct gch_marker *marker,
			 struct finalizer *entry)
{
	if (entry->order != GCHEAP_ORDER_LAST)
		choose_any(set, marker, entry);
}

/* All are chosen before any is marked, or unordered ones would hide each other. */
static void early_job(struct gch_finalizers *set, struct gch_marker *marker)
{
	visit_list(set, marker, &set->doomed, choose_early);
	visit_list(set, marker, &set->chosen, shade_both);
}

static void last_job(struct gch_finalizers *set, struct gch_marker *marker)
{
	visit_list(set, marker, &set->doomed, choose_any);
	visit_list(set, marker, &set->chosen, shade_both);
}

/* Twice, after the marking that came before: choose finalizers, and shade their objects. */
void gch_finalizers_choose(struct gch_finalizers *set, bool last)
{
	bool any;

	gch_mutex_lock(&set->lock);
	any = !gch_list_empty(&set->doomed);
	gch_mutex_unlock(&set->lock);
	if (any)
		gch_mark_job(set->mark, (last ? last_job : early_job), set);
}

/* The lowest object, from an address on, whose finalizer is chosen; or 0. */
u64 gch_finalizers_next_chosen(struct gch_finalizers *set, u64 from)
{
	unsigned long key = key_of(set, max_t(u64, from, set->mark->pages->base));
	struct finalizer *entry;
	u64 object = 0;

	gch_mutex_lock(&set->lock);
	for (; !object && !gch_list_empty(&set->chosen) &&
	       (entry = gch_table_next(&set->registered, &key, ULONG_MAX, false));
	     key++) {
		if (entry->state == CHOSEN && entry->object >= from)
			object = entry->object;
		gch_relax();
	}
	gch_mutex_unlock(&set->lock);
	return object;
}

/* Marking is over: the chosen finalizers may run, and the others wait for another cycle. */
void gch_finalizers_publish(struct gch_finalizers *set)
{
	struct finalizer *entry;

	gch_mutex_lock(&set->lock);
	gch_list_drain(entry, &set->doomed, node) {
		set_state(set, entry, REGISTERED);
		gch_relax();
	}
	gch_list_drain(entry, &set->chosen, node) {
		make_ready(set, entry);
		gch_relax();
	}
	WRITE_ONCE(set->publications, set->publications + 1);
	gch_event_wake_all(&set->wait);
	gch_mutex_unlock(&set->lock);
}
