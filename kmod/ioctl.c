// SPDX-License-Identifier: GPL-2.0
/*
 * Requests: copying them in and out, and passing each to its handler, which
 * checks the fields. <linux/gcheap.h> describes them.
 */
#include <linux/uaccess.h>

#include "enumerate.h"
#include "fork.h"
#include "guard.h"
#include "heap.h"
#include "ioctl.h"
#include "object.h"
#include "step.h"
#include "tls.h"
#include "trigger.h"

union request {
	struct gcheap_info info;
	struct gcheap_start start;
	struct gcheap_cache_create cache_create;
	struct gcheap_refill refill;
	struct gcheap_alloc alloc;
	struct gcheap_flush flush;
	struct gcheap_free free;
	struct gcheap_query query;
	struct gcheap_layout_add layout_add;
	struct gcheap_root root;
	struct gcheap_collect collect;
	struct gcheap_setting setting;
	struct gcheap_stats stats;
	struct gcheap_cycle cycle;
	struct gcheap_finalizer finalizer;
	struct gcheap_finalizer_take finalizer_take;
	struct gcheap_link link;
	struct gcheap_thread_layout thread_layout;
	struct gcheap_upcall upcall;
	struct gcheap_step step;
	struct gcheap_guard guard;
	struct gcheap_walk walk;
	struct gcheap_suspend suspend;
};

