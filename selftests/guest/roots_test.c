// SPDX-License-Identifier: GPL-2.0
/*
 * Each case puts the only pointer to an object in one kind of root. The object
 * must live while the pointer is there, and die once it is gone.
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

TEST_HARNESS_MAIN
