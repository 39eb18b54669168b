// SPDX-License-Identifier: GPL-2.0
/*
 * Each case puts the only pointer to an object in one kind of root. The object
 * must live while the pointer is there, and die once it is gone.
 */
#include <signal.h>
#include <sys/epoll.h>
#include <sys/eventfd.h>

#include "harness.h"

struct hold {
	struct hidden object;
	/* Between the case and a thread that holds the object. */
	atomic_int holding;
	atomic_int done;
	pid_t sleeper;
	int wake_fd;
	int wait_result;
};

FIXTURE(roots)
{
	struct hold hold;
};

FIXTURE_VARIANT(roots)
{
	unsigned int flags;
};

FIXTURE_VARIANT_ADD(roots, barrier)
{
	.flags = GCHEAP_WRITE_BARRIER,
};

FIXTURE_VARIANT_ADD(roots, plain)
{
	.flags = 0,
};

FIXTURE_SETUP(roots)
{
	start_manual_heap(variant->flags);
	self->hold.object = new_hidden(64);
}

FIXTURE_TEARDOWN(roots)
{
}

static bool survives(struct hidden object)
{
	collect();
	collect();
	return is_alive(object);
}

/* Reveals the object in %rax, runs @move, clears %rax, and spins until told to stop. */
#define SPIN_HOLDING(hold, move)                                                    \
	({                                                                          \
		asm volatile("mov %[bits], %%rax\n\t"                               \
			     "not %%rax\n\t" move "\n\t"                            \
			     "xor %%eax, %%eax\n\t"                                 \
			     "movl $1, %[holding]\n"                                \
			     "1:\tcmpl $0, %[done]\n\t"                             \
			     "je 1b"                                                \
			     : [holding] "=m"((hold)->holding)                      \
			     : [bits] "m"((hold)->object), [done] "m"((hold)->done) \
			     : "rax", "r11", "r15", "xmm9", "cc", "memory");        \
	})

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

static void check_holder(struct __test_metadata *_metadata, struct hold *hold,
			 void *(*holder)(void *))
{
	pthread_t thread = start_thread(holder, hold);

	ASSERT_TRUE(WAIT_FOR(hold->holding));
	EXPECT_TRUE(survives(hold->object));
	hold->done = 1;
	join_thread(thread);
	EXPECT_FALSE(survives(hold->object));
}

TEST_F(roots, scratch_register)
{
	check_holder(_metadata, &self->hold, hold_in_scratch_register);
}

TEST_F(roots, saved_register)
{
	check_holder(_metadata, &self->hold, hold_in_saved_register);
}

TEST_F(roots, vector_register)
{
	check_holder(_metadata, &self->hold, hold_in_vector_register);
}

TEST_F(roots, red_zone)
{
	check_holder(_metadata, &self->hold, hold_in_red_zone);
}

TEST_F(roots, stack_of_a_spinning_thread)
{
	check_holder(_metadata, &self->hold, hold_on_stack_with_signals_blocked);
}

/* epoll_wait() is never restarted, so any interruption would show as EINTR. */
static void *hold_on_stack_asleep(void *argument)
{
	struct hold *hold = argument;
	struct epoll_event event = { .events = EPOLLIN };
	void *volatile object = reveal(hold->object);
	int epoll = epoll_create1(0);

	REQUIRE(!epoll_ctl(epoll, EPOLL_CTL_ADD, hold->wake_fd, &event));
	hold->sleeper = gettid();
	scrub();
	hold->holding = 1;
	hold->wait_result = epoll_wait(epoll, &event, 1, -1);
	gcheap_keep_alive(object);
	return NULL;
}

TEST_F(roots, stack_of_a_sleeping_thread)
{
	struct task_info task;
	pthread_t thread;

	self->hold.wake_fd = eventfd(0, 0);
	thread = start_thread(hold_on_stack_asleep, &self->hold);
	ASSERT_TRUE(WAIT_FOR(self->hold.holding && read_task(self->hold.sleeper, &task) &&
			     task.state == 'S'));
	EXPECT_TRUE(survives(self->hold.object));
	ASSERT_EQ(0, eventfd_write(self->hold.wake_fd, 1));
	join_thread(thread);
	EXPECT_EQ(1, self->hold.wait_result);
	EXPECT_FALSE(survives(self->hold.object));
}

static void check_slot(struct __test_metadata *_metadata, struct hidden object, void **slot)
{
	store_hidden(slot, object, 0);
	EXPECT_TRUE(survives(object));
	store_hidden(slot, hide(NULL), 0);
	EXPECT_FALSE(survives(object));
}

TEST_F(roots, own_stack)
{
	void *slot = NULL;

	check_slot(_metadata, self->hold.object, &slot);
}

TEST_F(roots, initialised_data)
{
	static void *slot = &slot;

	check_slot(_metadata, self->hold.object, &slot);
}

/* Far enough in to be past the last page that the file backs. */
TEST_F(roots, bss)
{
	static void *slots[64 * KIB];

	check_slot(_metadata, self->hold.object, &slots[ARRAY_SIZE(slots) - 1]);
}

TEST_F(roots, registered_range)
{
	const size_t count = 1000, size = count * sizeof(void *);
	struct hidden last = new_hidden(64), beyond = new_hidden(64);
	void **range = calloc(count + 1, sizeof(*range));

	ASSERT_NE(NULL, range);
	ASSERT_EQ(0, gcheap_add_root(range, size));
	store_hidden(&range[0], self->hold.object, 0);
	store_hidden(&range[count - 1], last, 0);
	store_hidden(&range[count], beyond, 0);
	EXPECT_TRUE(survives(self->hold.object));
	EXPECT_TRUE(is_alive(last));
	EXPECT_FALSE(is_alive(beyond));

	ASSERT_EQ(0, gcheap_remove_root(range, size));
	EXPECT_FALSE(survives(self->hold.object));
	EXPECT_FALSE(is_alive(last));
	EXPECT_ERRNO(ENOENT, gcheap_remove_root(range, size));
	free(range);
}

TEST_HARNESS_MAIN
