// SPDX-License-Identifier: GPL-2.0
/*
 * A value that a setting cannot have is refused with EINVAL and changes nothing,
 * whether it comes by request, through the heap's file or through the system's.
 */
#include "harness.h"
#include "peer.h"
#include "request.h"

#define MAX_PERIOD_MS (24 * 3600 * 1000)

static const struct setting {
	__u32 key;
	__s64 min;
	__s64 max;
	bool may_be_off;
	const char *file;
	bool has_units;
} settings[] = {
	{ GCHEAP_SET_GCPERCENT, 0, 1000000, true, "gcpercent", false },
	{ GCHEAP_SET_SOFT_LIMIT, 0, INT64_MAX, true, "soft_limit", true },
	{ GCHEAP_SET_HARD_LIMIT, 0, INT64_MAX, true, "hard_limit", true },
	{ GCHEAP_SET_PERIOD_MS, 1, MAX_PERIOD_MS, true, "period_ms", false },
	{ GCHEAP_SET_MODE, 0, GCHEAP_MODE_STOP_ALL, false, "mode", false },
	{ GCHEAP_SET_BARRIER, 0, 1, false, NULL, false },
	{ GCHEAP_SET_CHECKMARK, 0, 1, false, NULL, false },
	{ GCHEAP_SET_POISON, 0, 1, false, NULL, false },
	{ GCHEAP_SET_MIN_HEAP, 0, GCHEAP_SIZE_MAX, false, "min_heap", true },
	{ GCHEAP_SET_QUEUE_LIMIT, 0, INT64_MAX, true, NULL, false },
	{ GCHEAP_SET_SAFEPOINTS, 0, 1, false, NULL, false },
	{ GCHEAP_SET_ROOT_UPCALL, 0, 1, false, NULL, false },
	{ GCHEAP_SET_STEPS, 0, 1, false, NULL, false },
	{ GCHEAP_SET_STACK_TOP, 0, 1 << 30, false, NULL, false },
};

/* No file takes any of these. */
static const char *const nonsense[] = {
	"\n",
	" ",
	"x",
	"-1",
	"-2",
	"+1",
	" 1",
	"1 ",
	"1\n\n",
	"1\n1",
	"1.5",
	"0x10",
	"1e3",
	"M",
	"1X",
	"1Mi",
	"1MiBB",
	"1 M",
	"of",
	"offf",
	"off 1",
	"defaul",
	"stop",
	"collect now",
	"%s%n",
	"\xff\xfe",
	"9223372036854775808",
	"18446744073709551617",
	"8388608T",
	"1000000000000000000000000000000",
};

FIXTURE(bad)
{
	struct raw_heap heap;
};

FIXTURE_SETUP(bad)
{
	self->heap = raw_start(GCHEAP_SIZE_UNIT);
}

FIXTURE_TEARDOWN(bad)
{
}

static void try_value(struct __test_metadata *_metadata, const struct raw_heap *heap, __u32 key,
		      __s64 value, bool allowed)
{
	__s64 expected = allowed ? value : request_get(heap, key);

	EXPECT_EQ(allowed ? 0 : EINVAL, request_set(heap, key, value))
	{
		TH_LOG("key %u, value %lld", key, value);
	}
	EXPECT_EQ(expected, request_get(heap, key));
}

TEST_F(bad, values)
{
	const struct raw_heap *heap = &self->heap;

	for (const struct setting *s = settings; s < settings + ARRAY_SIZE(settings); s++) {
		__s64 initial = request_get(heap, s->key);

		try_value(_metadata, heap, s->key, s->min, true);
		try_value(_metadata, heap, s->key, s->max, true);
		try_value(_metadata, heap, s->key, GCHEAP_VALUE_OFF, s->may_be_off);
		try_value(_metadata, heap, s->key, GCHEAP_VALUE_DEFAULT - 1, false);
		try_value(_metadata, heap, s->key, INT64_MIN, false);
		if (s->min)
			try_value(_metadata, heap, s->key, s->min - 1, false);
		if (s->max < INT64_MAX)
			try_value(_metadata, heap, s->key, s->max + 1, false);
		EXPECT_EQ(0, request_set(heap, s->key, GCHEAP_VALUE_DEFAULT));
		EXPECT_EQ(initial, request_get(heap, s->key));
	}
	/* So the table is complete. */
	EXPECT_EQ(EINVAL, request_set(heap, ARRAY_SIZE(settings), 0));
}

static void refuse_text(struct __test_metadata *_metadata, const char *path, const char *text)
{
	EXPECT_ERRNO(EINVAL, write_text(path, text))
	{
		TH_LOG("%s: '%.40s'", path, text);
	}
}

static void refuse_nonsense(struct __test_metadata *_metadata, const char *path)
{
	char page[PAGE_BYTES + 1] = {};

	for (int i = 0; i < ARRAY_SIZE(nonsense); i++)
		refuse_text(_metadata, path, nonsense[i]);
	refuse_text(_metadata, path, memset(page, '1', PAGE_BYTES));
}

static void spoil_file(struct __test_metadata *_metadata, const char *directory,
		       const struct setting *setting)
{
	char path[128], before[64], after[64], number[32];

	snprintf(path, sizeof(path), "%s/%s", directory, setting->file);
	ASSERT_EQ(0, read_text(path, before, sizeof(before)));
	refuse_nonsense(_metadata, path);
	snprintf(number, sizeof(number), "%llu", setting->max + 1ULL);
	refuse_text(_metadata, path, number);
	if (setting->min || setting->key == GCHEAP_SET_MODE)
		refuse_text(_metadata, path, "0");
	if (!setting->may_be_off)
		refuse_text(_metadata, path, "off");
	if (!setting->has_units)
		refuse_text(_metadata, path, "1K");
	if (!strcmp(directory, SYSFS))
		refuse_text(_metadata, path, "default");
	ASSERT_EQ(0, read_text(path, after, sizeof(after)));
	EXPECT_STREQ(before, after);
	EXPECT_EQ(0, write_text(path, before));
}

TEST_F(bad, heap_files)
{
	const char *path;
	char text[64];

	for (int i = 0; i < ARRAY_SIZE(settings); i++)
		if (settings[i].file)
			spoil_file(_metadata, peer_file(getpid(), "."), &settings[i]);

	path = peer_file(getpid(), "trigger");
	refuse_nonsense(_metadata, path);
	EXPECT_ERRNO(EACCES, read_text(path, text, sizeof(text)));
	ASSERT_EQ(0, request_issue(&self->heap, GCHEAP_IOC_DISABLE, NULL));
	EXPECT_ERRNO(EBUSY, write_text(path, "collect"));
	EXPECT_EQ(0, raw_stats(&self->heap).cycles);

	EXPECT_ERRNO(EACCES, write_text(peer_file(getpid(), "marking"), "dirty"));
	EXPECT_ERRNO(EACCES, write_text(peer_file(getpid(), "stats/cycles"), "1"));
}

TEST_F(bad, system_files)
{
	EXPECT_ERRNO(EACCES, write_text(SYSFS "/marking", "dirty"));
	for (int i = 0; i <= GCHEAP_SET_PERIOD_MS; i++) {
		char path[128];

		snprintf(path, sizeof(path), SYSFS "/%s", settings[i].file);
		if (!geteuid()) {
			spoil_file(_metadata, SYSFS, &settings[i]);
			continue;
		}
		EXPECT_ERRNO(EACCES, write_text(path, "off"));
	}
}

TEST_HARNESS_MAIN
