// SPDX-License-Identifier: GPL-2.0
/*
 * A process with a heap, for the command to work on. It does what its arguments say, prints
 * "ready", and then sleeps, or allocates if it is "busy". On SIGUSR1 it prints its gcpercent.
 */
#include <assert.h>
#include <pthread.h>
#include <signal.h>
#include <stdbool.h>
#include <stdio.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <gcheap.h>

#define MIB (1 << 20)

static void *volatile kept;
static bool busy;

static void churn(int bytes)
{
	for (int i = 0; i < bytes; i += 1024)
		assert(gcheap_alloc(1024));
}

static void *live(void *signals)
{
	struct timespec timeout = { .tv_sec = busy ? 0 : 1000, .tv_nsec = 1000000 };
	int64_t percent;

	for (;;) {
		if (busy)
			churn(MIB);
		if (sigtimedwait(signals, NULL, &timeout) != SIGUSR1)
			continue;
		assert(!gcheap_get(GCHEAP_SET_GCPERCENT, &percent));
		printf("gcpercent %lld\n", (long long)percent);
	}
}

/* Returns whether the first thread is to exit. */
static bool perform(const char *word)
{
	sigset_t all;

	sigfillset(&all);
	if (!strcmp(word, "busy")) {
		busy = true;
		churn(32 * MIB);
	} else if (!strcmp(word, "garbage")) {
		churn(MIB);
	} else if (!strcmp(word, "collect")) {
		assert(!gcheap_collect());
	} else if (!strcmp(word, "disable")) {
		assert(!gcheap_disable());
	} else if (!strcmp(word, "block")) {
		assert(!syscall(SYS_rt_sigprocmask, SIG_BLOCK, &all, NULL, 8));
	} else if (!strcmp(word, "close")) {
		closefrom(3);
		assert(!gcheap_collect());
	} else if (!strcmp(word, "clone") && !syscall(SYS_clone, SIGCHLD, 0, 0, 0, 0)) {
		prctl(PR_SET_PDEATHSIG, SIGKILL);
		for (;;)
			pause();
	}
	return !strcmp(word, "orphan");
}

int main(int argc, char **argv)
{
	static sigset_t signals;
	bool orphan = false;
	pthread_t thread;

	setlinebuf(stdout);
	sigaddset(&signals, SIGUSR1);
	sigprocmask(SIG_BLOCK, &signals, NULL);
	kept = gcheap_alloc_noscan(MIB);
	assert(kept);
	for (int i = 1; i < argc; i++)
		orphan |= perform(argv[i]);
	puts("ready");
	if (!orphan)
		live(&signals);
	assert(!pthread_create(&thread, NULL, live, &signals));
	pthread_exit(NULL);
}
