// SPDX-License-Identifier: GPL-2.0
/*
 * libgc's interface: suspending a thread, and stopping them all.
 *
 * needs: libgc-dev
 * process: default nodirty
 */
#include <signal.h>
#include <sys/wait.h>

#include "worker.h"

static void *spin(void *argument)
{
	struct worker *worker = argument;
	char *volatile text = GC_strdup("kept");

	while (!worker->quit)
		worker->rounds++;
	REQUIRE(!strcmp(text, "kept"));
	return NULL;
}

static int stopped_threads;

static void count_thread(GC_EventType event, void *thread)
{
	stopped_threads += event == GC_EVENT_THREAD_SUSPENDED ? 1 : -1;
}

TEST(stopping_the_world)
{
	struct worker worker = {};
	unsigned long seen;

	start(&worker, spin);
	GC_set_on_thread_event(count_thread);
	GC_stop_world_external();
	seen = worker.rounds;
	usleep(100000);
	EXPECT_EQ(seen, worker.rounds);
	EXPECT_EQ(1, stopped_threads);
	GC_start_world_external();
	EXPECT_EQ(0, stopped_threads);
	EXPECT_TRUE(advances(&worker));
	finish(&worker);
}

TEST(a_suspended_thread_outlasts_collections)
{
	struct worker worker = {}, other = {};
	unsigned long seen;

	start(&worker, spin);
	start(&other, spin);
	GC_suspend_thread(worker.thread);
	GC_suspend_thread(worker.thread);
	seen = worker.rounds;
	EXPECT_TRUE(GC_is_thread_suspended(worker.thread));
	EXPECT_FALSE(GC_is_thread_suspended(other.thread));
	GC_stop_world_external();
	GC_start_world_external();
	EXPECT_TRUE(advances(&other));
	finish(&other);
	GC_gcollect();
	churn(8 * MIB);
	EXPECT_EQ(seen, worker.rounds);
	GC_resume_thread(worker.thread);
	EXPECT_FALSE(GC_is_thread_suspended(worker.thread));
	EXPECT_TRUE(advances(&worker));
	finish(&worker);
}

static void *suspend_itself(void *argument)
{
	struct worker *worker = argument;

	GC_suspend_thread(pthread_self());
	worker->rounds++;
	return NULL;
}

TEST(a_thread_suspends_itself)
{
	struct worker worker = {};

	GC_INIT();
	ASSERT_EQ(0, GC_pthread_create(&worker.thread, NULL, suspend_itself, &worker));
	ASSERT_TRUE(WAIT_FOR(GC_is_thread_suspended(worker.thread)));
	GC_gcollect();
	EXPECT_EQ(0, worker.rounds);
	GC_resume_thread(worker.thread);
	finish(&worker);
	EXPECT_EQ(1, worker.rounds);
}

static void press_stop_key(GC_EventType event)
{
	if (event == GC_EVENT_POST_STOP_WORLD)
		kill(getpid(), SIGTSTP);
}

static int collect_as_a_job(void *unused)
{
	struct worker worker = {};

	REQUIRE(!setpgid(0, 0));
	start(&worker, spin);
	GC_set_on_collection_event(press_stop_key);
	GC_gcollect();
	return !advances(&worker);
}

TEST(a_job_can_be_stopped_during_a_collection)
{
	pid_t child = start_child(collect_as_a_job, NULL);
	int status;

	ASSERT_EQ(child, waitpid(child, &status, WUNTRACED));
	ASSERT_TRUE(WIFSTOPPED(status));
	kill(child, SIGCONT);
	EXPECT_EQ(0, wait_child(child));
}

TEST_HARNESS_MAIN
