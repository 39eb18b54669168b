// SPDX-License-Identifier: GPL-2.0
/*
 * A process that misuses its heap harms only itself.
 *
 * One short-lived process after another runs fuzz_process.c. It may crash or
 * stall itself. But SIGKILL must end it, nothing of its heaps may outlive it,
 * and the kernel must have nothing to report.
 *
 * GCHEAP_FUZZ_SECONDS sets the length of the run. GCHEAP_TEST_SEED repeats each
 * thread's choices, but not how the threads interleave.
 */
#include <limits.h>
#include <math.h>
#include <sys/mman.h>
#include <sys/prctl.h>

#include "fuzz.h"
#include "graph.h"
#include "harness.h"
#include "module.h"

#define DEFAULT_SECONDS 5
#define POLL_US 25000
/* A process has stalled if the machine is found idle this often between two of its steps. */
#define STALL_POLLS 10
/* What a process gets even if the run is over, and the most that it gets. */
#define MIN_LIFE_SECONDS 3
#define MAX_LIFE_SECONDS 30
/* Many bits away from the addresses that the fuzzer spoils. */
#define TALLY_ADDRESS 0x15a5a5a5a000UL

enum ending {
	ENDED,
	KILLED,
	STALLED,
	NR_ENDINGS
};

/* Reaps what has died. Returns whether that was everything. */
static bool all_reaped(void)
{
	pid_t child;

	do {
		child = waitpid(-1, NULL, WNOHANG);
	} while (child > 0);
	return child < 0;
}

/* Unlike the clock, this tells a stalled process from one on a slow machine. */
static bool nobody_else_runs(void)
{
	char text[64];
	int runnable;

	REQUIRE(!read_text("/proc/loadavg", text, sizeof(text)));
	REQUIRE(sscanf(text, "%*s %*s %*s %d", &runnable) == 1);
	return runnable <= 1;
}

static enum ending watch(pid_t child, const struct fuzz_tally *tally, double end)
{
	unsigned long steps = tally->steps, last_step = steps + 200 + fuzz_below(4000);
	double start = seconds_now();
	int idle = 0;

	end = fmin(fmax(end, start + MIN_LIFE_SECONDS), start + MAX_LIFE_SECONDS);
	while (!all_reaped()) {
		usleep(POLL_US);
		idle = steps == tally->steps ? idle + nobody_else_runs() : 0;
		steps = tally->steps;
		if (idle == STALL_POLLS)
			return STALLED;
		if (steps >= last_step || seconds_now() > end)
			return KILLED;
		if (fuzz_one_in(50)) {
			kill(-child, SIGSTOP);
			usleep(fuzz_size(14));
			kill(-child, SIGCONT);
		}
	}
	return ENDED;
}

/* Whether <linux/gcheap.h> gives this result for any request. */
static bool is_documented(int error)
{
	static const int errors[] = {
		0,	  ENOTTY, EPERM,  ENXIO,  EFAULT,      E2BIG,  EINVAL,
		ENOMEM,	  EBUSY,  EEXIST, ENOENT, ENOSPC,      EAGAIN, EINTR,
		EALREADY, EPROTO, EMFILE, ESRCH,  EINPROGRESS,
	};

	for (int i = 0; i < ARRAY_SIZE(errors); i++)
		if (error == errors[i])
			return true;
	return false;
}

/* Returns how many requests had a result that they should not have. */
static unsigned long print_results(const struct fuzz_tally *tally)
{
	unsigned long total = 0, strange = 0;

	for (int nr = 0; nr < FUZZ_REQUESTS; nr++) {
		printf("# %-14s", fuzz_request_name(nr));
		for (int error = 0; error < FUZZ_RESULTS; error++) {
			unsigned long count = tally->results[nr][error];

			if (count)
				printf(" %s %lu", error ? strerrorname_np(error) ?: "?" : "ok",
				       count);
			total += count;
			/* The process may have lost its descriptor. */
			if (!is_documented(error) && error != EBADF)
				strange += count;
		}
		printf("\n");
	}
	printf("# %lu requests, %lu heaps (%lu growing), %lu splits, %lu forks, at least %lu cycles\n",
	       total, tally->heaps, tally->growing_heaps, tally->splits, tally->forks,
	       tally->cycles);
	return strange;
}

static bool has_covered(const struct fuzz_tally *tally)
{
	return tally->cycles && tally->growing_heaps && tally->splits;
}

static unsigned long taint(void)
{
	char text[32];

	REQUIRE(!read_text("/proc/sys/kernel/tainted", text, sizeof(text)));
	return strtoul(text, NULL, 10);
}

FIXTURE(fuzz)
{
	char unused;
};

FIXTURE_SETUP(fuzz)
{
	/* The descendants of a process that is killed become ours. */
	ASSERT_EQ(0, prctl(PR_SET_CHILD_SUBREAPER, 1));
}

FIXTURE_TEARDOWN(fuzz)
{
}

/* Every wait has a limit of its own, and the whole lasts as long as it is asked to. */
TEST_F_TIMEOUT(fuzz, harms_only_itself, INT_MAX)
{
	struct fuzz_tally *tally = mmap((void *)TALLY_ADDRESS, sizeof(*tally),
					PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
	const char *length = getenv("GCHEAP_FUZZ_SECONDS");
	double start = seconds_now(), end = start + (length ? atof(length) : DEFAULT_SECONDS);
	unsigned long endings[NR_ENDINGS] = {}, tainted = taint();

	ASSERT_NE(MAP_FAILED, tally);
	ASSERT_TRUE(WAIT_FOR(!module_references()));
	fuzz_seed(graph_seed());
	fflush(stdout);

	/* However slow the machine, go on until there has been something to test. */
	while (seconds_now() < end || (!has_covered(tally) && seconds_now() < end + WAIT_SECONDS)) {
		uint64_t seed = fuzz_random(), next = fuzz_random();
		pid_t child = fork();

		ASSERT_GE(child, 0);
		setpgid(child, child);
		if (!child)
			fuzz_run(tally, seed);
		endings[watch(child, tally, end)]++;
		fuzz_seed(next);

		kill(-child, SIGKILL);
		ASSERT_TRUE(WAIT_FOR(all_reaped()));
		ASSERT_TRUE(WAIT_FOR(!module_references()));
		ASSERT_EQ(tainted, taint());
	}

	EXPECT_EQ(0, print_results(tally));
	printf("# %.0f s: %lu processes ended, %lu were killed at work and %lu when stalled\n",
	       seconds_now() - start, endings[ENDED], endings[KILLED], endings[STALLED]);
	fflush(stdout);
	EXPECT_TRUE(has_covered(tally));
	EXPECT_TRUE(WAIT_FOR(!module_threads(ANY_OWNER, NULL)));
}

TEST_HARNESS_MAIN
