// SPDX-License-Identifier: MIT
/*
 * Thread calls. The kernel finds every thread and its stack by itself, so these
 * only remember enough to give the answers that callers expect, and to tell it where
 * a coroutine's stack ends.
 */
#include <dlfcn.h>
#include <semaphore.h>
#include <unistd.h>

#include "../dropin.h"

/* The bottom of the @primordial thread's stack is in GC_stackbottom instead. */
struct thread {
	bool registered;
	bool primordial;
	char *stack_bottom;
};

struct launch {
	lgc_call_fn function;
	void *data;
	sem_t started;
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

int GC_register_my_thread(const struct GC_stack_base *base)
{
	if (self.registered)
		return GC_DUPLICATE;
	self = (struct thread){ .registered = true, .stack_bottom = base->mem_base };
	gcl_threads_declare_stack(&self.stack_bottom);
	lgc_init();
	lgc_world_join();
	return GC_SUCCESS;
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

static void *thread_main(void *argument)
{
	struct launch *launch = argument;
	lgc_call_fn function = launch->function;
	void *data = launch->data;

	self.registered = true;
	gcl_threads_declare_stack(&self.stack_bottom);
	lgc_world_join();
	sem_post(&launch->started);
	return function(data);
}

/*
 * The argument stays on our stack until the thread has it. Allocating a place for it
 * could run finalizers, under locks that the program does not expect them to meet.
 */
int GC_pthread_create(pthread_t *thread, const pthread_attr_t *attributes, lgc_call_fn function,
		      void *data)
{
	struct launch launch = { .function = function, .data = data };
	int cancel_state, err;

	lgc_init();
	sem_init(&launch.started, 0, 0);
	err = pthread_create(thread, attributes, thread_main, &launch);
	pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &cancel_state);
	while (!err && sem_wait(&launch.started))
		;
	pthread_setcancelstate(cancel_state, NULL);
	sem_destroy(&launch.started);
	gcl_wipe(&launch, sizeof(launch));
	return err;
}

int GC_pthread_join(pthread_t thread, void **result)
{
	return pthread_join(thread, result);
}

int GC_pthread_detach(pthread_t thread)
{
	return pthread_detach(thread);
}

int GC_pthread_cancel(pthread_t thread)
{
	return pthread_cancel(thread);
}

void GC_pthread_exit(void *result)
{
	pthread_exit(result);
}

int GC_pthread_sigmask(int how, const sigset_t *set, sigset_t *old_set)
{
	return pthread_sigmask(how, set, old_set);
}

void *GC_dlopen(const char *path, int mode)
{
	return dlopen(path, mode);
}
