// SPDX-License-Identifier: MIT
/*
 * Finalizers. The kernel decides which are due and queues them; they run here,
 * on a library thread or on demand.
 */
#include "api.h"

static bool on_demand;

/*
 * If the program turns to GCHEAP_FINALIZE_ON_DEMAND while the thread sleeps, the
 * thread leaves here the one entry that wakes it, and ends. Whoever takes
 * @function owns the rest.
 */
static struct gcl_finalizer_call handed_back;

void gcl_finalize_on_demand(void)
{
	__atomic_store_n(&on_demand, true, __ATOMIC_RELAXED);
}

static bool is_on_demand(void)
{
	return __atomic_load_n(&on_demand, __ATOMIC_RELAXED);
}

/* @flags are those of &struct gcheap_finalizer_take. */
int gcl_finalizer_take(struct gcl_finalizer_call *call, unsigned int flags)
{
	struct gcheap_finalizer_take take = { .flags = flags };
	int err = gcl_request(GCHEAP_IOC_FINALIZER_TAKE, &take);

	call->object = (void *)(uintptr_t)take.object;
	call->argument = (void *)(uintptr_t)take.argument;
	call->function = (gcheap_finalizer_fn)(uintptr_t)take.function;
	gcl_wipe(&take, sizeof(take));
	return err;
}

static void hand_back(const struct gcl_finalizer_call *call)
{
	gcheap_store(&handed_back.object, call->object);
	gcheap_store(&handed_back.argument, call->argument);
	__atomic_store_n(&handed_back.function, call->function, __ATOMIC_RELEASE);
}

static bool take_handed_back(struct gcl_finalizer_call *call)
{
	if (likely(!__atomic_load_n(&handed_back.function, __ATOMIC_RELAXED)))
		return false;
	call->function = __atomic_exchange_n(&handed_back.function, NULL, __ATOMIC_ACQUIRE);
	if (!call->function)
		return false;
	call->object = gcheap_exchange(&handed_back.object, NULL);
	call->argument = gcheap_exchange(&handed_back.argument, NULL);
	return true;
}

/* @call is on the stack, and keeps the object alive until its finalizer returns. */
void gcl_finalizer_run(struct gcl_finalizer_call *call)
{
	gcheap_keep_alive(call);
	call->function(call->object, call->argument);
	gcl_wipe(call, sizeof(*call));
}

static int finalizer_step(unsigned long unused __attribute__((__unused__)))
{
	struct gcl_finalizer_call call;
	int err = is_on_demand() ? -ECANCELED : gcl_finalizer_take(&call, GCHEAP_WAIT);

	if (err)
		return err;
	if (is_on_demand()) {
		hand_back(&call);
		return -ECANCELED;
	}
	gcl_finalizer_run(&call);
	return 0;
}

static bool any_queued(void)
{
	return __atomic_load_n(&gcheap_status_page->finalizers_ready, __ATOMIC_RELAXED);
}

size_t gcheap_run_finalizers(void)
{
	int saved_errno = errno;
	struct gcl_finalizer_call call;
	size_t count = 0;

	while (take_handed_back(&call) || (any_queued() && !gcl_finalizer_take(&call, 0))) {
		gcl_finalizer_run(&call);
		count++;
	}
	errno = saved_errno;
	return count;
}

static int start_service(void)
{
	if (is_on_demand())
		return 0;
	return gcl_service_start(GCL_SERVICE_FINALIZER, "gcheap-final", finalizer_step) ? -ENOMEM :
											  0;
}

int gcheap_set_finalizer(void *object, gcheap_finalizer_fn function, void *argument,
			 unsigned int order)
{
	struct gcheap_finalizer request = {
		.object = (uintptr_t)object,
		.function = (uintptr_t)function,
		.argument = (uintptr_t)argument,
		.order = order,
	};
	int err = gcl_setup() ?: gcl_object_check_tiny(object);

	if (err >= 0)
		err = function ? start_service() : 0;
	if (!err)
		err = gcl_request(GCHEAP_IOC_FINALIZER_SET, &request);
	gcl_wipe(&request, sizeof(request));
	gcl_tiny_forget();
	return gcl_result(err);
}
