// SPDX-License-Identifier: GPL-2.0
/*
 * The gcheap command, aimed at the heap of the test that runs it. What needs no
 * module is in host/command_test.sh.
 *
 * guest: ONCE=6.1
 * needs: jq libxml2-utils guile-3.0 bsdutils
 */
#include <stdarg.h>
#include <sys/prctl.h>

#include "harness.h"
#include "load.h"

#define GCHEAP "\"$GCHEAP_BUILD\"/bin/gcheap "
#define WORDINDEX "\"$GCHEAP_BUILD\"/examples/wordindex "
#define OTHER_USER "setpriv --reuid=5001 --regid=5001 --clear-groups "
/* Above any process ID. */
#define NOBODY "4194305"

/* Markup, quotes, an escape sequence, a newline, bad UTF-8, a C1 control and good UTF-8. */
#define HOSTILE "<&\"\\\033[2J\n\xff\xc2\x9b\xc3\xa9'"
#define PLAIN "<&\"\\\\x1b[2J\\x0a\\xff\\xc2\\x9b\xc3\xa9'"

static char output[16 * KIB];

/* Runs shell code, leaving both of its streams in @output. Returns its exit status. */
static __attribute__((format(printf, 1, 2))) int sh(const char *format, ...)
{
	char code[2048] = "exec 2>&1; ";
	size_t length = strlen(code);
	va_list args;
	FILE *pipe;
	int status;

	va_start(args, format);
	vsnprintf(code + length, sizeof(code) - length, format, args);
	va_end(args);
	pipe = popen(code, "r");
	REQUIRE(pipe);
	output[fread(output, 1, sizeof(output) - 1, pipe)] = '\0';
	status = pclose(pipe);
	return WIFEXITED(status) ? WEXITSTATUS(status) : -1;
}

static bool printed(const char *text)
{
	if (strstr(output, text))
		return true;
	fprintf(stderr, "# '%s' is not in:\n%s\n", text, output);
	return false;
}

#define EXPECT_OUTPUT(text) EXPECT_TRUE(printed(text))

FIXTURE(command)
{
	pid_t pid;
};

FIXTURE_SETUP(command)
{
	self->pid = getpid();
	ASSERT_EQ(0, prctl(PR_SET_NAME, HOSTILE));
	start_manual_heap(0);
}

FIXTURE_TEARDOWN(command)
{
}

/* For jq: the different answers about one process, then what only stat and top give. */
#define JQ_OURS "(flatten | map(select(.pid == %1$d))) as $all | "
#define JQ_FIGURES "\\(.name) \\(.cycles) \\(.pauses) \\(.goal_bytes) "
#define JQ_SANE "\\(.rss_bytes > .live_bytes and .live_bytes >= 1048576)"
#define JQ_ANSWERS "($all | map(\"" JQ_FIGURES JQ_SANE "\") | unique | \"\\(length) \\(.[0])\"), "
#define JQ_EXTRAS "\"\\(.[0].gcpercent) \\(.[0].period_ms) \\($all | map(.cpu_percent | type))\""

TEST_F(command, json_is_valid_and_true)
{
	char expected[512];

	hold_blocks(MIB);
	collect();
	snprintf(expected, sizeof(expected), "%s 1 %llu null true", PLAIN, heap_stats().pauses);
	EXPECT_EQ(0, sh("{ " GCHEAP "stat --json %1$d; " GCHEAP "list --json; " GCHEAP
			"top --json -n 2 -i 0.01; } | jq -rs '" JQ_OURS JQ_ANSWERS JQ_EXTRAS "'",
			self->pid));
	EXPECT_EQ(0, strncmp(output, "1 ", 2));
	EXPECT_OUTPUT(expected);
	EXPECT_OUTPUT("off 120000 [\"null\",\"null\",\"null\",\"number\"]\n");
}

