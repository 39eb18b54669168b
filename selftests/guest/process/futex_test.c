// SPDX-License-Identifier: GPL-2.0
/*
 * Every kind of futex works in the heap, and so every lock that is built on one.
 */
#include <linux/futex.h>
#include <semaphore.h>
#include <signal.h>
#include <sys/syscall.h>

#include "harness.h"

#define UNTOUCHED_BYTES (8 * MIB)

/* A thread that is about to sleep. */
struct sleeper {
	pthread_t thread;
	atomic_int id;
	int (*function)(void *object);
	void *object;
};

static void *run_sleeper(void *argument)
{
	struct sleeper *sleeper = argument;

	sleeper->id = gettid();
	REQUIRE(!sleeper->function(sleeper->object));
	return NULL;
}

/* Returns once @function is asleep, and a cycle has passed over it. It has to return 0. */
static void start_sleeper(struct sleeper *sleeper, int (*function)(void *), void *object)
{
	struct task_info task;

	*sleeper = (struct sleeper){ .function = function, .object = object };
	sleeper->thread = start_thread(run_sleeper, sleeper);
	REQUIRE(WAIT_FOR(sleeper->id));
	collect();
	REQUIRE(WAIT_FOR(read_task(sleeper->id, &task) && task.state == 'S'));
}

static long futex(void *word, int operation, int value)
{
	return syscall(SYS_futex, word, operation, value, NULL);
}

static int wait_on_zero(void *word)
{
	return futex(word, FUTEX_WAIT, 0);
}

/* Without waking any. */
static long count_waiters(void *word)
{
	return syscall(SYS_futex, word, FUTEX_REQUEUE, 0, 100, word);
}

FIXTURE(place)
{
	void *memory;
};

FIXTURE_VARIANT(place)
{
	size_t size;
	size_t offset;
};

FIXTURE_VARIANT_ADD(place, small)
{
	.size = 256,
};

FIXTURE_VARIANT_ADD(place, untouched)
{
	.size = UNTOUCHED_BYTES,
	.offset = UNTOUCHED_BYTES / 2,
};

FIXTURE_SETUP(place)
{
	start_interface(&native_plain);
	self->memory = (char *)gc->alloc_noscan(variant->size) + variant->offset;
	/* The harness keeps this structure in a mapping of its own. */
	gc->add_root(self, sizeof(*self));
}

FIXTURE_TEARDOWN(place)
{
}

TEST_F(place, shared_futex)
{
	struct sleeper sleeper;

	EXPECT_ERRNO(EAGAIN, futex(self->memory, FUTEX_WAIT, 1));
	start_sleeper(&sleeper, wait_on_zero, self->memory);
	ASSERT_TRUE(WAIT_FOR(count_waiters(self->memory) == 1));
	*(int *)self->memory = 1;
	ASSERT_EQ(1, futex(self->memory, FUTEX_WAKE, 1));
	join_thread(sleeper.thread);
}

static int wake_nobody(void *word)
{
	REQUIRE(!futex(word, FUTEX_WAKE, 1));
	raise(SIGSTOP);
	return futex(word, FUTEX_WAKE, 1);
}

/* The word moves to a copy of its page, while the child keeps the original. */
TEST_F(place, waiter_spans_a_fork)
{
	struct sleeper sleeper;
	pid_t child;

	start_sleeper(&sleeper, wait_on_zero, self->memory);
	child = start_child(wake_nobody, self->memory);
	ASSERT_EQ(child, waitpid(child, NULL, WUNTRACED));
	EXPECT_TRUE(WAIT_FOR(count_waiters(self->memory) == 1));
	*(int *)self->memory = 1;
	EXPECT_EQ(1, futex(self->memory, FUTEX_WAKE, 1));
	kill(child, SIGCONT);
	EXPECT_EQ(0, wait_child(child));
	join_thread(sleeper.thread);
}

