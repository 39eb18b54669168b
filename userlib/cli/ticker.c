// SPDX-License-Identifier: MIT
/*
 * A steady beat for sampling, which a signal cuts short.
 */
#include <errno.h>
#include <time.h>

#include "cli.h"
#include "ticker.h"

uint64_t now_ns(void)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	return (uint64_t)now.tv_sec * NS_PER_SECOND + now.tv_nsec;
}

void ticker_start(struct ticker *ticker, uint64_t interval_ms)
{
	static const int signals[] = { SIGINT, SIGTERM, SIGHUP };

	ticker->interval_ns = interval_ms * NS_PER_MS;
	ticker->next_ns = now_ns();
	sigemptyset(&ticker->signals);
	for (size_t i = 0; i < ARRAY_SIZE(signals); i++) {
		struct sigaction action;

		if (!sigaction(signals[i], NULL, &action) && action.sa_handler != SIG_IGN)
			sigaddset(&ticker->signals, signals[i]);
	}
	sigprocmask(SIG_BLOCK, &ticker->signals, NULL);
}

void ticker_watch_children(struct ticker *ticker)
{
	signal(SIGCHLD, SIG_DFL);
	sigaddset(&ticker->signals, SIGCHLD);
	sigprocmask(SIG_BLOCK, &ticker->signals, NULL);
}

int ticker_wait(struct ticker *ticker)
{
	uint64_t now = now_ns();

	/* Ticks that were missed are not made up for. */
	if (ticker->next_ns <= now)
		ticker->next_ns += ((now - ticker->next_ns) / ticker->interval_ns + 1) *
				   ticker->interval_ns;
	for (;;) {
		uint64_t left = ticker->next_ns > now ? ticker->next_ns - now : 0;
		struct timespec timeout = { left / NS_PER_SECOND, left % NS_PER_SECOND };
		int signal = sigtimedwait(&ticker->signals, NULL, &timeout);

		if (signal > 0)
			return signal;
		if (errno != EINTR)
			return 0;
		now = now_ns();
	}
}
