// SPDX-License-Identifier: GPL-2.0
/*
 * Requests: copying them in and out, for the core to serve.
 * <linux/gcheap.h> describes them.
 */
#include <linux/uaccess.h>

#include "fork.h"
#include "host.h"
#include "ioctl.h"
#include "lifetime.h"
#include "request.h"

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

static void get_info(struct gch_host *host, struct gcheap_info *info)
{
	info->features = GCH_HAVE_DIRTY_BITS ? GCHEAP_FEATURE_DIRTY_BITS : 0;
	if (!gch_host_use(host))
		return;
	info->base = host->memory->pages.base;
	info->size = host->memory->pages.size;
	gch_host_unuse(host);
}

static int dispatch(struct gch_host *host, unsigned int number, union gch_request *request,
		    u64 reply)
{
	if (number == GCHEAP_IOC_START && request->start.flags)
		return -EINVAL;
	if (number == GCHEAP_IOC_START && (!host->source || gch_host_started(host)))
		return gch_lifetime_start(host);
	return gch_host_started(host) ? gch_heap_request(host->heap, number, request, reply) :
					-ENXIO;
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
long gch_ioctl_run(struct gch_host *host, unsigned int number, unsigned long argument,
		   bool by_descriptor)
{
	const struct command *command = find_command(number);
	void __user *user = (void __user *)argument;
	size_t size = _IOC_SIZE(number), known;
	union gch_request request;
	int err = 0;

	if (!command)
		return -ENOTTY;
	if (command->number == GCHEAP_IOC_ADOPT)
		return gch_fork_adopt(by_descriptor);
	if (current->mm != host->mm)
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
		get_info(host, &request.info);
	} else if (gch_host_use(host)) {
		if (unlikely(READ_ONCE(host->watch.needless)))
			gch_watch_end(host);
		err = dispatch(host, command->number, &request, argument);
		gch_fork_await(host);
		gch_host_unuse(host);
	} else {
		return -ENXIO;
	}

	if (gch_request_answers(command->number, err))
		return copy_out(user, size, &request, known) ?: err;
	return err;
}

long gch_ioctl(struct file *file, unsigned int number, unsigned long argument)
{
	return gch_ioctl_run(file->private_data, number, argument, true);
}
