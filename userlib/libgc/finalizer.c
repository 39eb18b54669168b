// SPDX-License-Identifier: MIT
/*
 * Finalizers. As in libgc they run on the program's own threads: after a request
 * that allocates or collects, or on demand.
 */
#include "dropin.h"

int GC_finalize_on_demand;
lgc_void_fn GC_finalizer_notifier;

LGC_ACCESSORS(finalize_on_demand, GC_finalize_on_demand)
LGC_ACCESSORS(finalizer_notifier, GC_finalizer_notifier)

/*
 * The frame that is running finalizers on this thread, or 0. Unlike a flag, it
 * shows when a finalizer has left by longjmp(): the stack is no longer that deep.
 */
static __thread __static_tls uintptr_t running_frame;

static void set_finalizer(void *object, lgc_finalizer_fn function, void *data,
			  lgc_finalizer_fn *old_function, void **old_data, unsigned int order)
{
	struct gcheap_finalizer request = {
		.object = (uintptr_t)object,
		.function = (uintptr_t)function,
		.argument = (uintptr_t)data,
		.order = order,
	};
	int err = gch_in_heap(object) ? gch_ioctl(GCHEAP_IOC_FINALIZER_SET, &request) : -ENOENT;

	/* What is not an object never dies, and has no finalizer. */
	if (err == -ENOENT)
		request = (struct gcheap_finalizer){};
	else if (err)
		lgc_fatal("GC_register_finalizer: %p: %s", object,
			  err == -EINVAL ? "not the start of an object" : gch_error_text(err));
	if (old_function)
		*old_function = (lgc_finalizer_fn)(uintptr_t)request.function;
	if (old_data)
		*old_data = (void *)(uintptr_t)request.argument;
	gch_wipe(&request, sizeof(request));
}

/* Objects have no debugging header, so the two forms are one. */
#define DEFINE_REGISTER(name, order)                                                  \
	void GC_##name(void *object, lgc_finalizer_fn function, void *data,           \
		       lgc_finalizer_fn *old_function, void **old_data)               \
	{                                                                             \
		set_finalizer(object, function, data, old_function, old_data, order); \
	}                                                                             \
	extern typeof(GC_##name) GC_debug_##name __alias(GC_##name)

DEFINE_REGISTER(register_finalizer, GCHEAP_ORDER_DEPENDENCY);
DEFINE_REGISTER(register_finalizer_ignore_self, GCHEAP_ORDER_IGNORE_SELF);
DEFINE_REGISTER(register_finalizer_no_order, GCHEAP_ORDER_NONE);
DEFINE_REGISTER(register_finalizer_unreachable, GCHEAP_ORDER_LAST);

static void run_closure(void *object, void *data)
{
	const struct GC_finalizer_closure *closure = data;

	closure->proc(object, closure->cd);
}

void *GC_finalized_malloc(size_t size, const struct GC_finalizer_closure *closure)
{
	void *object = GC_malloc(size);

	set_finalizer(object, run_closure, (void *)closure, NULL, NULL, GCHEAP_ORDER_NONE);
	return object;
}

int GC_should_invoke_finalizers(void)
{
	return READ_ONCE(gcheap_status_page->finalizers_ready) != 0;
}

int GC_invoke_finalizers(void)
{
	uintptr_t outer = running_frame;
	size_t count;

	running_frame = (uintptr_t)__builtin_frame_address(0);
	count = gcheap_run_finalizers();
	running_frame = outer;
	return count;
}

static void notify(void)
{
	static unsigned long notified;
	lgc_void_fn notifier = READ_ONCE(GC_finalizer_notifier);
	unsigned long cycle = GC_get_gc_no();

	if (notifier && READ_ONCE(notified) != cycle &&
	    __atomic_exchange_n(&notified, cycle, __ATOMIC_RELAXED) != cycle)
		notifier();
}

/* Run the finalizers that are due, or say that there are some, once in a cycle. */
void lgc_finalizers_poll(void)
{
	if (likely(!GC_should_invoke_finalizers()) || lgc_locked())
		return;
	if (READ_ONCE(GC_finalize_on_demand)) {
		notify();
	} else if ((uintptr_t)__builtin_frame_address(0) >= running_frame) {
		running_frame = 0;
		GC_invoke_finalizers();
	}
}
