// SPDX-License-Identifier: GPL-2.0
/*
 * A buffer doubles up to 512 MiB, again and again. libgc warns of "repeated
 * allocation of very large block" here, and its heap keeps growing.
 *
 * guest: ONCE=6.12
 * timeout: 900
 */
#include "capture.h"
#include "each.h"

#define LARGEST (512 * MIB)
/* The last two buffers. The pacer lets the heap grow to twice that; all rounds make 4 GiB. */
#define MOST_LIVE (LARGEST + LARGEST / 2)
#define SLACK (8 * MIB)
#define ROUNDS 4
#define TIMEOUT 280

static size_t peak_rss;
static bool damaged;

/* Marks only its ends: the kernel backs every page anyway, and copying is slow here. */
static void *double_buffer(void *unused)
{
	char *buffer = NULL;

	for (size_t size = PAGE_BYTES; size <= LARGEST; size *= 2) {
		char *bigger = gc->alloc_noscan(size);

		REQUIRE(bigger);
		damaged |= bigger[0] || bigger[size - 1];
		damaged |= buffer && (buffer[0] != 1 || buffer[size / 2 - 1] != 1);
		bigger[0] = 1;
		bigger[size - 1] = 1;
		buffer = bigger;
		if (rss_bytes() > peak_rss)
			peak_rss = rss_bytes();
	}
	return NULL;
}

TEST_F_TIMEOUT(each, dropped_buffers_are_reused, TIMEOUT)
{
	struct gcheap_collect release = { .flags = GCHEAP_COLLECT_RELEASE };
	size_t first_rss = rss_bytes();

	heap_set(GCHEAP_SET_GCPERCENT, GCHEAP_VALUE_DEFAULT);
	begin_capture();
	for (int round = 0; round < ROUNDS; round++)
		in_thread(double_buffer, NULL);
	EXPECT_STREQ("", end_capture());
	EXPECT_FALSE(damaged);
	TH_LOG("peak RSS: %zu MiB", peak_rss / MIB);
	EXPECT_LT(peak_rss, first_rss + 2 * MOST_LIVE + SLACK);

	heap_request(GCHEAP_IOC_COLLECT, &release);
	EXPECT_LT(rss_bytes(), first_rss + SLACK);
}

TEST_HARNESS_MAIN
