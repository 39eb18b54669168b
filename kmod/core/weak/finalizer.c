// SPDX-License-Identifier: GPL-2.0
/*
 * Finalizers. We keep what the process registered, decide when each is due, and
 * keep its object intact; the process takes it from the ready queue and runs it.
 */
#include <linux/uaccess.h>

#include "heap.h"
#include "object.h"
#include "pause.h"
#include "walk.h"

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

struct finalizer {
	struct list_head node;
	u64 object;
	u64 function;
	u64 argument;
	u32 order;
	u32 state;
};

void gch_finalizers_init(struct gch_heap *heap)
{
	struct gch_finalizers *set = &heap->finalizers;

	mutex_init(&set->lock);
	xa_init_flags(&set->registered, XA_FLAGS_ACCOUNT);
	INIT_LIST_HEAD(&set->doomed);
	INIT_LIST_HEAD(&set->chosen);
	INIT_LIST_HEAD(&set->ready);
	init_waitqueue_head(&set->wait);
}

static unsigned long key_of(const struct gch_heap *heap, u64 address)
{
	return (address - heap->pages.base) >> KEY_SHIFT;
}

static void count_entries(struct gch_heap *heap, long change)
{
	WRITE_ONCE(heap->finalizers.count, heap->finalizers.count + change);
	gch_metadata_add(heap,
			 change * (kmalloc_size_roundup(sizeof(struct finalizer)) + INDEX_BYTES));
}

static void entry_free(struct gch_heap *heap, struct finalizer *entry)
{
	count_entries(heap, -1);
	kfree(entry);
}

void gch_finalizers_destroy(struct gch_heap *heap)
{
	struct gch_finalizers *set = &heap->finalizers;
	struct finalizer *entry, *next;
	unsigned long key;

	xa_for_each(&set->registered, key, entry) {
		xa_erase(&set->registered, key);
		if (entry->state != CHOSEN)
			entry_free(heap, entry);
		cond_resched();
	}
	xa_destroy(&set->registered);
	list_splice(&set->chosen, &set->ready);
	list_for_each_entry_safe(entry, next, &set->ready, node) {
		entry_free(heap, entry);
		cond_resched();
	}
}

static int entry_add(struct gch_heap *heap, const struct finalizer *value)
{
	struct gch_finalizers *set = &heap->finalizers;
	struct finalizer *entry;

	if (set->count == GCHEAP_MAX_FINALIZERS)
		return -ENOSPC;
	entry = kmemdup(value, sizeof(*value), GCH_GFP);
	if (!entry || xa_insert(&set->registered, key_of(heap, entry->object), entry, GCH_GFP)) {
		kfree(entry);
		return -ENOMEM;
	}
	entry->state = REGISTERED;
	set->additions++;
	count_entries(heap, 1);
	return 0;
}

/* Move an entry to the end of a list, or to none. */
static void set_state(struct gch_finalizers *set, struct finalizer *entry, enum state state)
{
	if (entry->state != REGISTERED) {
		if (set->cursor == &entry->node)
			set->cursor = entry->node.next;
		list_del(&entry->node);
	}
	entry->state = state;
	if (state != REGISTERED)
		list_add_tail(&entry->node, state == DOOMED ? &set->doomed :
					    state == CHOSEN ? &set->chosen :
							      &set->ready);
}

static void entry_remove(struct gch_heap *heap, struct finalizer *entry)
{
	set_state(&heap->finalizers, entry, REGISTERED);
	xa_erase(&heap->finalizers.registered, key_of(heap, entry->object));
	entry_free(heap, entry);
}

/* The finalizer that an object still has. One that has been chosen is going to run. */
static struct finalizer *entry_find(struct gch_heap *heap, u64 object)
{
	struct xarray *index = &heap->finalizers.registered;
	struct finalizer *entry = xa_load(index, key_of(heap, object));

	if (!entry || entry->state != CHOSEN)
		return entry;
	xa_erase(index, key_of(heap, object));
	return NULL;
}

/*
 * A finalizer promises that its object is intact until it runs, so the process may
 * have revealed a dead one, and be about to use it. Shade it while the cycle still
 * allows for that. Afterwards no barrier would see the process change it, so this
 * returns false if the caller has to wait until all that it reaches is marked.
 */
static bool take_back(struct gch_heap *heap, u64 object)
{
	struct finalizer *entry = xa_load(&heap->finalizers.registered, key_of(heap, object));
	struct gch_marker marker;
	bool safe = true;

	if (!entry || gch_phase(heap) == GCHEAP_PHASE_IDLE || !gch_mark_begin(heap, &marker))
		return true;
	/* The driver changes the phase and then waits for markers. */
	if (gch_phase(heap) == GCHEAP_PHASE_MARK || gch_is_driver(heap) ||
	    current == READ_ONCE(heap->upcall.task))
		gch_scan_word(&marker, object);
	else
		safe = entry->state == REGISTERED && gch_mark_reached(heap, object);
	gch_mark_end(&marker);
	return safe;
}

