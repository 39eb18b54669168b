// SPDX-License-Identifier: MIT
/*
 * Thread calls. The kernel finds every thread and its stack by itself, so these
 * only remember enough to give the answers that callers expect, and to tell it where
 * a coroutine's stack ends.
 */
#include <unistd.h>

#include "state.h"

/* The bottom of the @primordial thread's stack is in GC_stackbottom instead. */
struct thread {
	bool registered;
	bool primordial;
	char *stack_bottom;
};

extern void *initial_stack_end __asm__("__libc_stack_end");

char *GC_stackbottom;

static __thread __static_tls struct thread self;

/* The thread that starts the heap counts as registered. */
void lgc_threads_init(void)
{
	struct GC_stack_base base = { .mem_base = initial_stack_end };

	self = (struct thread){ .registered = true, .primordial = true };
	lgc_require(gcl_set(GCHEAP_SET_STACK_TOP, gcl_threads_stack_top_offset()),
		    "describe stacks");
	gcl_threads_declare_stack(&GC_stackbottom);
	if (GC_stackbottom)
		return;
	if (gettid() != getpid())
		GC_get_stack_base(&base);
	GC_stackbottom = base.mem_base;
}

/* @bottom may be NULL, for that of the caller's own stack. */
void lgc_threads_register(char *bottom)
{
	self = (struct thread){ .registered = true, .stack_bottom = bottom };
	gcl_threads_declare_stack(&self.stack_bottom);
}

int GC_unregister_my_thread(void)
{
	lgc_free_flush();
	self = (struct thread){};
	return GC_SUCCESS;
}

int GC_thread_is_registered(void)
{
	return self.registered;
}

int GC_get_stack_base(struct GC_stack_base *base)
{
	pthread_attr_t attributes;
	void *lowest;
	size_t size;

	if (pthread_getattr_np(pthread_self(), &attributes))
		return GC_UNIMPLEMENTED;
	pthread_attr_getstack(&attributes, &lowest, &size);
	pthread_attr_destroy(&attributes);
	base->mem_base = (char *)lowest + size;
	return GC_SUCCESS;
}

void *GC_get_my_stackbottom(struct GC_stack_base *base)
{
	base->mem_base = self.primordial ? GC_stackbottom : self.stack_bottom;
	if (!base->mem_base && GC_get_stack_base(base) != GC_SUCCESS)
		base->mem_base = GC_stackbottom;
	return &self;
}

void GC_set_stackbottom(void *handle, const struct GC_stack_base *base)
{
	struct thread *thread = handle ?: &self;

	if (thread->primordial || !READ_ONCE(lgc_ready))
		GC_stackbottom = base->mem_base;
	else
		thread->stack_bottom = base->mem_base;
}

void *GC_call_with_stack_base(lgc_stack_fn function, void *data)
{
	struct GC_stack_base base = { .mem_base = &base };

	return function(&base, data);
}

/* A thread that is asleep costs a cycle nothing, so there is no state to switch. */
void *GC_do_blocking(lgc_call_fn function, void *data)
{
	return function(data);
}

void *GC_call_with_gc_active(lgc_call_fn function, void *data) __alias(GC_do_blocking);
