// SPDX-License-Identifier: GPL-2.0
/*
 * Settings from sysfs and from the environment, and which of them wins.
 */
#include <sys/stat.h>

#include "capture.h"
#include "harness.h"
#include "load.h"
#include "peer.h"

#define MIN_HEAP (4 * MIB)
#define OFF GCHEAP_VALUE_OFF

/* These two return text that lasts until the next call. */
static const char *heap_file(const char *name)
{
	return peer_file(getpid(), name);
}

static const char *contents(const char *path)
{
	static char text[64];

	REQUIRE(!read_text(path, text, sizeof(text)));
	return text;
}

struct example {
	const char *name;
	const char *text;
	unsigned int key;
	int64_t value;
};

TEST(heap_files_change_its_settings)
{
	static const struct example examples[] = {
		{ "gcpercent", "250\n", GCHEAP_SET_GCPERCENT, 250 },
		{ "gcpercent", "OFF", GCHEAP_SET_GCPERCENT, OFF },
		{ "gcpercent", "default", GCHEAP_SET_GCPERCENT, 100 },
		{ "soft_limit", "512MiB", GCHEAP_SET_SOFT_LIMIT, 512 * MIB },
		{ "soft_limit", "3g", GCHEAP_SET_SOFT_LIMIT, 3072 * MIB },
		{ "hard_limit", "512M", GCHEAP_SET_HARD_LIMIT, 512 * MIB },
		{ "hard_limit", "off\n", GCHEAP_SET_HARD_LIMIT, OFF },
		{ "period_ms", "60000", GCHEAP_SET_PERIOD_MS, 60000 },
		{ "min_heap", "65536kib", GCHEAP_SET_MIN_HEAP, 64 * MIB },
	};
	char number[32];

	ASSERT_EQ(0, gcheap_init(0));
	for (const struct example *e = examples; e < examples + ARRAY_SIZE(examples); e++) {
		EXPECT_EQ(0, write_text(heap_file(e->name), e->text));
		EXPECT_EQ(e->value, get_setting(e->key));
		snprintf(number, sizeof(number), "%ld", e->value);
		EXPECT_STREQ(e->value == OFF ? "off" : number, contents(heap_file(e->name)));
	}
	EXPECT_EQ(64 * MIB, heap_stats().goal_bytes);
	EXPECT_EQ(3072 * MIB, heap_stats().limit_bytes);
	EXPECT_STREQ("100", contents(SYSFS "/gcpercent"));
}

TEST(heap_files_refuse_bad_values)
{
	static const struct {
		const char *name;
		const char *text;
		unsigned int key;
	} bad[] = {
		{ "gcpercent", "50M", GCHEAP_SET_GCPERCENT },
		{ "soft_limit", "512MB", GCHEAP_SET_SOFT_LIMIT },
		{ "soft_limit", "M", GCHEAP_SET_SOFT_LIMIT },
		{ "hard_limit", "-1", GCHEAP_SET_HARD_LIMIT },
		{ "hard_limit", "9999999999T", GCHEAP_SET_HARD_LIMIT },
		{ "period_ms", "0", GCHEAP_SET_PERIOD_MS },
		{ "period_ms", "86400001", GCHEAP_SET_PERIOD_MS },
		{ "min_heap", "off", GCHEAP_SET_MIN_HEAP },
		{ "mode", "off", GCHEAP_SET_MODE },
		{ "mode", "fast", GCHEAP_SET_MODE },
	};

	for (int i = 0; i < ARRAY_SIZE(bad); i++) {
		int64_t before = get_setting(bad[i].key);

		EXPECT_ERRNO(EINVAL, write_text(heap_file(bad[i].name), bad[i].text))
		{
			TH_LOG("wrote %s to %s", bad[i].text, bad[i].name);
		}
		EXPECT_EQ(before, get_setting(bad[i].key));
	}
	EXPECT_ERRNO(EINVAL, write_text(heap_file("trigger"), "now"));
	EXPECT_EQ(0, STATUS(cycles_started));
}

TEST(mode_decides_the_marking)
{
	char system[32];

	ASSERT_EQ(0, read_text(SYSFS "/marking", system, sizeof(system)));
	EXPECT_TRUE(!strcmp(system, "dirty") || !strcmp(system, "stopped"));
	ASSERT_EQ(0, gcheap_init(0));
	EXPECT_STREQ("background", contents(heap_file("mode")));
	EXPECT_STREQ(system, contents(heap_file("marking")));

	ASSERT_EQ(0, gcheap_init(GCHEAP_WRITE_BARRIER));
	EXPECT_STREQ("barrier", contents(heap_file("marking")));
	ASSERT_EQ(0, write_text(heap_file("mode"), "stop-mark"));
	EXPECT_STREQ("stopped", contents(heap_file("marking")));
	collect();
	EXPECT_EQ(GCHEAP_MARKING_STOPPED, cycle_record(1).marking);
}

