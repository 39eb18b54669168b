// SPDX-License-Identifier: GPL-2.0
/*
 * Finalizers: when they run, where, in what order, and what they may touch.
 *
 * process: default nodirty
 */
#include "load.h"
#include "mode_fixture.h"

#define LINKS 1000

struct node {
	struct node *next;
	struct link *list;
	char name;
};

/* Nodes a, b and so on, each pointing to the next. */
struct chain {
	unsigned int length;
	unsigned int orders[3];
	bool circular;
	bool resurrect;
	struct hidden head;
	struct hidden argument;
};

static struct {
	char names[8];
	atomic_uint count;
	unsigned int damaged;
	pid_t thread;
} calls;

static struct node *resurrected;

static void note(void *object, void *argument)
{
	struct node *node = object;

	calls.damaged += list_length(node->list) != LINKS || list_length(argument) != LINKS ||
			 (node->next && list_length(node->next->list) != LINKS);
	calls.names[calls.count] = node->name;
	calls.thread = gettid();
	calls.count++;
}

static void resurrect(void *object, void *argument)
{
	gcheap_store(&resurrected, object);
	note(object, argument);
}

static void *build_chain(void *argument)
{
	struct chain *chain = argument;
	struct node *head = NULL, *tail = NULL;
	struct link *list = new_list(LINKS);

	for (unsigned int i = chain->length; i--;) {
		struct node *node = gcheap_alloc(sizeof(*node));

		REQUIRE(node);
		node->name = 'a' + i;
		gcheap_store(&node->next, head);
		gcheap_store(&node->list, new_list(LINKS));
		REQUIRE(!gcheap_set_finalizer(node, chain->resurrect ? resurrect : note, list,
					      chain->orders[i]));
		head = node;
		tail = tail ?: node;
	}
	if (chain->circular)
		gcheap_store(&tail->next, head);
	chain->head = hide(head);
	chain->argument = hide(list);
	return NULL;
}

static void *run_due(void *count)
{
	*(size_t *)count = gcheap_run_finalizers();
	return NULL;
}

/* Returns how many finalizers one cycle made due. */
static size_t finalize(void)
{
	size_t count;

	collect();
	in_thread(run_due, &count);
	return count;
}

static void *root;

FIXTURE_SETUP(mode)
{
	start_manual_heap(variant->flags | GCHEAP_FINALIZE_ON_DEMAND);
	set_setting(GCHEAP_SET_POISON, 1);
}

FIXTURE_TEARDOWN(mode)
{
	EXPECT_EQ(0, calls.damaged);
}

TEST_F(mode, runs_once_when_unreachable)
{
	struct chain chain = { .length = 1 };

	in_thread(build_chain, &chain);
	store_hidden(&root, chain.head, 0);
	EXPECT_EQ(0, finalize());

	store_hidden(&root, hide(NULL), 0);
	EXPECT_EQ(1, finalize());
	EXPECT_EQ(0, finalize());
	EXPECT_STREQ("a", calls.names);
	EXPECT_FALSE(is_alive(chain.head));
	EXPECT_FALSE(is_alive(chain.argument));
	EXPECT_EQ(0, heap_stats().finalizers);
}

TEST_F(mode, waits_intact_until_asked_for)
{
	struct chain chain = { .length = 1 };

	in_thread(build_chain, &chain);
	for (int i = 0; i < 3; i++)
		collect();
	EXPECT_EQ(1, STATUS(finalizers_ready));
	EXPECT_EQ(0, calls.count);
	EXPECT_EQ(1, gcheap_run_finalizers());
	EXPECT_EQ(gettid(), calls.thread);
}

TEST_F(mode, dependency_order_takes_a_cycle_each)
{
	struct chain chain = { .length = 3 };

	in_thread(build_chain, &chain);
	for (int i = 0; i < 3; i++)
		EXPECT_EQ(1, finalize());
	EXPECT_STREQ("abc", calls.names);
}

TEST_F(mode, dependency_order_never_finalizes_a_circle)
{
	struct chain chain = { .length = 2, .circular = true };

	in_thread(build_chain, &chain);
	EXPECT_EQ(0, finalize());
	EXPECT_EQ(0, finalize());
	EXPECT_TRUE(is_alive(chain.head));
}