/* Returns -EAGAIN if it has dropped the lock to wait. */
static int take_back_or_wait(struct gch_heap *heap, u64 object)
{
	u64 marked = READ_ONCE(heap->cycle.marked);
	int err;

	if (take_back(heap, object))
		return 0;
	mutex_unlock(&heap->finalizers.lock);
	err = wait_event_state(heap->cycle.wait,
			       READ_ONCE(heap->cycle.marked) != marked || gch_dead(heap),
			       GCH_TASK_PATIENT);
	mutex_lock(&heap->finalizers.lock);
	return err || gch_dead(heap) ? -ENXIO : -EAGAIN;
}

/*
 * Addresses that leave our roots must be in the caller's first, since whole
 * cycles can pass while it sleeps. So a reply is written under the lock, and
 * without faulting. If that fails, this faults it in and returns -EAGAIN with
 * the lock held again.
 */
static int reply_locked(struct gch_heap *heap, void __user *reply, const void *from, size_t size)
{
	int err = -EAGAIN;

	if (!copy_to_user_nofault(reply, from, size))
		return 0;
	mutex_unlock(&heap->finalizers.lock);
	if (gch_aborted(heap) || copy_to_user(reply, from, size))
		err = -EFAULT;
	mutex_lock(&heap->finalizers.lock);
	return err;
}

static int check_object(struct gch_heap *heap, u64 address)
{
	struct gcheap_query object = { .address = address };

	if (gch_object_query(heap, &object))
		return -ENOENT;
	if (object.layout == GCHEAP_LAYOUT_TINY ? address % BIT(KEY_SHIFT) : address != object.base)
		return -EINVAL;
	return 0;
}

int gch_finalizer_set(struct gch_heap *heap, struct gcheap_finalizer *request, void __user *reply)
{
	const struct finalizer value = { .object = request->object,
					 .function = request->function,
					 .argument = request->argument,
					 .order = request->order };
	struct gch_finalizers *set = &heap->finalizers;
	struct finalizer *entry;
	int err;

	if (request->order > GCHEAP_ORDER_LAST || request->reserved)
		return -EINVAL;
	err = check_object(heap, value.object);
	if (err)
		return err;

	mutex_lock(&set->lock);
	do {
		err = take_back_or_wait(heap, value.object);
		if (err)
			continue;
		entry = entry_find(heap, value.object);
		request->function = entry ? entry->function : 0;
		request->argument = entry ? entry->argument : 0;
		err = entry ? reply_locked(heap, reply, request, sizeof(*request)) : 0;
	} while (err == -EAGAIN);
	if (err)
		goto out;

	if (!entry && value.function) {
		err = entry_add(heap, &value);
	} else if (value.function) {
		set_state(set, entry, REGISTERED);
		*entry = value;
	} else if (entry) {
		entry_remove(heap, entry);
	}
	gch_mark_shade(heap, request->argument);
	gch_mark_shade(heap, value.argument);
out:
	mutex_unlock(&set->lock);
	return err;
}

/* An object is being freed. */
void gch_finalizer_forget(struct gch_heap *heap, unsigned long address)
{
	struct gch_finalizers *set = &heap->finalizers;
	struct finalizer *entry;

	mutex_lock(&set->lock);
	entry = entry_find(heap, address);
	if (entry) {
		gch_mark_shade(heap, entry->argument);
		entry_remove(heap, entry);
	}
	mutex_unlock(&set->lock);
}

static void set_nr_ready(struct gch_heap *heap, unsigned long count)
{
	WRITE_ONCE(heap->finalizers.nr_ready, count);
	WRITE_ONCE(heap->status->finalizers_ready, count);
}

static void make_ready(struct gch_heap *heap, struct finalizer *entry)
{
	struct gch_finalizers *set = &heap->finalizers;

	xa_cmpxchg(&set->registered, key_of(heap, entry->object), entry, NULL, 0);
	set_state(set, entry, READY);
	set_nr_ready(heap, set->nr_ready + 1);
}

static int copy_as_ready(struct gch_heap *child, const struct list_head *list)
{
	struct finalizer *entry, *copy;

	list_for_each_entry(entry, list, node) {
		copy = kmemdup(entry, sizeof(*entry), GCH_GFP);
		if (!copy)
			return -ENOMEM;
		copy->state = REGISTERED;
		count_entries(child, 1);
		make_ready(child, copy);
		cond_resched();
	}
	return 0;
}

