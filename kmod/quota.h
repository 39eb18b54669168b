/* SPDX-License-Identifier: GPL-2.0 */
#ifndef GCH_QUOTA_H
#define GCH_QUOTA_H

#include <linux/types.h>

struct gch_quota;

struct gch_quota *gch_quota_get(void);
void gch_quota_put(struct gch_quota *quota);
bool gch_quota_get_kthread(struct gch_quota *quota);
void gch_quota_put_kthreads(struct gch_quota *quota, unsigned int count);

#endif /* GCH_QUOTA_H */
