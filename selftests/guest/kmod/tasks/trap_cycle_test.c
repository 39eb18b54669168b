// SPDX-License-Identifier: GPL-2.0
/*
 * Cycles in which something happens at the worst moment.
 *
 * guest: KERNEL=6.12 VARIANT=traps
 * guest: KERNEL=debug VARIANT=traps
 */
#include <ucontext.h>

#include "load.h"
#include "module.h"
#include "request.h"
#include "trap_fixture.h"

#define STACK_BYTES (64 * KIB)
#define LIVE_BYTES (32 * MIB)
#define CLASSES 500
#define SLEEPERS 100

static struct link *list;

static void *make_list(void *unused)
{
	gcheap_store(&list, new_list(1000));
	return NULL;
}

/* The signal cuts its scan of the roots short, so nothing may be swept. */
TEST_F(trap, killed_coordinator_takes_the_heap_with_it)
{
	pid_t coordinator;

	start_manual_heap(GCHEAP_STOP_THE_WORLD);
	heap_set(GCHEAP_SET_POISON, 1);
	in_thread(make_list, NULL);
	collect();

	coordinator = coordinator_of(getpid());
	set_trap(TRAP_BEFORE_ROOTS_SCAN, TRAP_KILL, coordinator);
	EXPECT_ERRNO(ENXIO, gcheap_collect());
	EXPECT_TRUE(WAIT_FOR(!works_for(coordinator, getpid())));
	EXPECT_EQ(1, STATUS(cycles_marked));
	EXPECT_EQ(1000, list_length(list));
}

/* While the lock was dropped, the page may have joined a huge one that is migrating. */
TEST_F(trap, hole_that_is_reported_without_the_mmap_lock_is_read_again)
{
	void **root = mmap(NULL, PAGE_BYTES, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS,
			   -1, 0);
	struct trap trap = { TRAP_BEFORE_GET_USER_PAGE, TRAP_FAIL, .address = (uintptr_t)root };
	struct hidden object;

	start_manual_heap(GCHEAP_WRITE_BARRIER);
	object = new_hidden(64);
	store_hidden(root, object, 0);
	ASSERT_EQ(0, gcheap_add_root(root, PAGE_BYTES));
	/* So that it cannot be read in place. */
	ASSERT_EQ(0, mprotect(root, PAGE_BYTES, PROT_NONE));

	trap_request(TRAP_IOC_SET, &trap);
	collect();
	EXPECT_TRUE(trap_sprung());
	EXPECT_TRUE(is_alive(object));
}

static void *trap_new_uncollectable(void *action)
{
	void *object = gcheap_alloc_with(STACK_BYTES, 0, GCHEAP_UNCOLLECTABLE);
	struct trap trap = { TRAP_BEFORE_SCAN_WORD, (uintptr_t)action,
			     .address = (uintptr_t)object };

	REQUIRE(object);
	trap_request(TRAP_IOC_SET, &trap);
	return NULL;
}

/* If it went on to those, a thread could keep it going until the heap was full. */
TEST_F(trap, scan_of_uncollectable_objects_leaves_out_newer_ones)
{
	start_manual_heap(GCHEAP_WRITE_BARRIER);
	in_thread(trap_new_uncollectable, (void *)TRAP_HOLD);
	gc->collect_start();
	ASSERT_TRUE(WAIT_FOR(trap_sprung()));
	in_thread(trap_new_uncollectable, (void *)TRAP_NOTE);
	finish_cycle();
	EXPECT_FALSE(trap_sprung());
	collect();
	EXPECT_TRUE(trap_sprung());
}

/* Stands for the stack of a parked coroutine. */
static void *volatile *volatile parked;

static void take_from_parked(void)
{
	void *volatile object;

	set_trap(TRAP_BEFORE_ROOTS_SCAN, TRAP_HOLD, ANY_TASK);
	gc->collect_start();
	REQUIRE(WAIT_FOR(trap_sprung()));
	object = *parked;
	*parked = NULL;
	clear_trap();
	finish_cycle();
	gcheap_keep_alive(object);
}

static void *park_object(void *object)
{
	parked = gcheap_alloc(STACK_BYTES);
	*parked = reveal(*(struct hidden *)object);
	return NULL;
}

