// SPDX-License-Identifier: GPL-2.0
/*
 * Each tracepoint, read from tracefs, agrees with the heap's statistics.
 */
#include <sys/stat.h>

#include "cpus.h"
#include "harness.h"
#include "load.h"

#define INSTANCE "/sys/kernel/tracing/instances/gcheap-test"
#define NEEDS_ROOT "only root can use tracefs"
#define LINE_SIZE 256

FIXTURE(trace)
{
	FILE *file;
	char line[LINE_SIZE];
};

FIXTURE_SETUP(trace)
{
	if (geteuid())
		SKIP(return, NEEDS_ROOT);
	ASSERT_EQ(0, mkdir(INSTANCE, 0700));
}

FIXTURE_TEARDOWN(trace)
{
	if (self->file)
		fclose(self->file);
	rmdir(INSTANCE);
}

/* Enables an event for this process alone, then starts the heap. */
static void start_tracing(const char *event)
{
	char path[128], filter[32];

	snprintf(path, sizeof(path), INSTANCE "/events/gcheap/%s/filter", event);
	snprintf(filter, sizeof(filter), "owner == %d", getpid());
	REQUIRE(!write_text(path, filter));
	snprintf(path, sizeof(path), INSTANCE "/events/gcheap/%s/enable", event);
	REQUIRE(!write_text(path, "1"));
	start_manual_heap(GCHEAP_WRITE_BARRIER);
}

/* Brings the heap to rest, and returns the statistics that the trace should add up to. */
static struct gcheap_stats stop_tracing(FIXTURE_DATA(trace) * self)
{
	set_setting(GCHEAP_SET_GCPERCENT, GCHEAP_VALUE_OFF);
	REQUIRE(!gcheap_release());
	self->file = fopen(INSTANCE "/trace", "r");
	REQUIRE(self->file);
	return heap_stats();
}

static bool next_event(FIXTURE_DATA(trace) * self)
{
	while (fgets(self->line, sizeof(self->line), self->file)) {
		if (*self->line != '#')
			return true;
	}
	return false;
}

static uint64_t field(FIXTURE_DATA(trace) * self, const char *name)
{
	const char *start = strstr(self->line, name);

	REQUIRE(start);
	return strtoull(start + strlen(name), NULL, 10);
}

TEST_F(trace, phases_come_in_order)
{
	static const char *const phases[] = { "phase=mark ", "phase=finalize ", "phase=idle " };
	struct gcheap_stats stats;
	uint64_t count = 0;

	start_tracing("gcheap_phase");
	hold_blocks(MIB);
	collect();
	stats = stop_tracing(self);
	for (; next_event(self); count++) {
		EXPECT_NE(NULL, strstr(self->line, phases[count % 3]));
		EXPECT_EQ(getpid(), field(self, " owner="));
		EXPECT_EQ(count / 3 + 1, field(self, " cycle="));
		EXPECT_GE(field(self, " heap_bytes="), MIB);
	}
	EXPECT_EQ(2, stats.cycles);
	EXPECT_EQ(6, count);
}

TEST_F(trace, pauses_add_up)
{
	uint64_t count = 0, ns = 0;
	struct gcheap_stats stats;

	start_tracing("gcheap_pause");
	collect();
	stats = stop_tracing(self);
	for (; next_event(self); count++)
		ns += field(self, " ns=");
	EXPECT_GE(count, 4);
	EXPECT_EQ(stats.pauses, count);
	EXPECT_EQ(stats.pause_total_ns, ns);
}

TEST_F(trace, assists_add_up)
{
	uint64_t scanned = 0, ns = 0;
	struct gcheap_stats stats;
	void **table;

	/* With one CPU, the workers have a quarter of it and fall behind. */
	ASSERT_TRUE(use_cpus(1));
	start_tracing("gcheap_assist");
	table = new_table(8 * MIB);
	settle_kthreads();
	set_setting(GCHEAP_SET_GCPERCENT, 10);
	churn_cycles(4);
	stats = stop_tracing(self);
	gcheap_keep_alive(table);
	while (next_event(self)) {
		scanned += field(self, " scanned_bytes=");
		ns += field(self, " ns=");
	}
	EXPECT_GT(scanned, 0);
	EXPECT_EQ(stats.assist_ns, ns);
}

TEST_F(trace, sweeping_adds_up)
{
	uint64_t freed = 0, unswept = 1;
	struct gcheap_stats stats;

	start_tracing("gcheap_sweep");
	make_garbage(MIB);
	stats = stop_tracing(self);
	while (next_event(self)) {
		EXPECT_LE(field(self, " freed_bytes="), field(self, " span_bytes="));
		freed += field(self, " freed_bytes=");
		unswept = field(self, " unswept_bytes=");
	}
	EXPECT_GT(freed, MIB / 2);
	EXPECT_EQ(stats.freed_bytes, freed);
	EXPECT_EQ(0, unswept);
}

TEST_F(trace, scavenging_adds_up)
{
	uint64_t released = 0, resident = 0;
	struct gcheap_stats stats;

	start_tracing("gcheap_scavenge");
	hold_blocks(4 * MIB);
	keep_blocks(MIB);
	stats = stop_tracing(self);
	while (next_event(self)) {
		released += field(self, " released_bytes=");
		resident = field(self, " resident_bytes=");
	}
	EXPECT_GT(released, 2 * MIB);
	EXPECT_EQ(stats.released_bytes, released);
	EXPECT_EQ(stats.resident_bytes, resident);
}

TEST_HARNESS_MAIN
