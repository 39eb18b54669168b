// SPDX-License-Identifier: GPL-2.0
/*
 * The soft limit and its cap on CPU time, the hard limit, and a cgroup's.
 *
 * guest: default
 * guest: KERNEL=6.1 ENGINE=process
 * timeout: 1200
 */
#include <fcntl.h>

#include "cgroup.h"
#include "cpus.h"
#include "harness.h"
#include "load.h"

#define LIMIT (24 * MIB)
#define LIVE_BYTES (8 * MIB)
#define LEAK_LIMIT (5 * MIB)
#define HOST_LIMIT (512 * MIB)
#define CROWD 1024
#define CAPPED_CYCLES 10
/* Far more than the collector can run before it is capped. */
#define MAX_LEAK_CYCLES 5000
#define CHURN_TIMEOUT 800
/* Any file of over 16 MiB from the host would do. */
#define CACHED_FILE "/usr/bin/qemu-system-x86_64"

static uint64_t footprint(void)
{
	struct gcheap_stats stats = heap_stats();

	return stats.resident_bytes + stats.metadata_bytes;
}

/* Returns the highest footprint on the way. */
static uint64_t churn(size_t bytes)
{
	uint64_t peak = 0;

	for (size_t done = 0; done < bytes; done += MIB) {
		uint64_t now;

		make_garbage(MIB / 4);
		for (int i = 0; i < 3; i++)
			REQUIRE(gcheap_alloc_noscan(MIB / 4));
		now = footprint();
		peak = now > peak ? now : peak;
	}
	return peak;
}

TEST(soft_limit_starts_cycles_when_gcpercent_is_off)
{
	uint64_t peak;

	start_manual_heap(GCHEAP_WRITE_BARRIER);
	set_setting(GCHEAP_SET_SOFT_LIMIT, LIMIT);
	hold_blocks(LIVE_BYTES);
	peak = churn(3 * LIMIT);

	TH_LOG("peaked at %.1f%% of the limit", 100.0 * peak / LIMIT);
	EXPECT_GT(peak, LIMIT * 3 / 4);
	EXPECT_LT(peak, LIMIT * 11 / 10);
	EXPECT_EQ(LIMIT, heap_stats().limit_bytes);
	EXPECT_EQ(0, heap_stats().cycles_forced);
}

FIXTURE(leak)
{
	struct tree *leaked;
};

FIXTURE_VARIANT(leak)
{
	int gcpercent;
};

FIXTURE_VARIANT_ADD(leak, gcpercent_off)
{
	.gcpercent = GCHEAP_VALUE_OFF,
};

FIXTURE_VARIANT_ADD(leak, gcpercent_100)
{
	.gcpercent = 100,
};

FIXTURE_VARIANT_ADD(leak, gcpercent_800)
{
	.gcpercent = 800,
};

FIXTURE_SETUP(leak)
{
	ASSERT_TRUE(use_cpus(1));
	ASSERT_EQ(0, gcheap_init(GCHEAP_WRITE_BARRIER));
	set_setting(GCHEAP_SET_GCPERCENT, variant->gcpercent);
	/* While the cap applies, nothing else holds a real processor back from gigabytes. */
	if (!in_guest())
		set_setting(GCHEAP_SET_HARD_LIMIT, HOST_LIMIT);
	settle_kthreads();
}

FIXTURE_TEARDOWN(leak)
{
}

/* Leaks a little and drops a lot, until the cap has applied to so many cycles. */
static struct gcheap_stats leak_until_capped(struct tree **leaked, uint64_t cycles)
{
	struct gcheap_stats stats;

	do {
		struct tree *node = new_tree(1);

		gcheap_store(&node->left, *leaked);
		gcheap_store(&node->right, new_tree(7));
		*leaked = node;
		new_tree(14);
		stats = heap_stats();
		REQUIRE(stats.cycles < MAX_LEAK_CYCLES);
	} while (stats.limiter_cycles < cycles || stats.live_bytes < LEAK_LIMIT);
	return stats;
}

