/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Finding out whether memory is a root, through libgc's interface.
 */
#ifndef SELFTESTS_LIBGC_SLOTS_H
#define SELFTESTS_LIBGC_SLOTS_H

#include "libgc.h"

/* Not the size of libgc's entries for links, to which its outgrown tables still point. */
static inline void *link_crowd(void *slots)
{
	for (size_t i = 0; i < CROWD; i++)
		watch_object(slots, i, GC_malloc(72));
	return NULL;
}

/* Makes a crowd of slots links that hold plain pointers, and counts those cleared. */
static inline size_t cleared_in(void **slots)
{
	size_t count;

	in_gc_thread(link_crowd, slots);
	collect_clean();
	count = deaths((struct watch *)slots);
	for (size_t i = 0; i < CROWD; i++) {
		GC_unregister_disappearing_link(&slots[i]);
		slots[i] = NULL;
	}
	return count;
}

#define EXPECT_SCANNED(slots) EXPECT_EQ(0, cleared_in(slots))
#define EXPECT_UNSCANNED(slots) EXPECT_GE(cleared_in(slots), MOST)

#endif /* SELFTESTS_LIBGC_SLOTS_H */
