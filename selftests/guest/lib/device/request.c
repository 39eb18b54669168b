// SPDX-License-Identifier: GPL-2.0
#include <errno.h>
#include <stdint.h>
#include <string.h>
#include <sys/mman.h>

#include "request.h"
#include "system.h"

#define REQUEST(name)                    \
	{                                \
#name, GCHEAP_IOC_##name \
	}

/* The upcall comes last, because its caller's stack is no root afterwards. */
const struct request all_requests[] = {
	REQUEST(INFO),
	REQUEST(START),
	REQUEST(CACHE_CREATE),
	REQUEST(CACHE_DESTROY),
	REQUEST(REFILL),
	REQUEST(ALLOC),
	REQUEST(FLUSH),
	REQUEST(FREE),
	REQUEST(QUERY),
	REQUEST(LAYOUT_ADD),
	REQUEST(ROOT_ADD),
	REQUEST(ROOT_REMOVE),
	REQUEST(COLLECT),
	REQUEST(DISABLE),
	REQUEST(ENABLE),
	REQUEST(SET),
	REQUEST(GET),
	REQUEST(STATS),
	REQUEST(HISTORY),
	REQUEST(FINALIZER_SET),
	REQUEST(FINALIZER_TAKE),
	REQUEST(LINK_ADD),
	REQUEST(LINK_REMOVE),
	REQUEST(LINK_MOVE),
	REQUEST(THREAD_LAYOUT),
	REQUEST(STEP),
	REQUEST(GUARD),
	REQUEST(WALK),
	REQUEST(SUSPEND),
	REQUEST(UPCALL),
	{},
};

/* What arguments point to. */
static __u64 words[GCHEAP_LAYOUT_MAX_WORDS / 64];
static const __u64 zero;

int request_issue(const struct raw_heap *heap, unsigned int number, void *arg)
{
	return ioctl(heap->fd, number, arg) < 0 ? errno : 0;
}

__u64 request_object(const struct raw_heap *heap, __u32 layout)
{
	struct gcheap_alloc alloc = { .size = PAGE_BYTES, .layout = layout };

	REQUIRE(!request_issue(heap, GCHEAP_IOC_ALLOC, &alloc));
	return alloc.address;
}

int request_set(const struct raw_heap *heap, __u32 key, __s64 value)
{
	struct gcheap_setting setting = { .key = key, .value = value };

	return request_issue(heap, GCHEAP_IOC_SET, &setting);
}

__s64 request_get(const struct raw_heap *heap, __u32 key)
{
	struct gcheap_setting setting = { .key = key };

	REQUIRE(!request_issue(heap, GCHEAP_IOC_GET, &setting));
	return setting.value;
}

void request_end_heap(const struct raw_heap *heap)
{
	REQUIRE(!munmap(heap->base, heap->size));
	REQUIRE(!close(heap->fd));
}

static __u64 lasting_object(const struct raw_heap *heap)
{
	return request_object(heap, GCHEAP_LAYOUT_NOSCAN_UNCOLLECTABLE);
}

/* The link lies in a new object, so that no earlier request can have used its location. */
static void prepare_link(const struct raw_heap *heap, unsigned int number, struct gcheap_link *link)
{
	link->location = lasting_object(heap);
	link->target = link->location;
	if (number == GCHEAP_IOC_LINK_ADD)
		return;
	REQUIRE(!request_issue(heap, GCHEAP_IOC_LINK_ADD, link));
	link->target = number == GCHEAP_IOC_LINK_MOVE ? link->location + PAGE_BYTES / 2 : 0;
}

