// SPDX-License-Identifier: GPL-2.0
/*
 * How much memory a heap keeps: the scavenger's target and pace, the shrinker,
 * and whether the statistics tell the truth.
 *
 * timeout: 600
 */
#include <inttypes.h>
#include <sys/prctl.h>

#include "cgroup.h"
#include "cpus.h"
#include "harness.h"
#include "load.h"

#define PEAK_BYTES (256 * MIB)
#define HEAP_BYTES (48 * MIB)
#define KEPT_BYTES (8 * MIB)

/* What /proc says is resident in the heap's mapping. */
static size_t mapping_rss(void)
{
	FILE *smaps = fopen("/proc/self/smaps", "r");
	bool found = false;
	char line[512];
	size_t kib, total = 0;

	REQUIRE(smaps);
	while (fgets(line, sizeof(line), smaps)) {
		found |= !!strstr(line, DEVICE);
		if (found && sscanf(line, "Rss: %zu", &kib) == 1) {
			total += kib;
			found = false;
		}
	}
	fclose(smaps);
	return total * KIB;
}

TEST(dropped_heap_goes_back_with_no_further_call)
{
	struct gcheap_stats full;
	double start;
	size_t peak;

	hold_blocks(PEAK_BYTES);
	peak = rss_bytes();
	full = heap_stats();
	ASSERT_GE(peak, PEAK_BYTES);
	keep_blocks(0);
	collect();

	start = seconds_now();
	EXPECT_TRUE(WAIT_FOR(rss_bytes() < peak / 10));
	TH_LOG("RSS fell from %zu to %zu MiB in %.1f s", peak / MIB, rss_bytes() / MIB,
	       seconds_now() - start);

	EXPECT_TRUE(WAIT_FOR(heap_stats().metadata_bytes < full.metadata_bytes / 4));
	TH_LOG("metadata fell from %llu to %llu KiB", full.metadata_bytes / KIB,
	       heap_stats().metadata_bytes / KIB);
}

TEST(scavenger_is_slow_on_a_busy_cpu_and_stops_near_the_goal)
{
	struct gcheap_stats before, stats;
	uint64_t program_ns;

	ASSERT_TRUE(use_cpus(1));
	start_manual_heap(0);
	settle_kthreads();
	hold_blocks(HEAP_BYTES);
	keep_blocks(KEPT_BYTES);
	collect();
	set_setting(GCHEAP_SET_GCPERCENT, 100);

	do {
		before = heap_stats();
	} while (!before.released_bytes);
	program_ns = process_cpu_ns();
	do {
		stats = heap_stats();
	} while (stats.released_bytes < before.released_bytes + 3 * MIB);
	program_ns = process_cpu_ns() - program_ns;
	TH_LOG("the scavenger took %.1f%% as much CPU time as the program",
	       100.0 * (stats.scavenge_ns - before.scavenge_ns) / program_ns);
	EXPECT_LT(stats.scavenge_ns - before.scavenge_ns, program_ns / 4);
	EXPECT_GT(stats.resident_bytes, HEAP_BYTES / 2);

	/* A tenth over the goal, and over what the spans waste. */
	EXPECT_TRUE(WAIT_FOR(heap_stats().resident_bytes < stats.goal_bytes * 6 / 5));
	usleep(300 * 1000);
	TH_LOG("it kept %.2f times the goal",
	       (double)heap_stats().resident_bytes / stats.goal_bytes);
	EXPECT_GE(heap_stats().resident_bytes, stats.goal_bytes * 11 / 10);
	EXPECT_TRUE(held_blocks_are_intact());
}

TEST(steady_churn_does_not_refault)
{
	struct gcheap_stats before, after;

	ASSERT_EQ(0, gcheap_init(GCHEAP_WRITE_BARRIER));
	hold_blocks(KEPT_BYTES);
	churn_cycles(4);
	before = heap_stats();
	churn_cycles(12);
	after = heap_stats();

	TH_LOG("allocated %llu MiB, taking %llu KiB from the system and returning %llu KiB",
	       (after.allocated_bytes - before.allocated_bytes) / MIB,
	       (after.populated_bytes - before.populated_bytes) / KIB,
	       (after.released_bytes - before.released_bytes) / KIB);
	EXPECT_LT(after.populated_bytes - before.populated_bytes,
		  (after.allocated_bytes - before.allocated_bytes) / 20);
}

