// SPDX-License-Identifier: GPL-2.0
/*
 * mprotect() on objects: guard pages, code, and threads' stacks.
 */
#include <signal.h>

#include "each.h"
#include "pages.h"

#define STACK_PAGES 64
/* Each would leave two more areas, which is past the default vm.max_map_count. */
#define MANY_PAGES 40000

static int store(void *address)
{
	*(volatile char *)address = 1;
	return 0;
}

TEST_F(each, guard_page)
{
	char *pages = new_pages(gc->alloc_noscan, 3), *guard = pages + PAGE_BYTES;

	memset(pages, 7, 3 * PAGE_BYTES);
	ASSERT_EQ(0, mprotect(guard, PAGE_BYTES, PROT_NONE));
	make_garbage(256 * KIB);
	collect();
	EXPECT_FALSE(can_read(guard));
	EXPECT_TRUE(can_write(guard - 1) && can_write(guard + PAGE_BYTES));
	EXPECT_EQ(128 + SIGSEGV, wait_child(start_child(store, guard)));
	ASSERT_EQ(0, mprotect(guard, PAGE_BYTES, PROT_DATA));
	EXPECT_TRUE(can_write(guard) && is_filled(pages, 7, 3 * PAGE_BYTES));
}

/* Also if the pointer was stored while the cycle marked. */
static void check_protected_slot(struct __test_metadata *_metadata, int protection)
{
	char *page = new_pages(gc->alloc, 16);
	struct hidden object = new_hidden(64);
	void **keeper = gc->alloc(sizeof(*keeper));
	bool concurrent = marks_concurrently();

	store_hidden(keeper, object, 0);
	if (concurrent)
		hold_marking();
	store_hidden((void **)page, object, 0);
	store_hidden(keeper, hide(NULL), 0);
	ASSERT_EQ(0, mprotect(page, PAGE_BYTES, protection));
	if (concurrent)
		finish_cycle();
	EXPECT_TRUE(survives(object));
	ASSERT_EQ(0, mprotect(page, PAGE_BYTES, PROT_DATA));
}

TEST_F(each, read_only_pointers_count)
{
	check_protected_slot(_metadata, PROT_READ);
}

TEST_F(each, closed_pointers_count)
{
	if (on_process_engine())
		SKIP(return, "like libgc, this engine scans through the program's mapping");
	check_protected_slot(_metadata, PROT_NONE);
}

TEST(code)
{
	int (*function)(void);
	char *page;

	start_interface(&native_plain);
	page = new_pages(gc->alloc_noscan, 1);
	for (int value = 1; value <= 2; value++) {
		function = write_code(page, value);
		ASSERT_EQ(0, mprotect(page, PAGE_BYTES, PROT_READ | PROT_EXEC));
		collect();
		EXPECT_EQ(value, function());
		ASSERT_EQ(0, mprotect(page, PAGE_BYTES, PROT_DATA));
	}
}

static void *hold_locally(void *argument)
{
	struct hold *hold = argument;
	void *volatile object = reveal(hold->object);

	make_garbage(64 * KIB);
	hold->holding = 1;
	REQUIRE(WAIT_FOR(hold->done));
	gcheap_keep_alive(object);
	return NULL;
}

static void check_stack(struct __test_metadata *_metadata, void *(*alloc)(size_t), int guard)
{
	char *stack = new_pages(alloc, STACK_PAGES);
	struct hold hold = { .object = new_hidden(64) };
	pthread_attr_t attributes;
	pthread_t thread;

	ASSERT_EQ(0, mprotect(stack, PAGE_BYTES, guard));
	pthread_attr_init(&attributes);
	ASSERT_EQ(0, pthread_attr_setstack(&attributes, stack, STACK_PAGES * PAGE_BYTES));
	ASSERT_EQ(0, pthread_create(&thread, &attributes, hold_locally, &hold));
	ASSERT_TRUE(WAIT_FOR(hold.holding));
	EXPECT_TRUE(survives(hold.object));
	hold.done = 1;
	join_thread(thread);
	ASSERT_EQ(0, mprotect(stack, PAGE_BYTES, PROT_DATA));
}

TEST_F(each, thread_runs_on_an_object)
{
	check_stack(_metadata, gc->alloc_noscan, PROT_NONE);
	check_stack(_metadata, gc->alloc, on_process_engine() ? PROT_READ : PROT_NONE);
}

static void check_protections(char *pages)
{
	REQUIRE(!can_read(pages));
	REQUIRE(can_read(pages + PAGE_BYTES) && !can_write(pages + PAGE_BYTES));
	REQUIRE(can_write(pages + 2 * PAGE_BYTES));
	REQUIRE(((int (*)(void))(pages + PAGE_BYTES))() == 9);
}

static int inherit_protections(void *pages)
{
	check_protections(pages);
	make_garbage(64 * KIB);
	collect();
	check_protections(pages);
	REQUIRE(!mprotect(pages, PAGE_BYTES, PROT_DATA));
	return *(char *)pages != 5 || store(pages);
}

/* The second child adopts its heap between its two looks. */
TEST(children_inherit_protections)
{
	char *pages;
	pid_t child;

	start_interface(&native_plain);
	pages = new_pages(gc->alloc_noscan, 3);
	*pages = 5;
	write_code(pages + PAGE_BYTES, 9);
	ASSERT_EQ(0, mprotect(pages, PAGE_BYTES, PROT_NONE));
	ASSERT_EQ(0, mprotect(pages + PAGE_BYTES, PAGE_BYTES, PROT_READ | PROT_EXEC));
	EXPECT_EQ(0, wait_child(start_child(inherit_protections, pages)));
	child = _Fork();
	if (!child)
		_exit(inherit_protections(pages));
	EXPECT_EQ(0, wait_child(child));
	EXPECT_EQ(0, inherit_protections(pages));
}

TEST(areas_join_again)
{
	char *pages;

	start_interface(&native_plain);
	pages = new_pages(gc->alloc_noscan, 2 * MANY_PAGES);
	for (size_t i = 0; i < MANY_PAGES; i++) {
		ASSERT_EQ(0, mprotect(pages + 2 * i * PAGE_BYTES, PAGE_BYTES, PROT_NONE));
		ASSERT_EQ(0, mprotect(pages + 2 * i * PAGE_BYTES, PAGE_BYTES, PROT_DATA));
	}
	EXPECT_TRUE(can_write(pages));
}

TEST_HARNESS_MAIN