static int write_trigger(void *word)
{
	return write_text(peer_file(getppid(), "trigger"), word) ? errno : 0;
}

TEST(trigger_file_runs_cycles_for_another_process)
{
	start_manual_heap(0);
	make_garbage(2 * MIB);
	EXPECT_EQ(0, wait_child(start_child(write_trigger, "collect")));
	EXPECT_EQ(1, heap_stats().cycles_forced);
	EXPECT_GT(heap_stats().freed_bytes, MIB);

	EXPECT_EQ(0, wait_child(start_child(write_trigger, "release\n")));
	EXPECT_EQ(heap_stats().span_bytes, heap_stats().resident_bytes);

	EXPECT_EQ(0, wait_child(start_child(write_trigger, "start")));
	EXPECT_TRUE(WAIT_FOR(heap_stats().cycles_forced == 3));

	ASSERT_EQ(0, gcheap_disable());
	EXPECT_EQ(EBUSY, wait_child(start_child(write_trigger, "collect")));
}

/* The sweeper and the scavenger may still be changing a few of them. */
#define EXPECT_STAT(name)                                                               \
	EXPECT_TRUE(WAIT_FOR(strtoull(contents(heap_file("stats/" #name)), NULL, 10) == \
			     heap_stats().name))

TEST(statistics_match_the_request)
{
	hold_blocks(MIB);
	make_garbage(MIB);
	ASSERT_EQ(0, gcheap_release());
	make_garbage(MIB / 4);

	EXPECT_STAT(cycles);
	EXPECT_STAT(heap_bytes);
	EXPECT_STAT(live_bytes);
	EXPECT_STAT(goal_bytes);
	EXPECT_STAT(trigger_bytes);
	EXPECT_STAT(resident_bytes);
	EXPECT_STAT(metadata_bytes);
	EXPECT_STAT(limit_bytes);
	EXPECT_STAT(allocated_bytes);
	EXPECT_STAT(released_bytes);
	EXPECT_STAT(pauses);
	EXPECT_STAT(pause_total_ns);
	EXPECT_STAT(pause_max_ns);
	EXPECT_STAT(pause_p50_ns);
	EXPECT_STAT(pause_p99_ns);
	EXPECT_STAT(cpu_ns);
}

TEST(heap_files_are_private_to_their_owner)
{
	static const char *const names[] = { "gcpercent", "trigger", "stats/live_bytes" };
	struct stat file;

	ASSERT_EQ(0, gcheap_init(0));
	for (int i = 0; i < ARRAY_SIZE(names); i++) {
		ASSERT_EQ(0, stat(heap_file(names[i]), &file));
		EXPECT_EQ(geteuid(), file.st_uid);
		EXPECT_EQ(0, file.st_mode & 0077);
	}
}

/* Starts a heap with one variable set. Returns what the library said. */
static const char *start_with(const char *name, const char *text)
{
	REQUIRE(!setenv(name, text, 1));
	begin_capture();
	gcheap_init(0);
	return end_capture();
}

static int is_accepted(void *argument)
{
	const struct example *e = argument;

	REQUIRE(!*start_with(e->name, e->text));
	REQUIRE(get_setting(e->key) == e->value);
	return 0;
}

static int is_named_and_ignored(void *argument)
{
	const struct example *e = argument;
	const char *said = start_with(e->name, e->text);

	REQUIRE(strstr(said, e->name) && strstr(said, e->text));
	REQUIRE(get_setting(e->key) == e->value);
	return 0;
}

static void try_examples(struct __test_metadata *_metadata, int (*check)(void *),
			 struct example *examples, size_t count)
{
	for (struct example *e = examples; e < examples + count; e++) {
		EXPECT_EQ(0, wait_child(start_child(check, e)))
		{
			TH_LOG("with %s=%s", e->name, e->text);
		}
	}
}

TEST(environment_sets_the_heap_up)
{
	struct example examples[] = {
		{ "GCHEAP_PERCENT", "50", GCHEAP_SET_GCPERCENT, 50 },
		{ "GCHEAP_PERCENT", "Off", GCHEAP_SET_GCPERCENT, OFF },
		{ "GCHEAP_PERCENT", "", GCHEAP_SET_GCPERCENT, 100 },
		{ "GCHEAP_MEMLIMIT", "512MiB", GCHEAP_SET_SOFT_LIMIT, 512 * MIB },
		{ "GCHEAP_MEMLIMIT", "512m", GCHEAP_SET_SOFT_LIMIT, 512 * MIB },
		{ "GCHEAP_HARDLIMIT", "512M", GCHEAP_SET_HARD_LIMIT, 512 * MIB },
		{ "GCHEAP_PERIOD_MS", "5000", GCHEAP_SET_PERIOD_MS, 5000 },
		{ "GCHEAP_DEBUG", "gcstoptheworld=2", GCHEAP_SET_MODE, GCHEAP_MODE_STOP_ALL },
		{ "GCHEAP_DEBUG", "gccheckmark=1,clobberfree=1", GCHEAP_SET_POISON, 1 },
		{ "GCHEAP_DEBUG", "clobberfree=1,clobberfree=0", GCHEAP_SET_POISON, 0 },
	};

	try_examples(_metadata, is_accepted, examples, ARRAY_SIZE(examples));
}

TEST(bad_variable_is_named_and_ignored)
{
	struct example examples[] = {
		{ "GCHEAP_PERCENT", "lots", GCHEAP_SET_GCPERCENT, 100 },
		{ "GCHEAP_MEMLIMIT", "512MB", GCHEAP_SET_SOFT_LIMIT, OFF },
		{ "GCHEAP_HARDLIMIT", "-1", GCHEAP_SET_HARD_LIMIT, OFF },
		{ "GCHEAP_PERIOD_MS", "86400001", GCHEAP_SET_PERIOD_MS, 120000 },
		{ "GCHEAP_SIZE", "2TiB", GCHEAP_SET_GCPERCENT, 100 },
		{ "GCHEAP_DEBUG", "gcstoptheworld=3", GCHEAP_SET_MODE, GCHEAP_MODE_BACKGROUND },
		{ "GCHEAP_DEBUG", "clobber=1", GCHEAP_SET_POISON, 0 },
	};

	try_examples(_metadata, is_named_and_ignored, examples, ARRAY_SIZE(examples));
}

TEST(latest_of_environment_call_and_file_wins)
{
	start_with("GCHEAP_PERCENT", "200");
	EXPECT_EQ(2 * MIN_HEAP, heap_stats().goal_bytes);
	set_setting(GCHEAP_SET_GCPERCENT, 300);
	ASSERT_EQ(0, gcheap_init(0));
	EXPECT_EQ(3 * MIN_HEAP, heap_stats().goal_bytes);
	ASSERT_EQ(0, write_text(heap_file("gcpercent"), "400"));
	EXPECT_EQ(4 * MIN_HEAP, heap_stats().goal_bytes);
	set_setting(GCHEAP_SET_GCPERCENT, 500);
	EXPECT_EQ(5 * MIN_HEAP, heap_stats().goal_bytes);
}

FIXTURE(system)
{
	char path[64];
	char saved[32];
};

FIXTURE_VARIANT(system)
{
	const char *file;
	const char *variable;
	unsigned int key;
};

FIXTURE_VARIANT_ADD(system, soft_limit)
{
	.file = "soft_limit",
	.variable = "GCHEAP_MEMLIMIT",
	.key = GCHEAP_SET_SOFT_LIMIT,
};

FIXTURE_VARIANT_ADD(system, hard_limit)
{
	.file = "hard_limit",
	.variable = "GCHEAP_HARDLIMIT",
	.key = GCHEAP_SET_HARD_LIMIT,
};

FIXTURE_VARIANT_ADD(system, period_ms)
{
	.file = "period_ms",
	.variable = "GCHEAP_PERIOD_MS",
	.key = GCHEAP_SET_PERIOD_MS,
};

FIXTURE_SETUP(system)
{
	snprintf(self->path, sizeof(self->path), SYSFS "/%s", variant->file);
	ASSERT_EQ(0, read_text(self->path, self->saved, sizeof(self->saved)));
	if (geteuid()) {
		ASSERT_NE(0, access(self->path, W_OK));
		SKIP(return, "only root can write %s", self->path);
	}
}

FIXTURE_TEARDOWN_PARENT(system)
{
	EXPECT_EQ(0, write_text(self->path, self->saved));
}

TEST_F(system, default_applies_unless_the_heap_has_its_own)
{
	start_with(variant->variable, "30000000");
	ASSERT_EQ(0, write_text(self->path, "40000000"));
	EXPECT_EQ(30000000, get_setting(variant->key));

	ASSERT_EQ(0, write_text(heap_file(variant->file), "default"));
	EXPECT_EQ(40000000, get_setting(variant->key));
	ASSERT_EQ(0, write_text(self->path, "50000000"));
	EXPECT_STREQ("50000000", contents(heap_file(variant->file)));
	if (variant->key != GCHEAP_SET_PERIOD_MS)
		EXPECT_EQ(50000000, heap_stats().limit_bytes);

	EXPECT_ERRNO(EINVAL, write_text(self->path, "default"));
	EXPECT_STREQ("50000000", contents(self->path));
}

TEST_HARNESS_MAIN