TEST(release_takes_the_holes_between_live_objects)
{
	const size_t count = 64, size = 64 * KIB;
	struct gcheap_stats stats;
	void **blocks;

	start_manual_heap(0);
	blocks = new_blocks(count, size);
	for (size_t i = 0; i < count; i += 2)
		ASSERT_EQ(0, gcheap_free(blocks[i]));
	ASSERT_EQ(0, gcheap_release());

	stats = heap_stats();
	EXPECT_GE(stats.released_bytes, count / 2 * size);
	EXPECT_EQ(stats.span_bytes, stats.resident_bytes);
	EXPECT_EQ(stats.populated_bytes - stats.released_bytes, stats.resident_bytes);
	EXPECT_EQ(stats.resident_bytes, mapping_rss());
	for (size_t i = 1; i < count; i += 2)
		EXPECT_EQ(1, *(char *)blocks[i]);
}

TEST(mark_buffers_shrink_after_a_cycle)
{
	const size_t count = 64 * 1024;
	uint64_t marking;
	void **fan;

	start_manual_heap(GCHEAP_WRITE_BARRIER);
	fan = gcheap_alloc(count * sizeof(*fan));
	ASSERT_NE(NULL, fan);
	for (size_t i = 0; i < count; i++)
		gcheap_store(&fan[i], gcheap_alloc(1));

	hold_after_scanning(count * (sizeof(*fan) + GCHEAP_GRANULE));
	marking = heap_stats().metadata_bytes;
	finish_marking();
	EXPECT_TRUE(WAIT_FOR(heap_stats().metadata_bytes < marking - 64 * KIB));
	gcheap_keep_alive(fan);
}

FIXTURE(cgroup)
{
	struct cgroup group;
};

/* The goal is so high that the scavenger has no reason to return anything. */
FIXTURE_SETUP(cgroup)
{
	if (!cgroup_enter_new(&self->group))
		SKIP(return, CGROUP_NEEDS_ROOT);
	set_setting(GCHEAP_SET_MIN_HEAP, 1024 * MIB);
	collect();
}

FIXTURE_TEARDOWN_PARENT(cgroup)
{
	cgroup_remove(&self->group);
}

/* What the group is charged beyond what the heap admits to. */
static int64_t unexplained(const struct cgroup *group)
{
	struct gcheap_stats stats = heap_stats();

	return cgroup_read(group, "memory.current", NULL) - stats.resident_bytes -
	       stats.metadata_bytes;
}

TEST_F(cgroup, statistics_agree_with_the_kernel)
{
	/* Page tables, thread stacks, and what each CPU charges in advance. */
	const int64_t slack = 2 * MIB;
	int64_t empty, full, released;

	/* Where the addresses happen to suit, a thread would be charged a huge page. */
	ASSERT_EQ(0, prctl(PR_SET_THP_DISABLE, 1, 0, 0, 0));
	empty = unexplained(&self->group);
	hold_blocks(HEAP_BYTES);
	full = unexplained(&self->group) - empty;
	EXPECT_GE(heap_stats().resident_bytes, HEAP_BYTES);
	EXPECT_EQ(heap_stats().resident_bytes, mapping_rss());

	keep_blocks(KEPT_BYTES);
	ASSERT_EQ(0, gcheap_release());
	released = unexplained(&self->group) - empty;
	EXPECT_EQ(heap_stats().resident_bytes, mapping_rss());

	TH_LOG("memory.current differs by %" PRId64 " KiB when full, %" PRId64 " KiB released",
	       full / 1024, released / 1024);
	EXPECT_LT(llabs(full), slack);
	EXPECT_LT(llabs(released), slack);
}

static void leave_free_pages(void)
{
	hold_blocks(HEAP_BYTES);
	keep_blocks(KEPT_BYTES);
	collect();
	REQUIRE(heap_stats().resident_bytes >= HEAP_BYTES);
}

TEST_F(cgroup, shrinker_answers_memory_reclaim)
{
	leave_free_pages();
	/* Newer kernels count only LRU pages as a cgroup's progress, and so report too little. */
	if (cgroup_write(&self->group, "memory.reclaim", "%lu", HEAP_BYTES / 2))
		EXPECT_EQ(EAGAIN, errno);
	TH_LOG("the shrinker took %llu MiB", heap_stats().shrinker_bytes / MIB);
	EXPECT_GE(heap_stats().shrinker_bytes, HEAP_BYTES / 3);
	EXPECT_LE(mapping_rss(), HEAP_BYTES * 3 / 4);
	EXPECT_TRUE(held_blocks_are_intact());
}

TEST_F(cgroup, shrinker_answers_a_lowered_memory_max)
{
	leave_free_pages();
	/* The write kills the process unless the memory comes back meanwhile. */
	ASSERT_EQ(0, cgroup_write(&self->group, "memory.max", "%lu", HEAP_BYTES / 2));
	EXPECT_GT(heap_stats().shrinker_bytes, 0);
	EXPECT_LE(mapping_rss(), HEAP_BYTES / 2);
	EXPECT_TRUE(held_blocks_are_intact());
}

TEST_HARNESS_MAIN
