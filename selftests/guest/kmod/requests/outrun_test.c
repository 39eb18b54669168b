// SPDX-License-Identifier: GPL-2.0
/*
 * A cycle ends although a thread keeps putting links, finalizers or roots ahead of
 * the coordinator, faster than it can follow. With gcpercent off, no assist holds
 * that thread back.
 *
 * guest: ONCE=6.1
 * timeout: 900
 */
#include <sys/ioctl.h>
#include <sys/resource.h>

#include "cpus.h"
#include "harness.h"
#include "module.h"
#include "raw.h"

/* More than the coordinator visits in one turn on a CPU. */
#define ENTRIES 100000
#define NICENESS 19
/* At that priority, a cycle takes most of a minute on the debug kernel. */
#define CYCLE_SECONDS 300

#undef TEST_TIMEOUT_DEFAULT
#define TEST_TIMEOUT_DEFAULT (CYCLE_SECONDS + WAIT_SECONDS)

static void *entries[ENTRIES];
static atomic_bool stop;
static void *target;
static int device;

/* A location is not touched while its target lives, so it need not be mapped. */
static void advance_link(void **entry)
{
	static uintptr_t words;
	uint64_t location = ++words * sizeof(void *);
	struct gcheap_link add = { .location = location, .target = (uintptr_t)target };
	struct gcheap_link move = { .location = (uintptr_t)*entry, .target = location };

	if (*entry)
		REQUIRE(!ioctl(device, GCHEAP_IOC_LINK_MOVE, &move));
	else
		REQUIRE(!ioctl(device, GCHEAP_IOC_LINK_ADD, &add));
	*entry = (void *)location;
}

static void never_due(void *object, void *argument)
{
	REQUIRE(!"a finalizer of a live object");
}

/* Until a cycle has ended, each new object lies above the old ones. */
static void advance_finalizer(void **entry)
{
	if (*entry)
		REQUIRE(!gcheap_set_finalizer(*entry, NULL, NULL, GCHEAP_ORDER_NONE));
	gcheap_store(entry, gcheap_alloc(8));
	REQUIRE(!gcheap_set_finalizer(*entry, never_due, NULL, GCHEAP_ORDER_NONE));
}

/* These lie below the program, where nothing is mapped. */
static void advance_root(void **entry)
{
	static uintptr_t words;

	if (*entry)
		gc->remove_root(*entry, sizeof(void *));
	*entry = (void *)(++words * sizeof(void *));
	gc->add_root(*entry, sizeof(void *));
}

static void *keep_advancing(void *argument)
{
	void (*advance)(void **entry) = argument;

	for (unsigned int i = 0; !stop; i++)
		advance(&entries[i % ENTRIES]);
	return NULL;
}

static bool cycle_ends_beside(void (*advance)(void **entry))
{
	pthread_t thread;
	double deadline;
	bool ended;

	REQUIRE(use_cpus(1));
	start_manual_heap(GCHEAP_WRITE_BARRIER);
	device = raw_open();
	gcheap_store(&target, gcheap_alloc(64));
	for (unsigned int i = 0; i < ENTRIES; i++)
		advance(&entries[i]);
	/* Only now, since idle ones leave within seconds. */
	settle_kthreads();

	/* The kernel threads take their priority from the first thread. */
	thread = start_thread(keep_advancing, advance);
	REQUIRE(!setpriority(PRIO_PROCESS, getpid(), NICENESS));
	REQUIRE(WAIT_FOR(getpriority(PRIO_PROCESS, coordinator_of(getpid())) == NICENESS));

	gc->collect_start();
	deadline = seconds_now() + CYCLE_SECONDS;
	do {
		ended = STATUS(cycles_marked) == 2;
	} while (!ended && nap_before(deadline));
	stop = true;
	join_thread(thread);
	return ended;
}

TEST(links)
{
	EXPECT_TRUE(cycle_ends_beside(advance_link));
	EXPECT_EQ(ENTRIES, heap_stats().links);
}

TEST(finalizers)
{
	EXPECT_TRUE(cycle_ends_beside(advance_finalizer));
	EXPECT_EQ(ENTRIES, heap_stats().finalizers);
}

TEST(roots)
{
	EXPECT_TRUE(cycle_ends_beside(advance_root));
	EXPECT_EQ(ENTRIES, heap_stats().roots);
}

TEST_HARNESS_MAIN