TEST_F(leak, past_the_soft_limit_leaves_the_program_half_the_cpu)
{
	uint64_t program_ns, collector_ns, percent;
	struct gcheap_stats start, end;

	self->leaked = new_tree(17);
	set_setting(GCHEAP_SET_SOFT_LIMIT, LEAK_LIMIT);

	/* From one capped cycle to another, since the collector is allowed a first burst. */
	start = leak_until_capped(&self->leaked, 1);
	start = leak_until_capped(&self->leaked, start.limiter_cycles + 1);
	program_ns = process_cpu_ns();
	end = leak_until_capped(&self->leaked, start.limiter_cycles + CAPPED_CYCLES);
	program_ns = process_cpu_ns() - program_ns - (end.assist_ns - start.assist_ns);
	collector_ns = end.cpu_ns - start.cpu_ns;

	percent = 100 * collector_ns / (collector_ns + program_ns);
	TH_LOG("the collector took %lu%% of the CPU time, %llu%% in scavenging", percent,
	       100 * (end.scavenge_ns - start.scavenge_ns) / (collector_ns + program_ns));
	EXPECT_LE(percent, 60);
}

static void *fill[LIMIT / BLOCK_BYTES];

static void *fill_to_the_limit(void *error)
{
	for (size_t i = 0; i < ARRAY_SIZE(fill); i++) {
		fill[i] = gcheap_alloc_noscan(BLOCK_BYTES);
		if (!fill[i]) {
			*(int *)error = errno;
			break;
		}
	}
	return NULL;
}

TEST(hard_limit_fails_an_allocation_only_after_a_full_cycle)
{
	uint64_t cycles;
	int error = 0;

	start_manual_heap(0);
	set_setting(GCHEAP_SET_HARD_LIMIT, LIMIT);
	in_thread(fill_to_the_limit, &error);
	EXPECT_EQ(ENOMEM, error);
	EXPECT_GT(heap_stats().live_bytes, LIMIT * 4 / 5);
	/* Mark buffers are taken regardless, since only marking can make room. */
	EXPECT_LE(footprint(), LIMIT + 256 * KIB);

	cycles = heap_stats().cycles_forced;
	EXPECT_ERRNO(ENOMEM, gcheap_alloc(MIB) ? 0 : -1);
	EXPECT_GT(heap_stats().cycles_forced, cycles);

	explicit_bzero(fill, sizeof(fill));
	EXPECT_LE(churn(2 * LIMIT), LIMIT + 256 * KIB);
}

FIXTURE(cgroup)
{
	struct cgroup group;
};

FIXTURE_SETUP(cgroup)
{
	if (!cgroup_enter_new(&self->group))
		SKIP(return, CGROUP_NEEDS_ROOT);
	ASSERT_EQ(0, cgroup_write(&self->group, "memory.max", "256M"));
}

FIXTURE_TEARDOWN_PARENT(cgroup)
{
	EXPECT_EQ(0, cgroup_read(&self->group, "memory.events", "oom_kill"));
	cgroup_remove(&self->group);
}

TEST_F(cgroup, page_cache_makes_way_for_the_heap)
{
	static char buffer[MIB];
	int fd = open(CACHED_FILE, O_RDONLY);

	ASSERT_EQ(0, posix_fadvise(fd, 0, 0, POSIX_FADV_DONTNEED));
	while (read(fd, buffer, sizeof(buffer)) > 0)
		;
	ASSERT_GT(cgroup_read(&self->group, "memory.current", NULL), 16 * MIB);
	ASSERT_EQ(0, cgroup_write(&self->group, "memory.max", "20M"));
	EXPECT_NE(NULL, gcheap_alloc_noscan(10 * MIB));
}

TEST_F(cgroup, dentries_make_way_for_the_heap)
{
	char path[256], *object;

	ASSERT_EQ(0, cgroup_write(&self->group, "memory.max", "32M"));
	/* The kernel remembers each name that it did not find. */
	for (int i = 0; cgroup_read(&self->group, "memory.stat", "slab_reclaimable") < 20 * MIB;
	     i++) {
		ASSERT_LT(i, 200);
		for (int j = 0; j < 1000; j++) {
			snprintf(path, sizeof(path), "/sys/%d-%d-%0220d", getpid(), i, j);
			ASSERT_EQ(-1, access(path, F_OK));
		}
	}
	object = gcheap_alloc_noscan(20 * MIB);
	ASSERT_NE(NULL, object);
	memset(object, 1, 20 * MIB);
}

