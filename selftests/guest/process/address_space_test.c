// SPDX-License-Identifier: GPL-2.0
/*
 * The heap takes only the addresses that it uses, as ulimit -v and mlockall() find out.
 */
#include <sys/resource.h>

#include "harness.h"
#include "pages.h"

#define NOBODY 65534
#define ROOM (256 * MIB)
#define MOST_OF_IT (ROOM * 3 / 4)
#define LOCK_ROOM (8 * MIB)

static void set_limit(int resource, size_t bytes)
{
	REQUIRE(!setrlimit(resource, &(struct rlimit){ bytes, bytes }));
}

static void use_heap(void)
{
	struct link *list = new_list(1000);

	for (int i = 0; i < 2; i++) {
		make_garbage(MIB);
		collect();
	}
	REQUIRE(list_length(list) == 1000);
}

static void check_address_limit(struct __test_metadata *_metadata, const struct interface *through)
{
	void *mapping;
	char *object;

	set_limit(RLIMIT_AS, status_bytes("VmSize") + ROOM);
	start_interface(through);
	use_heap();
	mapping = mmap(NULL, MOST_OF_IT, PROT_DATA, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
	ASSERT_NE(MAP_FAILED, mapping);
	EXPECT_EQ(NULL, gc->alloc_noscan(MOST_OF_IT));
	munmap(mapping, MOST_OF_IT);

	object = gc->alloc_noscan(MOST_OF_IT);
	ASSERT_NE(NULL, object);
	use_heap();
	EXPECT_TRUE(can_write(object + MOST_OF_IT - 1));
}

TEST(either_side_can_have_the_addresses)
{
	check_address_limit(_metadata, &native_plain);
}

TEST(either_side_can_have_the_addresses_with_the_drop_in)
{
	check_address_limit(_metadata, &drop_in);
}

TEST(locking_everything_takes_little)
{
	size_t before = status_bytes("VmSize");

	start_interface(&drop_in);
	if (mlockall(MCL_CURRENT | MCL_FUTURE))
		SKIP(return, "this user may not lock so much");
	use_heap();
	EXPECT_LT(status_bytes("VmRSS"), before + 24 * MIB);
	EXPECT_LT(status_bytes("VmLck"), before + 48 * MIB);

	/* What is locked is there before it is touched. */
	before = status_bytes("VmRSS");
	ASSERT_NE(NULL, gc->alloc_noscan(16 * MIB));
	EXPECT_GT(status_bytes("VmRSS"), before + 8 * MIB);
}

TEST(locking_within_a_small_limit)
{
	struct rlimit limit;
	int which = MCL_FUTURE;
	char *object;

	start_interface(&native_plain);
	if (!setrlimit(RLIMIT_MEMLOCK, &(struct rlimit){ ROOM, ROOM })) {
		set_limit(RLIMIT_MEMLOCK, status_bytes("VmSize") + LOCK_ROOM);
		which |= MCL_CURRENT;
	}
	ASSERT_EQ(0, getrlimit(RLIMIT_MEMLOCK, &limit));
	if (limit.rlim_cur < LOCK_ROOM)
		SKIP(return, "this user may lock too little");
	if (!geteuid())
		ASSERT_EQ(0, setuid(NOBODY));

	ASSERT_EQ(0, mlockall(which));
	use_heap();
	/* The module's pages are never swapped, and so need not count as locked. */
	object = gc->alloc_noscan(ROOM);
	EXPECT_TRUE(!object || (!on_process_engine() && can_write(object + ROOM - 1)));
	use_heap();
	EXPECT_LE(status_bytes("VmLck"), limit.rlim_cur);
}

TEST_HARNESS_MAIN
