// SPDX-License-Identifier: MIT
/*
 * Finalizers. As in libgc they run on the program's own threads: in a call that
 * allocates or collects, or on demand.
 */
#include "collect.h"

/* Bounds a shift. */
#define MAX_LEVEL 31

int GC_finalize_on_demand;
int GC_java_finalization = 1;
lgc_void_fn GC_finalizer_notifier;

LGC_ACCESSORS(finalize_on_demand, GC_finalize_on_demand)
LGC_ACCESSORS(java_finalization, GC_java_finalization)
LGC_ACCESSORS(finalizer_notifier, GC_finalizer_notifier)

/**
 * struct nesting - The finalizers that a thread seems to be inside
 * @frame: The innermost frame that is running them.
 * @level: How many such frames there are.
 * @skipped: Chances to run more that have been passed over at this level.
 *
 * A finalizer may have left by longjmp(). That shows if the stack is no longer as
 * deep as @frame, but a deeper stack proves nothing. So finalizers do nest, half
 * as readily at each level.
 */
struct nesting {
	uintptr_t frame;
	unsigned int level;
	unsigned int skipped;
};

static __thread __static_tls struct nesting nesting;

static void set_finalizer(void *object, lgc_finalizer_fn function, void *data,
			  lgc_finalizer_fn *old_function, void **old_data, unsigned int order)
{
	struct gcheap_finalizer request = {
		.object = (uintptr_t)object,
		.function = (uintptr_t)function,
		.argument = (uintptr_t)data,
		.order = order,
	};
	int err = gcl_in_heap(object) ? gcl_request(GCHEAP_IOC_FINALIZER_SET, &request) : -ENOENT;

	/* What is not an object never dies, and has no finalizer. */
	if (err == -ENOENT)
		request = (struct gcheap_finalizer){};
	else if (err)
		lgc_fatal("GC_register_finalizer: %p: %s", object,
			  err == -EINVAL ? "not the start of an object" : gcl_error_text(err));
	else
		lgc_pace_finalizers(!!function - !!request.function);
	if (old_function)
		*old_function = (lgc_finalizer_fn)(uintptr_t)request.function;
	if (old_data)
		*old_data = (void *)(uintptr_t)request.argument;
	gcl_wipe(&request, sizeof(request));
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
DEFINE_REGISTER(register_finalizer_unreachable,
		READ_ONCE(GC_java_finalization) ? GCHEAP_ORDER_LAST : GCHEAP_ORDER_DEPENDENCY);

int GC_should_invoke_finalizers(void)
{
	return READ_ONCE(gcheap_status_page->finalizers_ready) != 0;
}

int GC_invoke_finalizers(void)
{
	uintptr_t frame = (uintptr_t)__builtin_frame_address(0);
	struct nesting outer = frame < nesting.frame ? nesting : (struct nesting){};
	size_t count;

	nesting = (struct nesting){ frame, outer.level + (outer.level < MAX_LEVEL), 0 };
	count = gcheap_run_finalizers();
	nesting = outer;
	return count;
}

/* Finalizers may register more, so this goes on until there are none. */
void GC_finalize_all(void)
{
	struct gcl_finalizer_call call;

	while (READ_ONCE(lgc_ready)) {
		int err;

		lgc_lock();
		err = gcl_finalizer_take(&call, GCHEAP_TAKE_ALL);
		lgc_unlock();
		if (err == -EAGAIN)
			break;
		lgc_require(err, "run every finalizer");
		gcl_finalizer_run(&call);
		GC_invoke_finalizers();
	}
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

static bool may_nest(uintptr_t frame)
{
	if (frame >= nesting.frame) {
		nesting = (struct nesting){};
		return true;
	}
	if (++nesting.skipped < 1U << nesting.level)
		return false;
	nesting.skipped = 0;
	return true;
}

/*
 * Run the finalizers that are due, or say that there are some, once in a cycle.
 * If @urgent, run them however deep in others we are. Returns whether any ran.
 */
bool lgc_finalizers_poll(bool urgent)
{
	if (likely(!GC_should_invoke_finalizers()) || lgc_locked())
		return false;
	if (READ_ONCE(GC_finalize_on_demand)) {
		notify();
		return !GC_should_invoke_finalizers();
	}
	return (may_nest((uintptr_t)__builtin_frame_address(0)) || urgent) &&
	       GC_invoke_finalizers();
}
