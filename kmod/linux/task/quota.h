/* SPDX-License-Identifier: GPL-2.0 */
#ifndef GCH_QUOTA_H
#define GCH_QUOTA_H

#include <linux/types.h>

#include "port.h"

struct gch_quota;

enum gch_need {
	/* A cycle can do without the thread: it may have half of the quota. */
	GCH_NEED_HELP,
	/* Without it, the process has to run the cycle itself: all of the quota. */
	GCH_NEED_DRIVER,
	/* Nobody else is going to. There is at most one such thread for each heap. */
	GCH_NEED_DIRE,
};

struct gch_quota *gch_quota_get(void);
void gch_quota_put(struct gch_quota *quota);
bool gch_quota_get_kthread(struct gch_quota *quota, enum gch_need need);
void gch_quota_put_kthread(struct gch_quota *quota);

#endif /* GCH_QUOTA_H */
