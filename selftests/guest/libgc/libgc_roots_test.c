// SPDX-License-Identifier: GPL-2.0
/*
 * libgc's interface: which static data and registered ranges are roots.
 *
 * needs: libgc-dev
 */
#include "libgc_slots.h"
#include "plugins/slots.h"

static void *data[3][CROWD];

TEST(an_excluded_range_may_hold_plain_links)
{
	GC_INIT();
	GC_exclude_static_roots(data[0], data[0]);
	GC_exclude_static_roots((char *)data[1] + 1, (char *)data[2] - 1);
	EXPECT_SCANNED(data[0]);
	EXPECT_UNSCANNED(data[1]);
	EXPECT_SCANNED(data[2]);
}

TEST(exclusions_cut_into_registered_roots)
{
	void **slots = calloc(2 * CROWD, sizeof(*slots));

	GC_INIT();
	GC_exclude_static_roots(slots, slots + CROWD);
	GC_clear_roots();
	GC_add_roots(slots, slots + 2 * CROWD);
	EXPECT_UNSCANNED(slots);
	EXPECT_SCANNED(slots + CROWD);
}

TEST(the_exclusion_table_can_be_cleared)
{
	GC_INIT();
	GC_exclude_static_roots(data[0], data[1]);
	GC_clear_exclusion_table();
	GC_exclude_static_roots(data[1], data[2]);
	EXPECT_SCANNED(data[0]);
}

TEST(static_data_outlasts_clearing_the_roots)
{
	GC_INIT();
	GC_clear_roots();
	GC_remove_roots(NULL, (void *)UINTPTR_MAX);
	EXPECT_SCANNED(data[0]);
}

TEST(a_root_is_its_whole_words)
{
	void **slots = calloc(CROWD + 2, sizeof(*slots));

	GC_INIT();
	GC_add_roots((char *)slots + 1, (char *)(slots + CROWD + 1) + 7);
	EXPECT_SCANNED(slots + 1);
	GC_remove_roots(slots + 1, slots + CROWD + 1);
	EXPECT_UNSCANNED(slots + 1);
}

TEST(a_shorter_copy_does_not_replace_a_root)
{
	void **slots = calloc(CROWD, sizeof(*slots));

	GC_INIT();
	GC_add_roots(slots, slots + CROWD);
	GC_add_roots(slots, slots + 1);
	GC_remove_roots(slots, slots + 1);
	EXPECT_SCANNED(slots);
}

TEST(temporary_roots_are_static_data)
{
	void **slots = calloc(CROWD, sizeof(*slots));
	void *in_library = find_symbol(open_built(SLOTS_PLUGIN), "bss_slots");

	GC_INIT();
	GC_add_roots(slots, slots + CROWD);
	GC_gcollect();
	EXPECT_FALSE(GC_is_tmp_root(slots));
	EXPECT_TRUE(GC_is_tmp_root(data));
	EXPECT_TRUE(GC_is_tmp_root(in_library));
	EXPECT_FALSE(GC_is_tmp_root(&slots));
	EXPECT_FALSE(GC_is_tmp_root("constant"));
	EXPECT_FALSE(GC_is_tmp_root(GC_malloc(8)));
	GC_set_no_dls(1);
	GC_gcollect();
	EXPECT_FALSE(GC_is_tmp_root(in_library));
}

TEST(excluding_does_not_start_the_collector)
{
	GC_exclude_static_roots(data[0], data[1]);
	EXPECT_FALSE(GC_is_init_called());
	GC_INIT();
	EXPECT_UNSCANNED(data[0]);
}

TEST(no_dls_leaves_only_registered_roots)
{
	void **in_library;

	GC_set_no_dls(1);
	GC_INIT();
	EXPECT_UNSCANNED(data[1]);
	GC_add_roots(data[1], data[2]);
	in_library = find_symbol(open_built(SLOTS_PLUGIN), "bss_slots");
	EXPECT_UNSCANNED(in_library);
	EXPECT_UNSCANNED(data[0]);
	EXPECT_SCANNED(data[1]);
	EXPECT_UNSCANNED(data[2]);
	GC_clear_roots();
	EXPECT_UNSCANNED(data[1]);

	GC_exclude_static_roots(data[2], data[3]);
	GC_no_dls = 0;
	EXPECT_SCANNED(in_library);
	EXPECT_SCANNED(data[0]);
	EXPECT_UNSCANNED(data[2]);
}

static const char *unwanted = "slots.so";
static bool saw_data;

static int is_wanted(const char *name, void *start, size_t size)
{
	saw_data |= !*name && (size_t)((char *)data - (char *)start) < size;
	return !strstr(name, unwanted);
}

TEST(the_filter_is_asked_for_each_collection)
{
	void **in_library;

	GC_INIT();
	GC_register_has_static_roots_callback(is_wanted);
	in_library = find_symbol(open_built(SLOTS_PLUGIN), "bss_slots");
	EXPECT_UNSCANNED(in_library);
	EXPECT_SCANNED(data[0]);
	EXPECT_TRUE(saw_data);
	unwanted = "libm.so";
	EXPECT_SCANNED(in_library);
	unwanted = "";
	EXPECT_UNSCANNED(data[0]);
	GC_register_has_static_roots_callback(NULL);
	EXPECT_SCANNED(data[0]);
}

TEST_HARNESS_MAIN