int request_prepare(const struct raw_heap *heap, unsigned int number, union request_argument *arg)
{
	memset(arg, 0, sizeof(*arg));
	REQUIRE(!request_set(heap, GCHEAP_SET_STEPS, number == GCHEAP_IOC_STEP));
	switch (number) {
	case GCHEAP_IOC_START:
		return EBUSY;
	case GCHEAP_IOC_CACHE_CREATE:
		request_issue(heap, GCHEAP_IOC_CACHE_DESTROY, NULL);
		break;
	case GCHEAP_IOC_REFILL:
		arg->refill.size = 4 * GCHEAP_GRANULE;
		arg->refill.map = (uintptr_t)words;
		__attribute__((__fallthrough__));
	case GCHEAP_IOC_CACHE_DESTROY:
	case GCHEAP_IOC_FLUSH:
		request_issue(heap, GCHEAP_IOC_CACHE_CREATE, &(struct gcheap_cache_create){});
		break;
	case GCHEAP_IOC_ALLOC:
		arg->alloc.size = 3 * PAGE_BYTES;
		break;
	case GCHEAP_IOC_FREE:
		words[0] = lasting_object(heap);
		arg->free.objects = (uintptr_t)words;
		arg->free.count = 1;
		break;
	case GCHEAP_IOC_QUERY:
		arg->query.address = lasting_object(heap);
		break;
	case GCHEAP_IOC_LAYOUT_ADD:
		arg->layout_add.map = (uintptr_t)words;
		arg->layout_add.words = 4;
		break;
	case GCHEAP_IOC_ROOT_ADD:
	case GCHEAP_IOC_ROOT_REMOVE:
		arg->root.start = (uintptr_t)words;
		arg->root.length = sizeof(words);
		if (number == GCHEAP_IOC_ROOT_REMOVE)
			REQUIRE(!request_issue(heap, GCHEAP_IOC_ROOT_ADD, arg));
		break;
	case GCHEAP_IOC_ENABLE:
		REQUIRE(!request_issue(heap, GCHEAP_IOC_DISABLE, NULL));
		break;
	case GCHEAP_IOC_SET:
	case GCHEAP_IOC_GET:
		arg->setting.key = GCHEAP_SET_GCPERCENT;
		arg->setting.value = 100;
		break;
	case GCHEAP_IOC_HISTORY:
		REQUIRE(!request_issue(heap, GCHEAP_IOC_COLLECT, &(struct gcheap_collect){}));
		arg->cycle.cycle = 1;
		break;
	case GCHEAP_IOC_FINALIZER_SET:
		arg->finalizer.object = lasting_object(heap);
		arg->finalizer.function = 1;
		break;
	case GCHEAP_IOC_FINALIZER_TAKE:
		return EAGAIN;
	case GCHEAP_IOC_LINK_ADD:
	case GCHEAP_IOC_LINK_REMOVE:
	case GCHEAP_IOC_LINK_MOVE:
		prepare_link(heap, number, &arg->link);
		break;
	case GCHEAP_IOC_UPCALL:
		arg->upcall.objects = (uintptr_t)words;
		arg->upcall.capacity = 1;
		arg->upcall.flags = GCHEAP_UPCALL_MORE;
		return EPROTO;
	case GCHEAP_IOC_STEP:
		arg->step.step = GCHEAP_STEP_END;
		arg->step.objects = (uintptr_t)words;
		arg->step.capacity = 1;
		break;
	case GCHEAP_IOC_GUARD:
		/* No guard can be removed, so only a full table answers the same each time. */
		arg->guard.address = (uintptr_t)&zero;
		arg->guard.size = sizeof(__u32);
		for (int i = 0; i < GCHEAP_MAX_GUARDS; i++)
			request_issue(heap, number, arg);
		return ENOSPC;
	case GCHEAP_IOC_WALK:
		lasting_object(heap);
		arg->walk.objects = (uintptr_t)words;
		arg->walk.capacity = 1;
		arg->walk.layout = GCHEAP_LAYOUT_ANY;
		break;
	case GCHEAP_IOC_SUSPEND:
		arg->suspend.flags = GCHEAP_SUSPEND_RESUME;
		break;
	}
	return 0;
}
