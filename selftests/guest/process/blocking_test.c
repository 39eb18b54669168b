// SPDX-License-Identifier: GPL-2.0
/*
 * Threads wait in system calls through many cycles. What only those threads hold
 * survives. On the module, no call is interrupted and each timeout ends on time.
 */
#include <poll.h>
#include <semaphore.h>
#include <signal.h>
#include <sys/epoll.h>
#include <sys/select.h>

#include "each.h"

#define TIMEOUT_MS 200
#define TIMEOUT_SECONDS (TIMEOUT_MS / 1e3)
#define CYCLES 50
#define WAITS 3

static const struct timespec timeout = { .tv_nsec = TIMEOUT_MS * 1000000L };

/* Each returns whether it ended because its time was up. */

static bool wait_in_poll(void)
{
	return !poll(NULL, 0, TIMEOUT_MS);
}

static bool wait_in_pselect(void)
{
	return !pselect(0, NULL, NULL, NULL, &timeout, NULL);
}

static bool wait_in_epoll(void)
{
	struct epoll_event event;
	int epoll = epoll_create1(0);
	int result = epoll_wait(epoll, &event, 1, TIMEOUT_MS);

	close(epoll);
	return !result;
}

static bool wait_in_nanosleep(void)
{
	return !nanosleep(&timeout, NULL);
}

static bool wait_in_sem_timedwait(void)
{
	struct timespec end;
	sem_t semaphore;

	REQUIRE(!sem_init(&semaphore, 0, 0) && !clock_gettime(CLOCK_REALTIME, &end));
	end.tv_nsec += timeout.tv_nsec;
	end.tv_sec += end.tv_nsec / 1000000000;
	end.tv_nsec %= 1000000000;
	return sem_timedwait(&semaphore, &end) && errno == ETIMEDOUT;
}

static bool wait_in_sigtimedwait(void)
{
	sigset_t all;

	sigfillset(&all);
	return sigtimedwait(&all, NULL, &timeout) < 0 && errno == EAGAIN;
}

struct sleeper {
	const char *name;
	bool (*wait)(void);
	pthread_t thread;
	struct hold hold;
	atomic_uint waits;
	unsigned int interrupted;
	double shortest;
};

static struct sleeper sleepers[] = {
	{ .name = "poll", .wait = wait_in_poll },
	{ .name = "pselect", .wait = wait_in_pselect },
	{ .name = "epoll_wait", .wait = wait_in_epoll },
	{ .name = "nanosleep", .wait = wait_in_nanosleep },
	{ .name = "sem_timedwait", .wait = wait_in_sem_timedwait },
	{ .name = "sigtimedwait", .wait = wait_in_sigtimedwait },
};

static struct sleeper *const sleepers_end = sleepers + ARRAY_SIZE(sleepers);

static void *keep_waiting(void *argument)
{
	struct sleeper *sleeper = argument;
	void *volatile object = reveal(sleeper->hold.object);

	sleeper->shortest = WAIT_SECONDS;
	scrub();
	sleeper->hold.holding = 1;
	while (!sleeper->hold.done) {
		double start = seconds_now(), length;

		sleeper->interrupted += !sleeper->wait();
		length = seconds_now() - start;
		/* The last may have had no cycle to contend with. */
		if (length < sleeper->shortest && !sleeper->hold.done)
			sleeper->shortest = length;
		sleeper->waits++;
	}
	gcheap_keep_alive(object);
	return NULL;
}

/*
 * A busy host can delay any one wait, so the shortest is judged. A timeout that
 * each cycle started afresh would never end at all.
 */
TEST_F(each, waits_are_undisturbed)
{
	for (struct sleeper *s = sleepers; s < sleepers_end; s++)
		s->hold.object = new_hidden(64);
	for (struct sleeper *s = sleepers; s < sleepers_end; s++) {
		s->thread = start_thread(keep_waiting, s);
		ASSERT_TRUE(WAIT_FOR(s->hold.holding));
	}

	start_collecting();
	await_cycles(CYCLES);
	for (struct sleeper *s = sleepers; s < sleepers_end; s++)
		ASSERT_TRUE(WAIT_FOR(s->waits > WAITS));
	for (struct sleeper *s = sleepers; s < sleepers_end; s++) {
		EXPECT_TRUE(is_alive(s->hold.object));
		s->hold.done = 1;
	}
	stop_collecting();

	for (struct sleeper *s = sleepers; s < sleepers_end; s++) {
		join_thread(s->thread);
		TH_LOG("%s: %u waits, the shortest %.3f s", s->name, s->waits, s->shortest);
		/* Its signal interrupts them, as libgc's does. */
		if (on_process_engine())
			continue;
		EXPECT_EQ(0, s->interrupted);
		EXPECT_TRUE(s->shortest >= TIMEOUT_SECONDS);
		EXPECT_TRUE(s->shortest < 2 * TIMEOUT_SECONDS);
	}
	for (struct sleeper *s = sleepers; s < sleepers_end; s++)
		EXPECT_FALSE(survives(s->hold.object));
}

TEST_HARNESS_MAIN
