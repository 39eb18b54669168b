// SPDX-License-Identifier: GPL-2.0
/*
 * Each case puts the only pointer to an object in one kind of root. The object
 * must live while the pointer is there, and die once it is gone or excluded.
 *
 * process: default nodirty
 */
#include <signal.h>

#include "each.h"

static void *hold_in_scratch_register(void *argument)
{
	struct hold *hold = argument;

	SPIN_HOLDING(hold, "mov %%rax, %%r11");
	return NULL;
}

static void *hold_in_saved_register(void *argument)
{
	struct hold *hold = argument;

	SPIN_HOLDING(hold, "mov %%rax, %%r15");
	return NULL;
}

static void *hold_in_vector_register(void *argument)
{
	struct hold *hold = argument;

	SPIN_HOLDING(hold, "movq %%rax, %%xmm9\n\tpslldq $8, %%xmm9");
	return NULL;
}

static void *hold_in_upper_half_of_vector(void *argument)
{
	struct hold *hold = argument;

	SPIN_HOLDING(hold, "vmovq %%rax, %%xmm9\n\tvperm2f128 $0x08, %%ymm9, %%ymm9, %%ymm9");
	return NULL;
}

static void *hold_in_red_zone(void *argument)
{
	struct hold *hold = argument;

	SPIN_HOLDING(hold, "mov %%rax, -128(%%rsp)");
	return NULL;
}

static void *hold_on_stack_with_signals_blocked(void *argument)
{
	struct hold *hold = argument;
	void *volatile object;
	sigset_t all;

	sigfillset(&all);
	REQUIRE(!pthread_sigmask(SIG_BLOCK, &all, NULL));
	object = reveal(hold->object);
	scrub();
	hold->holding = 1;
	while (!hold->done)
		;
	gcheap_keep_alive(object);
	return NULL;
}

TEST_F(each, scratch_register)
{
	check_holder(_metadata, hold_in_scratch_register);
}

TEST_F(each, saved_register)
{
	check_holder(_metadata, hold_in_saved_register);
}

TEST_F(each, vector_register)
{
	check_holder(_metadata, hold_in_vector_register);
}

TEST_F(each, upper_half_of_a_vector_register)
{
	if (!__builtin_cpu_supports("avx"))
		SKIP(return, "the processor has no AVX");
	check_holder(_metadata, hold_in_upper_half_of_vector);
}

TEST_F(each, red_zone)
{
	check_holder(_metadata, hold_in_red_zone);
}

TEST_F(each, stack_of_a_spinning_thread)
{
	check_holder(_metadata, hold_on_stack_with_signals_blocked);
}

TEST_F(each, own_stack)
{
	void *slot = NULL;

	check_slot(_metadata, &slot);
}

TEST_F(each, initialised_data)
{
	static void *slot = &slot;

	check_slot(_metadata, &slot);
}

/* Far enough in to be past the last page that the file backs. */
TEST_F(each, bss)
{
	static void *slots[64 * KIB];

	check_slot(_metadata, &slots[ARRAY_SIZE(slots) - 1]);
}

TEST_F(each, registered_range)
{
	const size_t count = 1000, size = count * sizeof(void *);
	struct hidden first = new_hidden(64), last = new_hidden(64), beyond = new_hidden(64);
	void **range = calloc(count + 1, sizeof(*range));

	ASSERT_NE(NULL, range);
	gc->add_root(range, size);
	store_hidden(&range[0], first, 0);
	store_hidden(&range[count - 1], last, 0);
	store_hidden(&range[count], beyond, 0);
	EXPECT_TRUE(survives(first));
	EXPECT_TRUE(is_alive(last));
	EXPECT_FALSE(is_alive(beyond));

	gc->remove_root(range, size);
	EXPECT_FALSE(survives(first));
	EXPECT_FALSE(is_alive(last));
	if (gc != &drop_in)
		EXPECT_ERRNO(ENOENT, gcheap_remove_root(range, size));
	free(range);
}

static void change_root(unsigned long request, void *start, size_t size, unsigned int flags)
{
	struct gcheap_root root = { .start = (uintptr_t)start, .length = size, .flags = flags };

	heap_request(request, &root);
}

static void exclude(void *start, size_t size)
{
	change_root(GCHEAP_IOC_ROOT_ADD, start, size, GCHEAP_ROOT_EXCLUDED);
}

static void include(void *start, size_t size)
{
	change_root(GCHEAP_IOC_ROOT_REMOVE, start, size, GCHEAP_ROOT_EXCLUDED);
}

