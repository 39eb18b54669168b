/* SPDX-License-Identifier: GPL-2.0 */
#ifndef GCH_TOKEN_H
#define GCH_TOKEN_H

#include <linux/list_lru.h>
#include <linux/wait.h>

#include "port.h"

struct gch_host;

/**
 * struct gch_token - What stands for a heap in its memory cgroup
 * @lru: Its place on gch_tokens, whose lock covers @victim_deadline.
 * @host: The heap.
 * @victim_deadline: When reclaim stops waiting for its teardown, in jiffies; or 0.
 */
struct gch_token {
	struct list_head lru;
	struct gch_host *host;
	unsigned long victim_deadline;
};

extern struct list_lru gch_tokens;
/* Counts the tokens that have left it. */
extern atomic_t gch_withdrawals;
extern wait_queue_head_t gch_withdrawal_wait;

int gch_token_module_init(void);
void gch_token_module_exit(void);
void gch_token_enrol(struct gch_host *host, bool moved);
void gch_token_withdraw(struct gch_host *host);

#endif /* GCH_TOKEN_H */