TEST_F(command, tables_are_plain)
{
	collect();
	EXPECT_EQ(0, sh(GCHEAP "list"));
	EXPECT_OUTPUT("GC-CPU NAME\n");
	EXPECT_OUTPUT(" " PLAIN "\n");
	EXPECT_EQ(0, sh(GCHEAP "stat %d", self->pid));
	EXPECT_OUTPUT("name            " PLAIN "\n");
	EXPECT_OUTPUT("cycles          1\n");
	EXPECT_EQ(0, sh(GCHEAP "top --count 1"));
	EXPECT_OUTPUT(" - " PLAIN "\n");
	EXPECT_EQ(NULL, strchr(output, '\033'));
}

/* The child ends when the first frame has been written. */
TEST_F(command, top_outlasts_a_child_that_it_inherited)
{
	EXPECT_EQ(0, sh("file=$(mktemp); (until [ -s $file ]; do sleep 0.01; done & exec " GCHEAP
			"top --json -n 4 -i 0.3 >$file); jq -s length $file; rm $file"));
	EXPECT_STREQ("4\n", output);
}

TEST_F(command, top_redraws_a_terminal)
{
	EXPECT_EQ(0, sh("TERM=xterm script -qec '" GCHEAP "top -n 2 -i 0.01' /dev/null"));
	EXPECT_OUTPUT(PLAIN "\r\n\033[H\033[Jheaps: ");
	EXPECT_EQ(NULL, strstr(output, "\033[2J"));
}

TEST_F(command, set_changes_all_or_nothing)
{
	EXPECT_EQ(0, sh(GCHEAP "set %d gcpercent=55 soft_limit=1GiB mode=stop-mark", self->pid));
	EXPECT_EQ(55, get_setting(GCHEAP_SET_GCPERCENT));
	EXPECT_EQ(1024 * MIB, get_setting(GCHEAP_SET_SOFT_LIMIT));
	EXPECT_EQ(GCHEAP_MODE_STOP_MARK, get_setting(GCHEAP_SET_MODE));

	EXPECT_EQ(2, sh(GCHEAP "set %d gcpercent=66 period_ms=0", self->pid));
	EXPECT_EQ(55, get_setting(GCHEAP_SET_GCPERCENT));
	EXPECT_EQ(0, sh(GCHEAP "set %d gcpercent=default", self->pid));
	EXPECT_EQ(100, get_setting(GCHEAP_SET_GCPERCENT));
}

TEST_F(command, only_root_sets_the_defaults)
{
	int status = sh(GCHEAP "set default period_ms=99000");

	if (geteuid()) {
		EXPECT_EQ(1, status);
		EXPECT_OUTPUT("only root");
		return;
	}
	EXPECT_EQ(0, status);
	EXPECT_EQ(99000, get_setting(GCHEAP_SET_PERIOD_MS));
	EXPECT_EQ(0, sh(GCHEAP "stat default --json | jq .period_ms"));
	EXPECT_STREQ("99000\n", output);
	EXPECT_EQ(0, write_text(SYSFS "/period_ms", "120000"));
}

TEST_F(command, collects_and_releases)
{
	hold_blocks(4 * MIB);
	EXPECT_EQ(0, sh(GCHEAP "collect %d", self->pid));
	EXPECT_EQ(1, heap_stats().cycles);
	EXPECT_GE(heap_stats().resident_bytes, 4 * MIB);
	keep_blocks(0);
	EXPECT_EQ(0, sh(GCHEAP "release all"));
	EXPECT_EQ(2, heap_stats().cycles);
	EXPECT_LT(heap_stats().resident_bytes, MIB);

	EXPECT_EQ(1, sh(GCHEAP "collect " NOBODY " %d", self->pid));
	EXPECT_OUTPUT("no heap belongs to process " NOBODY);
	EXPECT_EQ(3, heap_stats().cycles);

	ASSERT_EQ(0, gcheap_disable());
	EXPECT_EQ(1, sh(GCHEAP "collect %d", self->pid));
	EXPECT_OUTPUT("has disabled collection");
}