/* Fills eight slots, collects, and returns a bit for each whose object is left. */
static unsigned int survivors(void **slots)
{
	struct hidden objects[8];
	unsigned int alive = 0;

	for (size_t i = 0; i < ARRAY_SIZE(objects); i++) {
		objects[i] = new_hidden(64);
		store_hidden(&slots[i], objects[i], 0);
	}
	collect();
	collect();
	for (size_t i = 0; i < ARRAY_SIZE(objects); i++)
		alive |= is_alive(objects[i]) << i;
	explicit_bzero(slots, ARRAY_SIZE(objects) * sizeof(*slots));
	return alive;
}

static void check_exclusions(struct __test_metadata *_metadata, void **slots)
{
	exclude(&slots[1], 24);
	exclude(&slots[2], 8);
	exclude((char *)&slots[5] + 7, 2);
	EXPECT_EQ(0x91, survivors(slots));
	include(&slots[1], 24);
	EXPECT_EQ(0x9b, survivors(slots));
	change_root(GCHEAP_IOC_ROOT_REMOVE, slots, 64, GCHEAP_ROOT_EXCLUDED | GCHEAP_ROOT_WITHIN);
	EXPECT_EQ(0xff, survivors(slots));
}

TEST_F(each, exclusions_in_static_data)
{
	static void *slots[64 * KIB];

	check_exclusions(_metadata, &slots[ARRAY_SIZE(slots) / 2]);
}

TEST_F(each, exclusions_in_a_registered_range)
{
	void **slots = calloc(8, sizeof(*slots));

	gc->add_root(slots, 64);
	check_exclusions(_metadata, slots);
}

TEST_F(each, an_exclusion_outlasts_roots_and_spares_stacks)
{
	void **slots = calloc(8, sizeof(*slots));

	exclude(slots, 64);
	change_root(GCHEAP_IOC_ROOT_ADD, slots, 64, 0);
	change_root(GCHEAP_IOC_ROOT_REMOVE, slots, 64, GCHEAP_ROOT_WITHIN);
	change_root(GCHEAP_IOC_ROOT_ADD, slots, 64, 0);
	change_root(GCHEAP_IOC_ROOT_ADD, slots, 32, GCHEAP_ROOT_STACK);
	EXPECT_EQ(0x0f, survivors(slots));
}

static int count_in_child(void *slots)
{
	return survivors(slots);
}

TEST_F(each, exclusions_are_inherited)
{
	static void *slots[8];

	exclude(slots, 32);
	EXPECT_EQ(0xf0, wait_child(start_child(count_in_child, slots)));
}

/* Holds a cycle that has been through static data and the newer registered ranges. */
static void hold_after_roots(void **oldest_root)
{
	struct hidden sentinel = new_hidden(64);

	store_hidden(oldest_root, sentinel, 0);
	scrub();
	hold_marking();
	REQUIRE(WAIT_FOR(is_marked(sentinel)));
}

static void **new_root(void)
{
	void **slot = calloc(1, sizeof(*slot));

	gc->add_root(slot, sizeof(*slot));
	return slot;
}

TEST_F(each, an_exclusion_goes_during_marking)
{
	static void *in_data;
	void **oldest = new_root(), **slots[] = { &in_data, new_root() };
	struct hidden objects[2];

	if (!marks_concurrently())
		SKIP(return, NEEDS_CONCURRENCY);
	heap_set(GCHEAP_SET_CHECKMARK, 1);
	for (int i = 0; i < 2; i++) {
		objects[i] = new_hidden(64);
		exclude(slots[i], 8);
		store_hidden(slots[i], objects[i], 0);
	}
	hold_after_roots(oldest);
	for (int i = 0; i < 2; i++) {
		EXPECT_FALSE(is_marked(objects[i]));
		include(slots[i], 8);
	}
	finish_cycle();
	EXPECT_TRUE(is_alive(objects[0]) && is_alive(objects[1]));
	EXPECT_EQ(0, heap_stats().checkmark_missed);
}

/* Stores that bypass the barrier stand for pointers that the scan has yet to reach. */
TEST(the_barrier_sees_an_exclusion_come)
{
	static void *in_data;
	void **oldest, **slots[3];
	struct hidden objects[3];

	start_interface(&native_barrier);
	oldest = new_root();
	slots[0] = &in_data;
	slots[1] = new_root();
	slots[2] = calloc(1, sizeof(void *));
	for (int i = 0; i < 3; i++)
		objects[i] = new_hidden(64);
	hold_after_roots(oldest);
	for (int i = 0; i < 3; i++) {
		*(void *volatile *)slots[i] = reveal(objects[i]);
		exclude(slots[i], 8);
	}
	EXPECT_TRUE(is_marked(objects[0]));
	EXPECT_TRUE(is_marked(objects[1]));
	/* That one was never in a root. */
	EXPECT_FALSE(is_marked(objects[2]));
	finish_cycle();
}

TEST_HARNESS_MAIN
