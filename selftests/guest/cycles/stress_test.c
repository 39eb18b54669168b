// SPDX-License-Identifier: GPL-2.0
/*
 * Threads rewire a graph through many cycles: nothing live is lost, and garbage
 * is reclaimed. GCHEAP_TEST_SEED repeats the choices of an earlier run.
 *
 * guest: CPUS=1 ONCE=6.1
 * guest: default
 * guest: CPUS=8 ONCE=6.12
 * timeout: 900
 * process: default nodirty
 */
#include <inttypes.h>

#include "graph.h"
#include "harness.h"

#define THREADS 4
#define TIMEOUT 400
/* Low, so that the threads' own allocation starts a cycle every megabyte or so. */
#define GCPERCENT 25

FIXTURE(stress)
{
	uint64_t seed;
};

FIXTURE_VARIANT(stress)
{
	unsigned int flags;
	bool checkmark;
	unsigned int cycles;
};

FIXTURE_VARIANT_ADD(stress, barrier)
{
	.flags = GCHEAP_WRITE_BARRIER,
	.cycles = 300,
};

FIXTURE_VARIANT_ADD(stress, barrier_checkmark)
{
	.flags = GCHEAP_WRITE_BARRIER,
	.checkmark = true,
	.cycles = 100,
};

FIXTURE_VARIANT_ADD(stress, plain)
{
	.cycles = 100,
};

FIXTURE_VARIANT_ADD(stress, plain_checkmark)
{
	.checkmark = true,
	.cycles = 50,
};

FIXTURE_VARIANT_ADD(stress, stop_the_world)
{
	.flags = GCHEAP_STOP_THE_WORLD,
	.cycles = 50,
};

static void start_heap(unsigned int flags)
{
	REQUIRE(!gcheap_init(flags));
	REQUIRE(!gcheap_set(GCHEAP_SET_POISON, 1));
	REQUIRE(!gcheap_set(GCHEAP_SET_GCPERCENT, GCPERCENT));
}

FIXTURE_SETUP(stress)
{
	self->seed = graph_seed();
	start_heap(variant->flags);
	ASSERT_EQ(0, gcheap_set(GCHEAP_SET_CHECKMARK, variant->checkmark));
}

FIXTURE_TEARDOWN(stress)
{
}

TEST_F_TIMEOUT(stress, keeps_the_live_and_frees_the_dead, TIMEOUT)
{
	struct graph_options options = {
		.seed = self->seed,
		.threads = THREADS,
		.cycles = variant->cycles,
		.chain = 2048,
		.barrier = variant->flags & GCHEAP_WRITE_BARRIER,
	};
	struct graph_result result = graph_run(&options);
	struct gcheap_stats stats = heap_stats();

	TH_LOG("%llu cycles, %llu MiB, %" PRIu64 " steps, %" PRIu64 " of them while marking",
	       stats.cycles, stats.allocated_bytes / MIB, result.steps, result.steps_while_marking);
	ASSERT_EQ(0, result.losses)
	{
		TH_LOG("%s", result.first_loss);
	}
	EXPECT_EQ(0, stats.checkmark_missed);
	EXPECT_GE(stats.cycles, variant->cycles);
	EXPECT_GT(stats.freed_bytes, stats.allocated_bytes / 2);
	if (options.barrier)
		EXPECT_GT(result.steps_while_marking, 0);

	collect();
	EXPECT_LT(heap_stats().live_bytes, 128 * KIB);
}

/* The control: the same run must notice when the collector is misled. */
TEST(a_missing_barrier_loses_an_object)
{
	struct graph_options options = {
		.seed = graph_seed(),
		.threads = THREADS,
		.cycles = 200,
		.chain = 64 * 1024,
		.barrier = false,
	};
	struct graph_result result;

	start_heap(GCHEAP_WRITE_BARRIER);
	result = graph_run(&options);
	ASSERT_GT(result.losses, 0);
	TH_LOG("as intended: %s", result.first_loss);
}

TEST_HARNESS_MAIN
