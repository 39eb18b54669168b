/* SPDX-License-Identifier: MIT */
#ifndef CLI_TICKER_H
#define CLI_TICKER_H

#include <signal.h>
#include <stdint.h>

#define NS_PER_MS 1000000
#define NS_PER_SECOND 1000000000

struct ticker {
	uint64_t interval_ns;
	uint64_t next_ns;
	sigset_t signals;
};

uint64_t now_ns(void);

/* Blocks SIGINT, SIGTERM and SIGHUP, unless they are ignored. */
void ticker_start(struct ticker *ticker, uint64_t interval_ms);
/* Adds SIGCHLD to them. */
void ticker_watch_children(struct ticker *ticker);
/* Returns 0 at the next tick, or one of those signals as soon as it comes. */
int ticker_wait(struct ticker *ticker);

#endif /* CLI_TICKER_H */