/* Nobody else can reach the child yet. */
int gch_finalizers_copy(struct gch_heap *parent, struct gch_heap *child)
{
	struct gch_finalizers *set = &parent->finalizers;
	struct finalizer *entry;
	unsigned long key;
	int err;

	if (mutex_lock_killable(&set->lock))
		return -EINTR;
	err = copy_as_ready(child, &set->ready) ?: copy_as_ready(child, &set->chosen);
	xa_for_each(&set->registered, key, entry) {
		if (!err && entry->state != CHOSEN)
			err = entry_add(child, entry);
		if (err)
			break;
		cond_resched();
	}
	mutex_unlock(&set->lock);
	return err;
}

/* Returns -ENOENT if the queue is empty. */
static int take(struct gch_heap *heap, struct gcheap_finalizer_take *request, void __user *reply)
{
	struct gch_finalizers *set = &heap->finalizers;
	struct finalizer *entry;
	int err;

	do {
		entry = list_first_entry_or_null(&set->ready, struct finalizer, node);
		if (!entry)
			return -ENOENT;
		request->object = entry->object;
		request->function = entry->function;
		request->argument = entry->argument;
		err = reply_locked(heap, reply, request, sizeof(*request));
	} while (err == -EAGAIN);
	if (err)
		return err;

	gch_mark_shade(heap, entry->object);
	gch_mark_shade(heap, entry->argument);
	set_state(set, entry, REGISTERED);
	set_nr_ready(heap, set->nr_ready - 1);
	entry_free(heap, entry);
	return 0;
}

/* GCHEAP_TAKE_ALL. */
static int make_all_ready(struct gch_heap *heap)
{
	struct gch_finalizers *set = &heap->finalizers;
	struct finalizer *entry;
	unsigned long key;
	int err = 0;

	mutex_lock(&set->lock);
	xa_for_each(&set->registered, key, entry) {
		u64 object = entry->object;

		do {
			err = take_back_or_wait(heap, object);
		} while (err == -EAGAIN);
		if (err)
			break;
		entry = entry_find(heap, object);
		if (entry) {
			make_ready(heap, entry);
			gch_mark_shade(heap, entry->object);
			gch_mark_shade(heap, entry->argument);
		}
		cond_resched();
	}
	mutex_unlock(&set->lock);
	wake_up_all(&set->wait);
	return err;
}

int gch_finalizer_take(struct gch_heap *heap, struct gcheap_finalizer_take *request,
		       void __user *reply)
{
	struct gch_finalizers *set = &heap->finalizers;
	int err;

	if (request->flags & ~(GCHEAP_WAIT | GCHEAP_TAKE_ALL) || request->reserved)
		return -EINVAL;
	err = request->flags & GCHEAP_TAKE_ALL ? make_all_ready(heap) : 0;
	if (err)
		return err;

	for (;;) {
		mutex_lock(&set->lock);
		err = take(heap, request, reply);
		mutex_unlock(&set->lock);
		if (err != -ENOENT)
			return err;
		if (!(request->flags & GCHEAP_WAIT))
			return -EAGAIN;
		if (wait_event_interruptible(set->wait, READ_ONCE(set->nr_ready) || gch_dead(heap)))
			return -EINTR;
		if (gch_dead(heap))
			return -ENXIO;
	}
}

typedef void (*visit_fn)(struct gch_heap *, struct gch_marker *, struct finalizer *);

static void visit_list(struct gch_heap *heap, struct gch_marker *marker, struct list_head *list,
		       visit_fn visit)
{
	struct gch_finalizers *set = &heap->finalizers;
	struct gch_walk walk;

	gch_walk_begin(&walk, &set->lock, &set->additions);
	for (set->cursor = list->next; set->cursor != list && !gch_dead(heap);) {
		struct finalizer *entry = list_entry(set->cursor, struct finalizer, node);

		set->cursor = entry->node.next;
		visit(heap, marker, entry);
		gch_walk_step(&walk);
	}
	gch_walk_end(&walk);
}

static void visit_registered(struct gch_heap *heap, struct gch_marker *marker, visit_fn visit)
{
	struct gch_finalizers *set = &heap->finalizers;
	struct finalizer *entry;
	struct gch_walk walk;
	unsigned long key;

	gch_walk_begin(&walk, &set->lock, &set->additions);
	xa_for_each(&set->registered, key, entry) {
		visit(heap, marker, entry);
		gch_walk_step(&walk);
		if (gch_dead(heap))
			break;
	}
	gch_walk_end(&walk);
}

static void shade_argument(struct gch_heap *heap, struct gch_marker *marker,
			   struct finalizer *entry)
{
	if (entry->argument)
		gch_scan_word(marker, entry->argument);
}

static void shade_both(struct gch_heap *heap, struct gch_marker *marker, struct finalizer *entry)
{
	gch_scan_word(marker, entry->object);
	shade_argument(heap, marker, entry);
}

