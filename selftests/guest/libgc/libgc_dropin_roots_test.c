// SPDX-License-Identifier: GPL-2.0
/*
 * Whatever a program leaves out of the roots, our libgc.so.1 keeps its own data in.
 *
 * needs: libgc-dev
 */
#include "libgc_slots.h"

static void *data[CROWD];

/* Any variable of the library's that can be set would do. */
static void *store_in_library(void *watch)
{
	GC_set_non_gc_bytes((GC_word)watch_new(watch, 0));
	return NULL;
}

static bool library_is_scanned(void)
{
	struct watch *watch = new_watch();

	in_gc_thread(store_in_library, watch);
	collect_clean();
	return watch->links[0];
}

TEST(with_everything_excluded)
{
	GC_INIT();
	GC_exclude_static_roots(NULL, (void *)UINTPTR_MAX);
	EXPECT_UNSCANNED(data);
	EXPECT_TRUE(library_is_scanned());
}

TEST(with_no_dls)
{
	GC_set_no_dls(1);
	GC_INIT();
	EXPECT_UNSCANNED(data);
	EXPECT_TRUE(library_is_scanned());
}

TEST_HARNESS_MAIN
