// SPDX-License-Identifier: MIT
/*
 * Noticing that this process is a child which has run no handler for fork(), as after
 * clone() or _Fork(). The kernel wipes one page of ours in every new address space, and
 * whatever is about to take a lock or issue a request looks there first. A child of
 * vfork() shares the page, and so changes nothing.
 */
#include <pthread.h>
#include <signal.h>
#include <sys/mman.h>

#include "base.h"

static struct gcl_identity no_heap_yet = { .settled = true };

/* Written once, before there is a heap. */
struct gcl_identity *gcl_identity = &no_heap_yet;
static void (*take_over)(void);

static __thread __static_tls bool taking_over;

/* Such a child will call @handler once, while any other threads that it has wait. */
int gcl_child_init(void (*handler)(void))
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

/* The child has been seen to. */
void gcl_child_settle(void)
{
	__atomic_store_n(&gcl_identity->settled, true, __ATOMIC_RELEASE);
}

void gcl_child_notice(void)
{
	int saved_errno = errno;
	sigset_t all, saved;

	if (taking_over)
		return;
	sigfillset(&all);
	pthread_sigmask(SIG_SETMASK, &all, &saved);
	pthread_mutex_lock(&gcl_identity->lock);
	if (!gcl_identity->settled) {
		taking_over = true;
		take_over();
		taking_over = false;
		gcl_child_settle();
	}
	pthread_mutex_unlock(&gcl_identity->lock);
	pthread_sigmask(SIG_SETMASK, &saved, NULL);
	errno = saved_errno;
}
