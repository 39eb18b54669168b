// SPDX-License-Identifier: GPL-2.0
/*
 * Cycles run while a thread is on a coroutine's stack. Objects held by the running
 * coroutine, by parked ones and by the stack that the thread left all survive.
 */
#include <signal.h>
#include <sys/mman.h>
#include <ucontext.h>

#include "each.h"

#define STACK_BYTES (64 * KIB)
#define ARENA_BYTES (256 * MIB)
#define RING 8
#define RING_CYCLES 50
#define BATON_LINKS 16

/* The saved registers are registered along with the stack. */
struct coroutine {
	char stack[STACK_BYTES];
	ucontext_t context;
};

static struct coroutine *new_coroutine(void (*function)(void))
{
	struct coroutine *coroutine = mmap(NULL, sizeof(*coroutine), PROT_READ | PROT_WRITE,
					   MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);

	REQUIRE(coroutine != MAP_FAILED);
	gc->add_stack(coroutine, sizeof(*coroutine));
	REQUIRE(!getcontext(&coroutine->context));
	coroutine->context.uc_stack = (stack_t){ coroutine->stack, 0, STACK_BYTES };
	makecontext(&coroutine->context, function, 0);
	return coroutine;
}

/* Where the thread left its own stack, on which this lies. */
static ucontext_t *home;
static struct coroutine *parked, *running;
static struct hidden on_home, on_parked, on_running;
static struct hold hold;
static void (*while_running)(void);

static void park(void)
{
	void *volatile object = reveal(on_parked);

	scrub();
	swapcontext(&parked->context, &running->context);
	gcheap_keep_alive(object);
}

static void run(void)
{
	void *volatile object = reveal(on_running);

	while_running();
	gcheap_keep_alive(object);
	setcontext(home);
}

static __attribute__((noinline)) void *visit_coroutines(void *unused)
{
	void *volatile object = reveal(on_home);
	ucontext_t context;

	home = &context;
	scrub();
	REQUIRE(!swapcontext(home, &parked->context));
	gcheap_keep_alive(object);
	return NULL;
}

static void prepare(void (*action)(void))
{
	while_running = action;
	parked = new_coroutine(park);
	running = new_coroutine(run);
	on_home = new_hidden(64);
	on_parked = new_hidden(64);
	on_running = new_hidden(64);
}

static void expect_all_alive(struct __test_metadata *_metadata)
{
	EXPECT_TRUE(is_alive(on_home));
	EXPECT_TRUE(is_alive(on_parked));
	EXPECT_TRUE(is_alive(on_running));
}

static void check_other_thread(struct __test_metadata *_metadata, void (*action)(void))
{
	pthread_t thread;

	prepare(action);
	thread = start_thread(visit_coroutines, NULL);
	ASSERT_TRUE(WAIT_FOR(hold.holding));
	collect();
	collect();
	expect_all_alive(_metadata);

	hold.done = 1;
	join_thread(thread);
	gc->remove_root(running, sizeof(*running));
	EXPECT_FALSE(survives(on_running));
	EXPECT_TRUE(is_alive(on_parked));
	gc->remove_root(parked, sizeof(*parked));
	EXPECT_FALSE(survives(on_parked));
	EXPECT_FALSE(is_alive(on_home));
}

static void sleep_here(void)
{
	sleep_holding(&hold);
}

TEST_F(each, thread_on_a_coroutine)
{
	check_other_thread(_metadata, sleep_here);
}

static void sleep_in_handler(int number)
{
	sleep_holding(&hold);
}

static void sleep_on_alternate_stack(void)
{
	struct sigaction action = { .sa_handler = sleep_in_handler, .sa_flags = SA_ONSTACK };
	stack_t stack = { malloc(STACK_BYTES), 0, STACK_BYTES };

	REQUIRE(stack.ss_sp && !sigaltstack(&stack, NULL) && !sigaction(SIGUSR1, &action, NULL));
	scrub();
	raise(SIGUSR1);
}

TEST_F(each, signal_interrupts_a_coroutine)
{
	check_other_thread(_metadata, sleep_on_alternate_stack);
}

