/* SPDX-License-Identifier: GPL-2.0 */
#ifndef GCH_SHARE_H
#define GCH_SHARE_H

#include <linux/list.h>

#include "port.h"

struct gch_host;

/**
 * struct gch_share - The pages that a heap does not have to itself
 * @nr_shared: Pages that a fork has shared. Written under the backing lock.
 * @retired: Pages that were replaced during this cycle. Under the heap's lock.
 * @reaped: The spans lose their memory; see reap.c. Set under both locks.
 */
struct gch_share {
	unsigned long nr_shared;
	struct list_head retired;
	bool reaped;
};

bool gch_share_test(const struct gch_host *host, unsigned long page);
bool gch_share_try_end(struct gch_host *host, unsigned long page);
int gch_share_end(struct gch_host *host, unsigned long page, const struct page *held);
void gch_share_forget(struct gch_host *host, unsigned long page);

#endif /* GCH_SHARE_H */