TEST_F(command, keeps_other_users_out)
{
	if (geteuid())
		SKIP(return, "only root can change user");
	/* By descriptor, since the other user may have no way to the build directory. */
	EXPECT_EQ(1, sh("exec 3<" GCHEAP "; g=/proc/self/fd/3 " OTHER_USER
			"sh -c '$g list; $g stat %d; GCHEAP_ENGINE=kernel $g doctor'",
			self->pid));
	EXPECT_OUTPUT("heaps of other users, not shown: 1");
	EXPECT_OUTPUT("belongs to another user");
	EXPECT_OUTPUT("adduser $USER gcheap");
	EXPECT_EQ(NULL, strstr(output, PLAIN));
}

TEST_F(command, records_and_plots_a_process)
{
	collect();
	EXPECT_EQ(0, sh(GCHEAP "record -n 3 -i 0.01 %d | " GCHEAP "plot | %s", self->pid,
			"xmllint --xpath 'string(/*)' -"));
	EXPECT_OUTPUT("\n" PLAIN "\ncycles: 1, pauses: ");
}

#define JQ_ENGINES "map(.engine) | sort | join(\" \")"

TEST_F(command, lists_both_engines)
{
	EXPECT_EQ(0, sh(GCHEAP "run --engine process guile -c '(system \"%s\")' | jq -r '%s'",
			"$GCHEAP_BUILD/bin/gcheap list --json", JQ_ENGINES));
	EXPECT_STREQ("kernel process\n", output);
}

TEST(records_a_program)
{
	EXPECT_EQ(0, sh("file=$(mktemp); " GCHEAP "record -i 0.01 -o $file " WORDINDEX
			"userlib/cli; echo status $?; head -n 5 $file; rm $file"));
	EXPECT_OUTPUT("distinct: ");
	EXPECT_OUTPUT("status 0\ngcheap-recording 1\npid ");
	EXPECT_OUTPUT("name wordindex\ncolumns time_ms heap_bytes ");
	EXPECT_OUTPUT("cpu_ns\n0 ");

	EXPECT_EQ(7, sh(GCHEAP "record -o /dev/null sh -c 'exit 7'"));
	EXPECT_OUTPUT("saw no heap in sh");
	EXPECT_EQ(127, sh(GCHEAP "record -o /dev/null /no/such/program"));
	EXPECT_EQ(NULL, strstr(output, "saw no heap"));
}

TEST(needs_a_heap)
{
	EXPECT_EQ(0, sh("for command in stat release record; do " GCHEAP "$command " NOBODY
			" 2>/dev/null; echo $?; done; " GCHEAP "list --json"));
	EXPECT_STREQ("1\n1\n1\n[]\n", output);
}

#define GO_TO_HEAP "(chdir (format #f \"" SYSFS "/heaps/~a\" (getpid)))"
#define SHOW_SETTINGS "(write (map read (map open-input-file (list \"gcpercent\" \"soft_limit\"))))"

/* Guile links libgc through libguile. */
TEST(runs_guile)
{
	EXPECT_EQ(3, sh(GCHEAP "run --gcpercent 55 --limit 1G --trace guile -c '%s'",
			"(gc) (gc) " GO_TO_HEAP SHOW_SETTINGS "(exit 3)"));
	EXPECT_OUTPUT("(55 1073741824)");
	EXPECT_OUTPUT("gc 1 @");
	EXPECT_EQ(NULL, strstr(output, "gcheap:"));
}

TEST(doctor_finds_nothing_wrong)
{
	EXPECT_EQ(0, sh(GCHEAP "doctor"));
	EXPECT_OUTPUT("ok      abi         module " GCHEAP_VERSION);
	EXPECT_OUTPUT("ok      engine      kernel: ");
	EXPECT_EQ(0, sh(GCHEAP "doctor --json | jq -j '%s'",
			".[] | select(.status == \"ok\") | .check + \" \""));
	EXPECT_OUTPUT("module permissions abi ");
	EXPECT_OUTPUT("cgroups libgc engine ");
}

TEST_HARNESS_MAIN