TEST_F(each, main_thread_collects_on_a_coroutine)
{
	prepare(collect);
	visit_coroutines(NULL);
	ASSERT_EQ(1, STATUS(cycles_marked));
	expect_all_alive(_metadata);
}

static void *visit_below_a_split(void *unused)
{
	char padding[4 * PAGE_BYTES] = {};

	REQUIRE(!mlock(padding + PAGE_BYTES, PAGE_BYTES));
	visit_coroutines(NULL);
	gcheap_keep_alive(padding);
	return NULL;
}

TEST_F(each, thread_leaves_a_stack_that_is_split_into_areas)
{
	prepare(collect);
	in_thread(visit_below_a_split, NULL);
	expect_all_alive(_metadata);
}

/* Here the area below is an arena, which is no root. */
TEST_F(each, thread_leaves_a_stack_that_has_no_guard_page)
{
	char *arena = mmap(NULL, ARENA_BYTES + MIB, PROT_READ | PROT_WRITE,
			   MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
	struct hidden unheld = new_hidden(64);
	pthread_attr_t attributes;
	pthread_t thread;

	ASSERT_NE(MAP_FAILED, arena);
	/* Unlike areas do not merge. */
	ASSERT_EQ(0, madvise(arena, ARENA_BYTES, MADV_DONTFORK));
	store_hidden((void **)arena, unheld, 0);
	ASSERT_EQ(0, pthread_attr_init(&attributes));
	ASSERT_EQ(0, pthread_attr_setstack(&attributes, arena + ARENA_BYTES, MIB));
	prepare(collect);
	ASSERT_EQ(0, pthread_create(&thread, &attributes, visit_coroutines, NULL));
	join_thread(thread);

	expect_all_alive(_metadata);
	EXPECT_FALSE(is_alive(unheld));
}

/* The stack ends with its object, not with the heap's mapping. */
TEST_F(each, main_thread_collects_on_a_stack_that_is_an_object)
{
	char *stack = gc->alloc_noscan(STACK_BYTES);
	void **above = gc->alloc_noscan(STACK_BYTES);
	struct hidden unheld = new_hidden(64);

	ASSERT_GT((char *)above, stack);
	store_hidden(above, unheld, 0);
	prepare(collect);
	running->context.uc_stack.ss_sp = stack;
	makecontext(&running->context, run, 0);
	visit_coroutines(NULL);

	expect_all_alive(_metadata);
	EXPECT_FALSE(is_alive(unheld));
	gcheap_keep_alive(above);
}

static struct coroutine *ring[RING];
/* Each member's slot, which is on its stack and so is written with no barrier. */
static struct link *volatile *hands[RING];
static unsigned int turn, damaged;

/* Downwards and upwards in memory by turns, so as to cross a scan that is under way. */
static unsigned int next_member(unsigned int member)
{
	return (member + 3) % RING;
}

static void pass_baton(unsigned int member)
{
	struct link *baton = *hands[member];

	damaged += list_length(baton) != BATON_LINKS;
	*hands[next_member(member)] = baton;
	*hands[member] = NULL;
}

static void ring_member(void)
{
	struct link *volatile hand = NULL;
	unsigned int member = turn;

	hands[member] = &hand;
	swapcontext(&ring[member]->context, home);
	for (;;) {
		pass_baton(member);
		scrub();
		swapcontext(&ring[member]->context, home);
	}
}

TEST_F(each, pointer_moves_between_coroutines_during_cycles)
{
	ucontext_t context;

	home = &context;
	for (turn = 0; turn < RING; turn++) {
		ring[turn] = new_coroutine(ring_member);
		ASSERT_EQ(0, swapcontext(home, &ring[turn]->context));
	}
	*hands[0] = new_list(BATON_LINKS);

	start_collecting();
	for (turn = 0; !damaged && STATUS(cycles_marked) < RING_CYCLES; turn = next_member(turn))
		ASSERT_EQ(0, swapcontext(home, &ring[turn]->context));
	stop_collecting();
	EXPECT_EQ(0, damaged);
	EXPECT_EQ(BATON_LINKS, list_length(*hands[turn]));
}

TEST_HARNESS_MAIN