/* @size is the one that the structure had when it was introduced. */
#define COMMAND(name, size) \
	[_IOC_NR(GCHEAP_IOC_##name)] = { .number = GCHEAP_IOC_##name, .min_size = (size) }

static const struct command {
	unsigned int number;
	unsigned int min_size;
} commands[] = {
	COMMAND(INFO, 0),	    COMMAND(START, 8),		COMMAND(CACHE_CREATE, 16),
	COMMAND(CACHE_DESTROY, 0),  COMMAND(REFILL, 32),	COMMAND(ALLOC, 32),
	COMMAND(FLUSH, 16),	    COMMAND(FREE, 16),		COMMAND(QUERY, 32),
	COMMAND(LAYOUT_ADD, 24),    COMMAND(ROOT_ADD, 24),	COMMAND(ROOT_REMOVE, 24),
	COMMAND(COLLECT, 16),	    COMMAND(DISABLE, 0),	COMMAND(ENABLE, 0),
	COMMAND(SET, 16),	    COMMAND(GET, 16),		COMMAND(STATS, 0),
	COMMAND(HISTORY, 144),	    COMMAND(FINALIZER_SET, 32), COMMAND(FINALIZER_TAKE, 32),
	COMMAND(LINK_ADD, 24),	    COMMAND(LINK_REMOVE, 24),	COMMAND(LINK_MOVE, 24),
	COMMAND(THREAD_LAYOUT, 64), COMMAND(UPCALL, 40),	COMMAND(ADOPT, 0),
	COMMAND(STEP, 48),	    COMMAND(GUARD, 24),		COMMAND(WALK, 32),
	COMMAND(SUSPEND, 8),
};

static void get_info(struct gch_heap *heap, struct gcheap_info *info)
{
	info->features = GCH_HAVE_DIRTY_BITS ? GCHEAP_FEATURE_DIRTY_BITS : 0;
	if (!gch_heap_use(heap))
		return;
	info->base = heap->pages.base;
	info->size = heap->pages.size;
	gch_heap_unuse(heap);
}

static int access_setting(struct gch_heap *heap, struct gcheap_setting *request, bool set)
{
	s64 value = request->value;

	if (request->key >= GCH_NR_SETTINGS || request->reserved)
		return -EINVAL;
	request->key = array_index_nospec(request->key, GCH_NR_SETTINGS);
	request->value = gch_setting(heap, request->key);
	return set ? gch_setting_set(heap, request->key, value) : 0;
}

static int dispatch(struct gch_heap *heap, unsigned int number, union request *request,
		    void __user *reply)
{
	if (number == GCHEAP_IOC_START && request->start.flags)
		return -EINVAL;
	if (number == GCHEAP_IOC_START && !READ_ONCE(heap->orphan))
		return gch_heap_start(heap);
	if (!gch_started(heap))
		return -ENXIO;

	switch (number) {
	case GCHEAP_IOC_CACHE_CREATE:
		return gch_cache_create(heap, &request->cache_create);
	case GCHEAP_IOC_CACHE_DESTROY:
		return gch_cache_destroy(heap);
	case GCHEAP_IOC_REFILL:
		return gch_cache_refill(heap, &request->refill);
	case GCHEAP_IOC_ALLOC:
		return gch_object_alloc(heap, &request->alloc, reply);
	case GCHEAP_IOC_FLUSH:
		gch_cache_flush(heap, &request->flush);
		return 0;
	case GCHEAP_IOC_FREE:
		return gch_object_free(heap, &request->free);
	case GCHEAP_IOC_QUERY:
		return gch_object_query(heap, &request->query);
	case GCHEAP_IOC_LAYOUT_ADD:
		return gch_layout_add(heap, &request->layout_add);
	case GCHEAP_IOC_ROOT_ADD:
		return gch_root_add(heap, &request->root);
	case GCHEAP_IOC_ROOT_REMOVE:
		return gch_root_remove(heap, &request->root);
	case GCHEAP_IOC_COLLECT:
		return gch_trigger_collect(heap, &request->collect);
	case GCHEAP_IOC_DISABLE:
		return gch_trigger_disable(heap);
	case GCHEAP_IOC_ENABLE:
		return gch_trigger_enable(heap);
	case GCHEAP_IOC_SET:
		return access_setting(heap, &request->setting, true);
	case GCHEAP_IOC_GET:
		return access_setting(heap, &request->setting, false);
	case GCHEAP_IOC_STATS:
		gch_stats_read(heap, &request->stats);
		return 0;
	case GCHEAP_IOC_HISTORY:
		return gch_history_read(heap, &request->cycle);
	case GCHEAP_IOC_FINALIZER_SET:
		return gch_finalizer_set(heap, &request->finalizer, reply);
	case GCHEAP_IOC_FINALIZER_TAKE:
		return gch_finalizer_take(heap, &request->finalizer_take, reply);
	case GCHEAP_IOC_LINK_ADD:
		return gch_link_add(heap, &request->link);
	case GCHEAP_IOC_LINK_REMOVE:
		return gch_link_remove(heap, &request->link);
	case GCHEAP_IOC_LINK_MOVE:
		return gch_link_move(heap, &request->link);
	case GCHEAP_IOC_THREAD_LAYOUT:
		return gch_tls_set_layout(heap, &request->thread_layout);
	case GCHEAP_IOC_UPCALL:
		return gch_upcall_request(heap, &request->upcall);
	case GCHEAP_IOC_STEP:
		return gch_step(heap, &request->step);
	case GCHEAP_IOC_GUARD:
		return gch_guard_add(heap, &request->guard);
	case GCHEAP_IOC_WALK:
		return gch_enumerate(heap, &request->walk);
	case GCHEAP_IOC_SUSPEND:
		return gch_world_suspend(heap, &request->suspend);
	}
	return -ENOTTY;
}

static const struct command *find_command(unsigned int number)
{
	const struct command *command;

	if (_IOC_NR(number) >= ARRAY_SIZE(commands))
		return NULL;
	command = &commands[array_index_nospec(_IOC_NR(number), ARRAY_SIZE(commands))];
	return (command->number ^ number) & ~IOCSIZE_MASK ? NULL : command;
}

static int copy_out(void __user *to, size_t size, const void *from, size_t known)
{
	if (copy_to_user(to, from, min(size, known)) ||
	    (size > known && clear_user(to + known, size - known)))
		return -EFAULT;
	return 0;
}

/* Returns 0 or an error; only a request that came @by_descriptor can return a new one. */
long gch_ioctl_run(struct gch_heap *heap, unsigned int number, unsigned long argument,
		   bool by_descriptor)
{
	const struct command *command = find_command(number);
	void __user *user = (void __user *)argument;
	size_t size = _IOC_SIZE(number), known;
	union request request;
	int err = 0;

	if (!command)
		return -ENOTTY;
	if (command->number == GCHEAP_IOC_ADOPT)
		return gch_fork_adopt(by_descriptor);
	if (current->mm != heap->mm)
		return -EPERM;
	if (size < command->min_size)
		return -EINVAL;

	known = min_t(size_t, _IOC_SIZE(command->number), sizeof(request));
	if (_IOC_DIR(number) & _IOC_WRITE)
		err = copy_struct_from_user(&request, known, user, size);
	else
		memset(&request, 0, known);
	if (err)
		return err;

	if (command->number == GCHEAP_IOC_INFO) {
		get_info(heap, &request.info);
	} else if (gch_heap_use(heap)) {
		err = dispatch(heap, command->number, &request, user);
		gch_heap_unuse(heap);
	} else {
		return -ENXIO;
	}

	/* These two say how far they got, even when they fail or are restarted. */
	if (_IOC_DIR(number) & _IOC_READ &&
	    (!err || command->number == GCHEAP_IOC_FREE || command->number == GCHEAP_IOC_COLLECT))
		return copy_out(user, size, &request, known) ?: err;
	return err;
}

long gch_ioctl(struct file *file, unsigned int number, unsigned long argument)
{
	return gch_ioctl_run(file->private_data, number, argument, true);
}