TEST_F(mode, unordered_finalizes_a_circle_at_once)
{
	struct chain chain = { .length = 2,
			       .orders = { GCHEAP_ORDER_NONE, GCHEAP_ORDER_NONE },
			       .circular = true };

	in_thread(build_chain, &chain);
	EXPECT_EQ(2, finalize());
	EXPECT_EQ(0, finalize());
	EXPECT_FALSE(is_alive(chain.head));
}

TEST_F(mode, pointer_to_itself_can_be_ignored)
{
	struct chain chain = { .length = 1,
			       .orders = { GCHEAP_ORDER_IGNORE_SELF },
			       .circular = true };

	in_thread(build_chain, &chain);
	EXPECT_EQ(1, finalize());
}

TEST_F(mode, last_waits_for_an_unordered_one)
{
	struct chain chain = { .length = 2, .orders = { GCHEAP_ORDER_NONE, GCHEAP_ORDER_LAST } };

	in_thread(build_chain, &chain);
	EXPECT_EQ(1, finalize());
	EXPECT_EQ(1, finalize());
	EXPECT_STREQ("ab", calls.names);
}

static void *inspect_and_rearm(void *unused)
{
	calls.damaged += list_length(resurrected->list) != LINKS;
	REQUIRE(!gcheap_set_finalizer(resurrected, note, new_list(LINKS), GCHEAP_ORDER_NONE));
	gcheap_store(&resurrected, NULL);
	return NULL;
}

TEST_F(mode, resurrected_object_lives_on)
{
	struct chain chain = { .length = 1, .resurrect = true };

	in_thread(build_chain, &chain);
	ASSERT_EQ(1, finalize());
	EXPECT_EQ(0, finalize());
	ASSERT_TRUE(is_alive(chain.head));

	in_thread(inspect_and_rearm, NULL);
	EXPECT_EQ(1, finalize());
	EXPECT_EQ(0, finalize());
	EXPECT_FALSE(is_alive(chain.head));
}

static void *remove_one_and_free_the_other(void *argument)
{
	struct node *head = reveal(((struct chain *)argument)->head);

	REQUIRE(!gcheap_set_finalizer(head->next, NULL, NULL, 0));
	REQUIRE(!gcheap_free(head));
	return NULL;
}

TEST_F(mode, removing_or_freeing_cancels)
{
	struct chain chain = { .length = 2 };

	in_thread(build_chain, &chain);
	EXPECT_EQ(2, heap_stats().finalizers);
	in_thread(remove_one_and_free_the_other, &chain);
	EXPECT_EQ(0, heap_stats().finalizers);
	EXPECT_EQ(0, finalize());
}

TEST(runs_on_a_library_thread)
{
	struct chain chain = { .length = 1 };
	struct task_info task;

	start_manual_heap(0);
	set_setting(GCHEAP_SET_POISON, 1);
	in_thread(build_chain, &chain);
	collect();
	ASSERT_TRUE(WAIT_FOR(calls.count));
	ASSERT_TRUE(read_task(calls.thread, &task));
	EXPECT_STREQ("gcheap-final", task.name);
	EXPECT_EQ(0, calls.damaged);

	/* Once it sleeps again, the thread must hold nothing of the object. */
	ASSERT_TRUE(WAIT_FOR(read_task(calls.thread, &task) && task.state == 'S'));
	collect();
	EXPECT_FALSE(is_alive(chain.head));
	EXPECT_EQ(1, calls.count);
}

TEST(needs_the_start_of_a_live_object)
{
	char *object = gcheap_alloc(64);

	EXPECT_ERRNO(EINVAL, gcheap_set_finalizer(object + 16, note, NULL, 0));
	EXPECT_ERRNO(EINVAL, gcheap_set_finalizer(object, note, NULL, GCHEAP_ORDER_LAST + 1));
	ASSERT_EQ(0, gcheap_free(object));
	EXPECT_ERRNO(ENOENT, gcheap_set_finalizer(object, note, NULL, 0));
	EXPECT_EQ(0, heap_stats().finalizers);
}

TEST_HARNESS_MAIN
