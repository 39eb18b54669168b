// SPDX-License-Identifier: GPL-2.0
/*
 * The only pointer to an object is in something that the C library keeps for a
 * thread. The object must live as long as that does, and no longer.
 */
#include "each.h"
#include "plugins/slots.h"

/* glibc keeps the first 32 keys in the thread's control block, and the rest elsewhere. */
#define MANY_KEYS 100

typedef void **slot_finder(void);

static __thread void *program_slot;
static pthread_key_t key;

static void **program_tls(void)
{
	return &program_slot;
}

static void **dynamic_tls(void)
{
	void **slots = find_symbol(open_built(SLOTS_PLUGIN), "thread_slots");

	return &slots[THREAD_SLOTS - 1];
}

static void **initial_exec_tls(void)
{
	void *library = open_built("selftests/plugins/static_tls.so");
	slot_finder *thread_slot = find_symbol(library, "thread_slot");

	return thread_slot();
}

static slot_finder *find_slot;

static void *hold_in_slot(void *argument)
{
	struct hold *hold = argument;

	store_hidden(find_slot(), hold->object, 0);
	sleep_holding(hold);
	return NULL;
}

/* On the main thread, whose storage is not on its stack, and then on another. */
static void check_storage(struct __test_metadata *_metadata, slot_finder *find)
{
	check_slot(_metadata, find());
	find_slot = find;
	check_holder(_metadata, hold_in_slot);
}

TEST_F(each, storage_of_the_program)
{
	check_storage(_metadata, program_tls);
}

TEST_F(each, storage_of_an_opened_library)
{
	check_storage(_metadata, dynamic_tls);
}

TEST_F(each, static_storage_of_an_opened_library)
{
	check_storage(_metadata, initial_exec_tls);
}

static __attribute__((noinline)) void set_key(struct hidden object)
{
	REQUIRE(!pthread_setspecific(key, reveal(object)));
}

static void *hold_in_key(void *argument)
{
	struct hold *hold = argument;

	set_key(hold->object);
	sleep_holding(hold);
	return NULL;
}

static void check_key(struct __test_metadata *_metadata)
{
	struct hidden object = new_hidden(64);

	set_key(object);
	EXPECT_TRUE(survives(object));
	set_key(hide(NULL));
	EXPECT_FALSE(survives(object));
	check_holder(_metadata, hold_in_key);
}

TEST_F(each, early_key)
{
	ASSERT_EQ(0, pthread_key_create(&key, NULL));
	check_key(_metadata);
}

TEST_F(each, late_key)
{
	for (int i = 0; i < MANY_KEYS; i++)
		ASSERT_EQ(0, pthread_key_create(&key, NULL));
	check_key(_metadata);
}

struct leaver {
	struct hidden result;
	atomic_int id;
};

static void *return_object(void *argument)
{
	struct leaver *leaver = argument;

	leaver->id = gettid();
	return reveal(leaver->result);
}

static void *exit_with_object(void *argument)
{
	pthread_exit(return_object(argument));
}

static void check_result(struct __test_metadata *_metadata, void *(*function)(void *),
			 const pthread_attr_t *attributes)
{
	struct leaver leaver = { .result = new_hidden(64) };
	struct task_info task;
	pthread_t thread;

	ASSERT_EQ(0, pthread_create(&thread, attributes, function, &leaver));
	ASSERT_TRUE(WAIT_FOR(leaver.id && !read_task(leaver.id, &task)));
	EXPECT_TRUE(survives(leaver.result));
	join_thread(thread);
	EXPECT_FALSE(survives(leaver.result));
}

TEST_F(each, result_of_an_unjoined_thread)
{
	check_result(_metadata, return_object, NULL);
}

TEST_F(each, result_given_to_pthread_exit)
{
	check_result(_metadata, exit_with_object, NULL);
}

/* glibc has a separate list of such threads. */
TEST_F(each, result_of_a_thread_on_the_programs_own_stack)
{
	void *stack = aligned_alloc(PAGE_BYTES, MIB);
	pthread_attr_t attributes;

	ASSERT_EQ(0, pthread_attr_init(&attributes));
	ASSERT_EQ(0, pthread_attr_setstack(&attributes, stack, MIB));
	check_result(_metadata, return_object, &attributes);
	free(stack);
}

TEST_HARNESS_MAIN
