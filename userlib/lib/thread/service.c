// SPDX-License-Identifier: MIT
/*
 * The library's own threads. Each is detached, has every signal blocked, and
 * repeats one step, which sleeps in the kernel, until that step fails.
 *
 * A new thread inherits its creator's registers and saves some of them for
 * good, so threads are both created and run through gcl_call_clean().
 */
#include <pthread.h>
#include <signal.h>

#include "thread.h"

enum service_state {
	STOPPED,
	RUNNING,
	LOST, /* was running in the parent of this process */
};

struct service {
	enum service_state state;
	const char *name;
	int (*step)(unsigned long unused);
	pthread_t thread;
};

/* Written under GCL_LOCK_SERVICE; the states are also read without it. */
static struct service services[GCL_SERVICES];

static enum service_state get_state(const struct service *service)
{
	return __atomic_load_n(&service->state, __ATOMIC_RELAXED);
}

static void set_state(struct service *service, enum service_state state)
{
	__atomic_store_n(&service->state, state, __ATOMIC_RELAXED);
}

static void *service_main(void *argument)
{
	struct service *service = argument;
	int err;

	pthread_setname_np(pthread_self(), service->name);
	do {
		err = gcl_call_clean(service->step, 0);
	} while (!err || err == -EINTR);

	gcl_lock(GCL_LOCK_SERVICE);
	set_state(service, STOPPED);
	gcl_unlock(GCL_LOCK_SERVICE);
	return NULL;
}

static int create_thread(unsigned long id)
{
	struct service *service = &services[id];
	int saved_errno = errno;
	sigset_t all, saved;
	int err;

	sigfillset(&all);
	pthread_sigmask(SIG_SETMASK, &all, &saved);
	err = -pthread_create(&service->thread, NULL, service_main, service);
	pthread_sigmask(SIG_SETMASK, &saved, NULL);
	if (!err) {
		gcl_engine_note_service(service->thread);
		pthread_detach(service->thread);
	}
	set_state(service, err ? STOPPED : RUNNING);
	errno = saved_errno;
	return err;
}

/* Start a thread unless it is running. @step returns 0 or a negative error. */
int gcl_service_start(enum gcl_service_id id, const char *name, int (*step)(unsigned long))
{
	struct service *service = &services[id];
	int err = 0;

	gcl_child_check();
	if (likely(get_state(service) == RUNNING))
		return 0;
	gcl_lock(GCL_LOCK_SERVICE);
	if (service->state != RUNNING) {
		service->name = name;
		service->step = step;
		err = gcl_call_clean(create_thread, id);
	}
	gcl_unlock(GCL_LOCK_SERVICE);
	return err;
}

/* A child gets its threads back when it uses the heap, which most never do. */
void gcl_service_revive(void)
{
	for (unsigned int id = 0; id < GCL_SERVICES; id++) {
		if (unlikely(get_state(&services[id]) == LOST))
			gcl_service_start(id, services[id].name, services[id].step);
	}
}

void gcl_service_fork_child(void)
{
	for (unsigned int id = 0; id < GCL_SERVICES; id++) {
		struct service *service = &services[id];

		/* A finalizer can fork, and then its thread is the one that remains. */
		if (service->state == RUNNING && !pthread_equal(service->thread, gcl_cloner()))
			set_state(service, LOST);
	}
}
