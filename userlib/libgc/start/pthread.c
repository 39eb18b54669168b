// SPDX-License-Identifier: MIT
/*
 * Bringing a thread in, and what libgc's header puts in place of the C library's
 * calls.
 */
#include <dlfcn.h>
#include <semaphore.h>

#include "start.h"

struct launch {
	lgc_call_fn function;
	void *data;
	sem_t started;
};

int GC_register_my_thread(const struct GC_stack_base *base)
{
	if (GC_thread_is_registered())
		return GC_DUPLICATE;
	lgc_threads_register(base->mem_base);
	lgc_init();
	lgc_members_join();
	return GC_SUCCESS;
}

static void *thread_main(void *argument)
{
	struct launch *launch = argument;
	lgc_call_fn function = launch->function;
	void *data = launch->data;

	lgc_threads_register(NULL);
	lgc_members_join();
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
	/* After a raw clone(), the new thread could not tell which one made the child. */
	gcl_child_check();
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