/* No barrier sees a pointer go from one that is not scanned yet to one that has been. */
TEST_F(trap, pointer_moves_between_stacks_that_are_objects)
{
	ucontext_t home, coroutine;
	struct hidden object;

	start_manual_heap(GCHEAP_WRITE_BARRIER);
	object = new_hidden(64);
	in_thread(park_object, &object);
	ASSERT_EQ(0, getcontext(&coroutine));
	coroutine.uc_stack = (stack_t){ gcheap_alloc_noscan(STACK_BYTES), 0, STACK_BYTES };
	coroutine.uc_link = &home;
	makecontext(&coroutine, take_from_parked, 0);
	scrub();
	ASSERT_EQ(0, swapcontext(&home, &coroutine));
	EXPECT_TRUE(is_alive(object));
}

/* Otherwise the next cycles would start early for no reason. */
TEST_F(trap, allocation_while_a_cycle_is_put_off_is_not_part_of_its_runway)
{
	struct gcheap_stats stats;

	start_manual_heap(GCHEAP_WRITE_BARRIER);
	hold_blocks(LIVE_BYTES);
	set_trap(TRAP_BEFORE_CACHES_REAP, TRAP_HOLD, ANY_TASK);
	gc->collect_start();
	ASSERT_TRUE(WAIT_FOR(trap_sprung()));
	heap_request(GCHEAP_IOC_DISABLE, NULL);
	make_garbage(LIVE_BYTES);
	heap_request(GCHEAP_IOC_ENABLE, NULL);
	/* A cycle in which nothing is allocated measures nothing. */
	ASSERT_NE(NULL, gcheap_alloc_noscan(STACK_BYTES));
	clear_trap();
	ASSERT_TRUE(WAIT_FOR(STATUS(cycles_marked)));

	heap_set(GCHEAP_SET_GCPERCENT, 100);
	stats = heap_stats();
	EXPECT_LT(stats.goal_bytes - stats.trigger_bytes, LIVE_BYTES / 4);
}

/* These two loops hold a spinlock, and the process chooses their length. */
TEST_F(trap, sweep_can_be_rescheduled_between_empty_classes)
{
	struct raw_heap heap = raw_start_manual(GCHEAP_SIZE_UNIT);
	struct gcheap_refill refill = {};

	raw_cache(&heap);
	/* Each refill gives the last one's span back. */
	for (unsigned int i = 1; i <= CLASSES; i++) {
		refill.size = i * GCHEAP_GRANULE;
		ASSERT_EQ(0, request_issue(&heap, GCHEAP_IOC_REFILL, &refill));
	}
	clear_trap();
	ASSERT_EQ(0, request_issue(&heap, GCHEAP_IOC_COLLECT, &(struct gcheap_collect){}));
	EXPECT_GE(trap_request(TRAP_IOC_BREAKS, NULL), CLASSES);
}

static void *sleep_for_ever(void *unused)
{
	pause();
	return NULL;
}

static atomic_bool spinning;

static void *spin_into_trap(void *unused)
{
	set_trap(TRAP_BEFORE_MARK_BEGIN, TRAP_HOLD, gettid());
	for (spinning = true; spinning;)
		;
	return NULL;
}

/* While one thread is slow to scan itself, the coordinator keeps passing over the rest. */
TEST_F(trap, scan_can_be_rescheduled_between_threads_that_need_none)
{
	pthread_t thread;
	int before;

	start_manual_heap(GCHEAP_WRITE_BARRIER);
	for (unsigned int i = 0; i < SLEEPERS; i++)
		start_thread(sleep_for_ever, NULL);
	thread = start_thread(spin_into_trap, NULL);
	ASSERT_TRUE(WAIT_FOR(spinning));
	/* If it is slow to wake from the pause, the coordinator scans it and the cycle ends. */
	for (uint64_t cycle = 1; !trap_sprung(); cycle++) {
		gc->collect_start();
		ASSERT_TRUE(WAIT_FOR(trap_sprung() || STATUS(cycles_marked) == cycle));
	}
	before = trap_request(TRAP_IOC_BREAKS, NULL);
	EXPECT_TRUE(WAIT_FOR(trap_request(TRAP_IOC_BREAKS, NULL) >= before + SLEEPERS));
	spinning = false;
	clear_trap();
	join_thread(thread);
}

TEST_HARNESS_MAIN
