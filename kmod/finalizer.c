// SPDX-License-Identifier: GPL-2.0
/*
 * Finalizers. We keep what the process registered, decide when each is due, and
 * keep its object intact; the process takes it from the ready queue and runs it.
 */
#include <linux/uaccess.h>

#include "heap.h"
#include "marking.h"
#include "object.h"
#include "walk.h"

/* Tiny objects are this far apart at least. */
#define KEY_SHIFT 2
/* What an entry costs in the index, if its neighbours have finalizers too. */
#define INDEX_BYTES 72

struct finalizer {
	struct list_head node;
	u64 object;
	u64 function;
	u64 argument;
	u32 order;
};

void gch_finalizers_init(struct gch_heap *heap)
{
	struct gch_finalizers *set = &heap->finalizers;

	mutex_init(&set->lock);
	xa_init_flags(&set->registered, XA_FLAGS_ACCOUNT);
	INIT_LIST_HEAD(&set->selected);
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
		entry_free(heap, xa_erase(&set->registered, key));
		cond_resched();
	}
	xa_destroy(&set->registered);
	list_splice(&set->selected, &set->ready);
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
	set->additions++;
	count_entries(heap, 1);
	return 0;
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
	const struct finalizer value = { {},
					 request->object,
					 request->function,
					 request->argument,
					 request->order };
	struct gch_finalizers *set = &heap->finalizers;
	unsigned long key = key_of(heap, value.object);
	struct finalizer *entry;
	int err;

	if (request->order > GCHEAP_ORDER_LAST || request->reserved)
		return -EINVAL;
	err = check_object(heap, value.object);
	if (err)
		return err;

	mutex_lock(&set->lock);
	do {
		entry = xa_load(&set->registered, key);
		request->function = entry ? entry->function : 0;
		request->argument = entry ? entry->argument : 0;
		err = entry ? reply_locked(heap, reply, request, sizeof(*request)) : 0;
	} while (err == -EAGAIN);
	if (err)
		goto out;

	if (!entry && value.function)
		err = entry_add(heap, &value);
	else if (value.function)
		*entry = value;
	else if (entry)
		entry_free(heap, xa_erase(&set->registered, key));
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
	entry = xa_erase(&set->registered, key_of(heap, address));
	if (entry) {
		gch_mark_shade(heap, entry->argument);
		entry_free(heap, entry);
	}
	mutex_unlock(&set->lock);
}

static void set_nr_ready(struct gch_heap *heap, unsigned long count)
{
	WRITE_ONCE(heap->finalizers.nr_ready, count);
	WRITE_ONCE(heap->status->finalizers_ready, count);
}

static int copy_as_ready(struct gch_heap *child, const struct list_head *list)
{
	struct finalizer *entry, *copy;

	list_for_each_entry(entry, list, node) {
		copy = kmemdup(entry, sizeof(*entry), GCH_GFP);
		if (!copy)
			return -ENOMEM;
		list_add_tail(&copy->node, &child->finalizers.ready);
		count_entries(child, 1);
		set_nr_ready(child, child->finalizers.nr_ready + 1);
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
	err = copy_as_ready(child, &set->ready) ?: copy_as_ready(child, &set->selected);
	xa_for_each(&set->registered, key, entry) {
		err = err ?: entry_add(child, entry);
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
	if (set->cursor == &entry->node)
		set->cursor = entry->node.next;
	list_del(&entry->node);
	set_nr_ready(heap, set->nr_ready - 1);
	entry_free(heap, entry);
	return 0;
}

int gch_finalizer_take(struct gch_heap *heap, struct gcheap_finalizer_take *request,
		       void __user *reply)
{
	struct gch_finalizers *set = &heap->finalizers;
	int err;

	if (request->flags & ~GCHEAP_WAIT || request->reserved)
		return -EINVAL;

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

static void shade_list(struct gch_heap *heap, struct gch_marker *marker, struct list_head *list)
{
	struct gch_finalizers *set = &heap->finalizers;
	struct gch_walk walk;

	gch_walk_begin(&walk, &set->lock, &set->additions);
	for (set->cursor = list->next; set->cursor != list;) {
		struct finalizer *entry = list_entry(set->cursor, struct finalizer, node);

		set->cursor = entry->node.next;
		gch_scan_word(marker, entry->object);
		gch_scan_word(marker, entry->argument);
		gch_walk_step(&walk);
		if (gch_dead(heap))
			break;
	}
	gch_walk_end(&walk);
}

static void visit_registered(struct gch_heap *heap, struct gch_marker *marker,
			     void (*visit)(struct gch_heap *, struct gch_marker *,
					   struct finalizer *))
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

/* The roots that finalizers make: every argument, and the objects that are due. */
void gch_finalizers_scan(struct gch_heap *heap, struct gch_marker *marker)
{
	if (!READ_ONCE(heap->finalizers.count))
		return;
	visit_registered(heap, marker, shade_argument);
	shade_list(heap, marker, &heap->finalizers.ready);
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

static void select_any(struct gch_heap *heap, struct gch_marker *marker, struct finalizer *entry)
{
	struct gch_finalizers *set = &heap->finalizers;
	struct gch_span *span;
	unsigned long index;

	span = gch_object_find(&heap->pages, entry->object, &index);
	if (span && gch_span_marked(span, index))
		return;
	xa_erase(&set->registered, key_of(heap, entry->object));
	if (!span) {
		/* It was freed as the finalizer was being set. */
		entry_free(heap, entry);
		return;
	}
	list_add_tail(&entry->node, &set->selected);
	set->nr_selected++;
}

static void select_early(struct gch_heap *heap, struct gch_marker *marker, struct finalizer *entry)
{
	if (entry->order != GCHEAP_ORDER_LAST)
		select_any(heap, marker, entry);
}

static void dependency_job(struct gch_heap *heap, struct gch_marker *marker)
{
	visit_registered(heap, marker, shade_dependencies);
}

/* All are chosen before any is marked, or unordered ones would hide each other. */
static void early_job(struct gch_heap *heap, struct gch_marker *marker)
{
	visit_registered(heap, marker, select_early);
	shade_list(heap, marker, &heap->finalizers.selected);
}

static void last_job(struct gch_heap *heap, struct gch_marker *marker)
{
	visit_registered(heap, marker, select_any);
	shade_list(heap, marker, &heap->finalizers.selected);
}

/**
 * gch_finalizers_select() - Queue the finalizers of dead objects, and keep those
 * @heap: The heap, with all that the program can reach marked.
 *
 * What an ordered object reaches is marked first, so it waits for a later cycle.
 *
 * Return: false if the heap has died.
 */
bool gch_finalizers_select(struct gch_heap *heap)
{
	void (*const jobs[])(struct gch_heap *, struct gch_marker *) = { dependency_job, early_job,
									 last_job };
	struct gch_finalizers *set = &heap->finalizers;
	unsigned int i;

	if (xa_empty(&set->registered))
		return true;
	for (i = 0; i < ARRAY_SIZE(jobs); i++) {
		gch_mark_job(heap, jobs[i]);
		if (!gch_marking_drain(heap))
			return false;
	}

	mutex_lock(&set->lock);
	list_splice_tail_init(&set->selected, &set->ready);
	set_nr_ready(heap, set->nr_ready + set->nr_selected);
	set->nr_selected = 0;
	if (set->nr_ready)
		wake_up_all(&set->wait);
	mutex_unlock(&set->lock);
	return true;
}
