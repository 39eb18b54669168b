// SPDX-License-Identifier: GPL-2.0
/*
 * The options of GCHEAP_DEBUG: checkmark mode, the trace, and poisoning.
 */
#include <regex.h>

#include "capture.h"
#include "harness.h"
#include "load.h"

#define MS "[0-9]+(\\.[0-9]+)?"
#define TRACE_LINE                                                                                \
	"^gc [0-9]+ @[0-9]+\\.[0-9]{3}s [0-9]+%: " MS "\\+" MS "\\+" MS " ms clock, " MS "\\+" MS \
	"/" MS "/" MS "\\+" MS " ms cpu, [0-9]+->[0-9]+->[0-9]+ MB, [0-9]+ MB goal, "             \
	"[0-9]+ MB stacks, [0-9]+ MB globals, [0-9]+ P( \\(forced\\))?$"

static void start_debugging(const char *options, unsigned int flags)
{
	REQUIRE(!setenv("GCHEAP_DEBUG", options, 1));
	start_manual_heap(flags);
}

static bool mentions(const char *text, const char *word, const void *address)
{
	char hex[32];

	snprintf(hex, sizeof(hex), "%p", address);
	return strstr(text, word) && strstr(text, hex);
}

static struct hidden target;

static void *store_without_barrier(void *slot)
{
	*(void **)slot = reveal(target);
	return NULL;
}

/* Ends a cycle in which only an object that is black from birth holds the target. */
static void store_while_marking(bool barrier)
{
	static void **holder;

	target = new_hidden(64);
	scrub();
	hold_marking();
	gcheap_store(&holder, gcheap_alloc(sizeof(*holder)));
	if (barrier)
		store_hidden(holder, target, 0);
	else
		in_thread(store_without_barrier, holder);
	finish_marking();
}

TEST(checkmark_reports_and_keeps_a_missed_object)
{
	const char *said;

	start_debugging("gccheckmark=1", GCHEAP_WRITE_BARRIER);
	store_while_marking(true);
	EXPECT_EQ(0, heap_stats().checkmark_missed);

	begin_capture();
	store_while_marking(false);
	collect();
	said = end_capture();
	EXPECT_EQ(1, heap_stats().checkmark_missed);
	EXPECT_EQ((uintptr_t)reveal(target), heap_stats().checkmark_address);
	EXPECT_TRUE(is_alive(target));
	EXPECT_TRUE(mentions(said, "checkmark", reveal(target)));
}

TEST(without_checkmark_a_missed_object_is_lost)
{
	start_debugging("gccheckmark=0", GCHEAP_WRITE_BARRIER);
	store_while_marking(false);
	EXPECT_FALSE(is_alive(target));
	EXPECT_EQ(0, heap_stats().checkmark_missed);
}

static void expect_trace(struct __test_metadata *_metadata, const char *line, uint64_t number)
{
	struct gcheap_cycle cycle = cycle_record(number);
	char start[32], end[160];
	regex_t format;

	snprintf(start, sizeof(start), "gc %llu @", cycle.cycle);
	snprintf(end, sizeof(end),
		 "%llu->%llu->%llu MB, %llu MB goal, %llu MB stacks, %llu MB globals, %u P",
		 cycle.start_bytes / MIB, cycle.end_bytes / MIB, cycle.live_bytes / MIB,
		 cycle.goal_bytes / MIB, cycle.stack_bytes / MIB, cycle.global_bytes / MIB,
		 cycle.cpus);
	TH_LOG("%s", line);
	ASSERT_EQ(0, regcomp(&format, TRACE_LINE, REG_EXTENDED | REG_NOSUB));
	EXPECT_EQ(0, regexec(&format, line, 0, NULL, 0));
	regfree(&format);
	EXPECT_EQ(line, strstr(line, start));
	EXPECT_NE(NULL, strstr(line, end));
	EXPECT_EQ(cycle.cause == GCHEAP_CAUSE_FORCED, !!strstr(line, "(forced)"));
}

TEST(gctrace_prints_a_line_for_each_cycle)
{
	uint64_t lines = 0;
	char *said;

	begin_capture();
	start_debugging("gctrace=1", GCHEAP_WRITE_BARRIER);
	set_setting(GCHEAP_SET_GCPERCENT, 100);
	hold_blocks(2 * MIB);
	churn_cycles(2);
	collect();
	said = end_capture();

	for (char *line = strtok(said, "\n"); line; line = strtok(NULL, "\n"))
		expect_trace(_metadata, line, ++lines);
	EXPECT_GE(lines, 3);
	EXPECT_EQ(heap_stats().cycles, lines);
}

TEST(clobberfree_poisons_what_is_swept_or_freed)
{
	char *live, *freed;
	struct hidden dead;

	start_debugging("clobberfree=1", 0);
	dead = new_hidden(64);
	live = gcheap_alloc(64);
	freed = gcheap_alloc(64);
	ASSERT_EQ(0, gcheap_free(freed));
	EXPECT_TRUE(is_filled(freed, GCHEAP_POISON, 64));

	collect();
	EXPECT_TRUE(is_filled(reveal(dead), GCHEAP_POISON, 64));
	EXPECT_TRUE(is_filled(live, 0, 64));

	set_setting(GCHEAP_SET_POISON, 0);
	ASSERT_EQ(0, gcheap_free(live));
	EXPECT_TRUE(is_filled(live, 0, 64));
}

TEST(pointer_to_a_free_object_is_named)
{
	const size_t offset = 0;
	const char *said;
	void **holder;

	start_debugging("clobberfree=1", 0);
	holder = gcheap_alloc_typed(gcheap_type_new(sizeof(*holder), &offset, 1), 1);
	*holder = gcheap_alloc(64);
	ASSERT_EQ(0, gcheap_free(*holder));
	begin_capture();
	collect();
	said = end_capture();
	EXPECT_TRUE(mentions(said, "free object", *holder));
}

TEST_HARNESS_MAIN