/* The roots that finalizers make: every argument, and the objects that are due. */
void gch_finalizers_scan(struct gch_heap *heap, struct gch_marker *marker)
{
	if (!READ_ONCE(heap->finalizers.count))
		return;
	visit_registered(heap, marker, shade_argument);
	visit_list(heap, marker, &heap->finalizers.ready, shade_both);
}

static void doom(struct gch_heap *heap, struct gch_marker *marker, struct finalizer *entry)
{
	if (!gch_mark_reached(heap, entry->object))
		set_state(&heap->finalizers, entry, DOOMED);
}

static void shade_dependencies(struct gch_heap *heap, struct gch_marker *marker,
			       struct finalizer *entry)
{
	struct gch_span *span;
	unsigned long index;

	if (entry->order != GCHEAP_ORDER_DEPENDENCY && entry->order != GCHEAP_ORDER_IGNORE_SELF)
		return;
	span = gch_object_find(&heap->pages, entry->object, &index);
	if (span && !gch_span_marked(span, index))
		gch_scan_object(marker, span, index, entry->order == GCHEAP_ORDER_IGNORE_SELF);
}

static void dependency_job(struct gch_heap *heap, struct gch_marker *marker)
{
	visit_registered(heap, marker, doom);
	visit_list(heap, marker, &heap->finalizers.doomed, shade_dependencies);
}

/*
 * With all that the program can reach marked: find the finalizers of dead objects, and
 * shade what the ordered ones reach, so that it waits for a later cycle.
 */
void gch_finalizers_trace_ordered(struct gch_heap *heap)
{
	if (!xa_empty(&heap->finalizers.registered))
		gch_mark_job(heap, dependency_job);
}

static void choose_any(struct gch_heap *heap, struct gch_marker *marker, struct finalizer *entry)
{
	unsigned long index;
	struct gch_span *span = gch_object_find(&heap->pages, entry->object, &index);

	if (!span) /* It was freed as the finalizer was being set. */
		entry_remove(heap, entry);
	else if (!gch_span_marked(span, index))
		set_state(&heap->finalizers, entry, CHOSEN);
}

static void choose_early(struct gch_heap *heap, struct gch_marker *marker, struct finalizer *entry)
{
	if (entry->order != GCHEAP_ORDER_LAST)
		choose_any(heap, marker, entry);
}

/* All are chosen before any is marked, or unordered ones would hide each other. */
static void early_job(struct gch_heap *heap, struct gch_marker *marker)
{
	visit_list(heap, marker, &heap->finalizers.doomed, choose_early);
	visit_list(heap, marker, &heap->finalizers.chosen, shade_both);
}

static void last_job(struct gch_heap *heap, struct gch_marker *marker)
{
	visit_list(heap, marker, &heap->finalizers.doomed, choose_any);
	visit_list(heap, marker, &heap->finalizers.chosen, shade_both);
}

/* Twice, after the marking that came before: choose finalizers, and shade their objects. */
void gch_finalizers_choose(struct gch_heap *heap, bool last)
{
	if (!list_empty_careful(&heap->finalizers.doomed))
		gch_mark_job(heap, last ? last_job : early_job);
}

/* The lowest object, from an address on, whose finalizer is chosen; or 0. */
u64 gch_finalizers_next_chosen(struct gch_heap *heap, u64 from)
{
	struct gch_finalizers *set = &heap->finalizers;
	unsigned long key = key_of(heap, max_t(u64, from, heap->pages.base));
	struct finalizer *entry;
	u64 object = 0;

	mutex_lock(&set->lock);
	entry = list_empty(&set->chosen) ? NULL :
					   xa_find(&set->registered, &key, ULONG_MAX, XA_PRESENT);
	for (; entry && !object;
	     entry = xa_find_after(&set->registered, &key, ULONG_MAX, XA_PRESENT)) {
		if (entry->state == CHOSEN && entry->object >= from)
			object = entry->object;
		cond_resched();
	}
	mutex_unlock(&set->lock);
	return object;
}

/* Marking is over: the chosen finalizers may run, and the others wait for another cycle. */
void gch_finalizers_publish(struct gch_heap *heap)
{
	struct gch_finalizers *set = &heap->finalizers;
	struct finalizer *entry, *next;

	mutex_lock(&set->lock);
	list_for_each_entry_safe(entry, next, &set->doomed, node) {
		set_state(set, entry, REGISTERED);
		cond_resched();
	}
	list_for_each_entry_safe(entry, next, &set->chosen, node) {
		make_ready(heap, entry);
		cond_resched();
	}
	if (set->nr_ready)
		wake_up_all(&set->wait);
	mutex_unlock(&set->lock);
}
