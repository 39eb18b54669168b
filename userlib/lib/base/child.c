// SPDX-License-Identifier: MIT
/*
 * Noticing that this process is a child which has run no handler for fork(), as after
 * clone() or _Fork(). The kernel wipes one page of ours in every new address space, and
 * whatever is about to take a lock or issue a request looks there first. A child of
 * vfork() shares the page, and so changes nothing.
 *
 * The thread that made the child is its cloner. One that it starts may notice first.
 */
#include <pthread.h>
#include <signal.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "base.h"

static struct gcl_identity no_heap_yet = { .settled = true };

/* Written once, before there is a heap. */
struct gcl_identity *gcl_identity = &no_heap_yet;
static void (*take_over)(enum gcl_birth birth);

static __thread __static_tls bool taking_over;

/* A child will call @handler, while any other threads that it has wait. */
int gcl_child_init(void (*handler)(enum gcl_birth birth))
{
	struct gcl_identity *page = mmap(NULL, sizeof(*page), PROT_READ | PROT_WRITE,
					 MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);

	if (page == MAP_FAILED)
		return -errno;
	/* Where this fails, only a child that runs the handlers has a heap. */
	madvise(page, sizeof(*page), MADV_WIPEONFORK);
	page->settled = true;
	take_over = handler;
	__atomic_store_n(&gcl_identity, page, __ATOMIC_RELEASE);
	return 0;
}

/* Call the handler: if the child is unannounced, only unless that has been done. */
void gcl_child_enter(enum gcl_birth birth)
{
	int saved_errno = errno;
	sigset_t all, saved;

	if (taking_over || !take_over)
		return;
	sigfillset(&all);
	pthread_sigmask(SIG_SETMASK, &all, &saved);
	pthread_mutex_lock(&gcl_identity->lock);
	if (!gcl_identity->settled || birth != GCL_BORN_UNANNOUNCED) {
		taking_over = true;
		take_over(birth);
		taking_over = false;
		__atomic_store_n(&gcl_identity->settled, true, __ATOMIC_RELEASE);
	}
	pthread_mutex_unlock(&gcl_identity->lock);
	pthread_sigmask(SIG_SETMASK, &saved, NULL);
	errno = saved_errno;
}

static uintptr_t robust_list_of(pid_t thread)
{
	uintptr_t head = 0;
	size_t size;

	syscall(SYS_get_robust_list, thread, &head, &size);
	return head;
}

/*
 * For the handler: the cloner, or 0 if there is no telling. glibc shows the kernel a list
 * at the same place in each thread's descriptor, but has no chance to after a raw clone().
 */
pthread_t gcl_cloner(void)
{
	uintptr_t its, own;

	if (gettid() == getpid())
		return pthread_self();
	its = robust_list_of(getpid());
	own = robust_list_of(0);
	return its && own ? pthread_self() + (its - own) : 0;
}

/* For the handler: the cloner's copy of a variable in static TLS, or NULL likewise. */
void *gcl_cloner_variable(void *own)
{
	pthread_t cloner = gcl_cloner();

	return cloner ? (void *)((uintptr_t)own + (cloner - pthread_self())) : NULL;
}