static void init_mutex(pthread_mutex_t *mutex, int robustness, int protocol)
{
	pthread_mutexattr_t attributes;

	pthread_mutexattr_init(&attributes);
	REQUIRE(!pthread_mutexattr_setpshared(&attributes, PTHREAD_PROCESS_SHARED));
	REQUIRE(!pthread_mutexattr_setrobust(&attributes, robustness));
	REQUIRE(!pthread_mutexattr_setprotocol(&attributes, protocol));
	REQUIRE(!pthread_mutex_init(mutex, &attributes));
}

static int pass_through(void *mutex)
{
	return pthread_mutex_lock(mutex) ?: pthread_mutex_unlock(mutex);
}

static const int protocols[] = { PTHREAD_PRIO_NONE, PTHREAD_PRIO_INHERIT };

TEST_F(place, shared_and_inheriting_mutexes)
{
	struct sleeper sleeper;

	for (int i = 0; i < ARRAY_SIZE(protocols); i++) {
		init_mutex(self->memory, PTHREAD_MUTEX_STALLED, protocols[i]);
		ASSERT_EQ(0, pthread_mutex_lock(self->memory));
		start_sleeper(&sleeper, pass_through, self->memory);
		ASSERT_EQ(0, pthread_mutex_unlock(self->memory));
		join_thread(sleeper.thread);
	}
}

static sem_t may_die;

static int die_holding(void *mutex)
{
	REQUIRE(!pthread_mutex_lock(mutex));
	return TEMP_FAILURE_RETRY(sem_wait(&may_die));
}

static int recover(void *mutex)
{
	REQUIRE(pthread_mutex_lock(mutex) == EOWNERDEAD);
	return pthread_mutex_consistent(mutex) ?: pthread_mutex_unlock(mutex);
}

TEST_F(place, robust_mutexes)
{
	struct sleeper owner, heir;

	sem_init(&may_die, 0, 0);
	for (int i = 0; i < ARRAY_SIZE(protocols); i++) {
		init_mutex(self->memory, PTHREAD_MUTEX_ROBUST, protocols[i]);
		start_sleeper(&owner, die_holding, self->memory);
		ASSERT_TRUE(WAIT_FOR(__atomic_load_n((int *)self->memory, __ATOMIC_RELAXED)));
		start_sleeper(&heir, recover, self->memory);
		sem_post(&may_die);
		join_thread(owner.thread);
		join_thread(heir.thread);
	}
}

struct mailbox {
	pthread_mutex_t mutex;
	pthread_cond_t condition;
	sem_t semaphore;
	bool full;
};

static int await_condition(void *argument)
{
	struct mailbox *box = argument;
	int err = pthread_mutex_lock(&box->mutex);

	while (!err && !box->full)
		err = pthread_cond_wait(&box->condition, &box->mutex);
	return err ?: pthread_mutex_unlock(&box->mutex);
}

static int await_semaphore(void *semaphore)
{
	return TEMP_FAILURE_RETRY(sem_wait(semaphore));
}

TEST_F(place, shared_condition_and_semaphore)
{
	struct mailbox *box = self->memory;
	pthread_condattr_t attributes;
	struct sleeper first, second;

	init_mutex(&box->mutex, PTHREAD_MUTEX_STALLED, PTHREAD_PRIO_NONE);
	pthread_condattr_init(&attributes);
	ASSERT_EQ(0, pthread_condattr_setpshared(&attributes, PTHREAD_PROCESS_SHARED));
	ASSERT_EQ(0, pthread_cond_init(&box->condition, &attributes));
	ASSERT_EQ(0, sem_init(&box->semaphore, 1, 0));
	start_sleeper(&first, await_condition, box);
	start_sleeper(&second, await_semaphore, &box->semaphore);

	pthread_mutex_lock(&box->mutex);
	box->full = true;
	pthread_cond_signal(&box->condition);
	pthread_mutex_unlock(&box->mutex);
	sem_post(&box->semaphore);
	join_thread(first.thread);
	join_thread(second.thread);
}

TEST_HARNESS_MAIN