TEST_F_TIMEOUT(cgroup, large_live_heap_churns_with_no_tuning, CHURN_TIMEOUT)
{
	hold_blocks(160 * MIB);
	churn(2048 * MIB);
	TH_LOG("%llu MiB allocated in %llu cycles; memory.peak is %lu MiB",
	       heap_stats().allocated_bytes / MIB, heap_stats().cycles,
	       cgroup_read(&self->group, "memory.peak", NULL) / MIB);
	EXPECT_LT(heap_stats().limit_bytes, 256 * MIB);
	EXPECT_TRUE(held_blocks_are_intact());
}

TEST_F(cgroup, memory_high_is_a_soft_limit)
{
	ASSERT_EQ(0, cgroup_write(&self->group, "memory.high", "%lu", LIMIT));
	start_manual_heap(0);
	hold_blocks(LIVE_BYTES);
	EXPECT_LT(churn(2 * LIMIT), LIMIT * 11 / 10);
	EXPECT_LE(heap_stats().limit_bytes, LIMIT);
}

TEST_F(cgroup, limit_is_lowered_below_the_goal)
{
	start_manual_heap(0);
	hold_blocks(LIVE_BYTES);
	ASSERT_GT(heap_stats().goal_bytes, 4 * LIMIT);

	ASSERT_EQ(0, cgroup_write(&self->group, "memory.max", "%lu", LIMIT));
	EXPECT_LE(churn(2 * LIMIT), LIMIT);
	EXPECT_LT(heap_stats().goal_bytes, LIMIT);
	EXPECT_TRUE(held_blocks_are_intact());
}

static int lower_limit(void *group)
{
	return cgroup_write(group, "memory.max", "%lu", LIMIT) ? 1 : 0;
}

/* No page is free, so only a cycle can make room before the kernel resorts to killing. */
TEST_F(cgroup, limit_is_lowered_below_the_garbage)
{
	if (on_process_engine())
		SKIP(return, "only the module is asked for memory before the kernel kills");
	start_manual_heap(0);
	hold_blocks(LIVE_BYTES);
	collect();
	make_garbage(LIMIT);
	ASSERT_GT(cgroup_read(&self->group, "memory.current", NULL), LIMIT);

	ASSERT_EQ(0, wait_child(start_child(lower_limit, &self->group)));
	EXPECT_LE(churn(2 * LIMIT), LIMIT);
	EXPECT_TRUE(held_blocks_are_intact());
}

/*
 * A user can make any number of groups, and they are added up without rescheduling.
 * This comes last, because the kernel is busy removing them for a while afterwards.
 */
TEST_F(cgroup, crowd_of_groups_is_not_added_up)
{
	const uint64_t whole = 256 * MIB * 31 / 32;
	struct cgroup member;

	if (on_process_engine())
		SKIP(return, "only the module adds groups up itself");
	start_manual_heap(0);
	ASSERT_NE(MAP_FAILED, mmap(NULL, LIMIT, PROT_READ | PROT_WRITE,
				   MAP_PRIVATE | MAP_ANONYMOUS | MAP_POPULATE, -1, 0));
	collect();
	EXPECT_LT(heap_stats().limit_bytes, whole - LIMIT);

	member = cgroup_add_child(&self->group);
	ASSERT_EQ(0, cgroup_write(&member, "cgroup.procs", "%d", getpid()));
	/* Until the kernel threads have followed, the group has members of its own. */
	ASSERT_TRUE(WAIT_FOR(!cgroup_write(&self->group, "cgroup.subtree_control", "+memory")));
	for (unsigned int i = 0; i < CROWD; i++)
		cgroup_add_child(&self->group);
	collect();
	EXPECT_EQ(whole, heap_stats().limit_bytes);
}

TEST_HARNESS_MAIN
