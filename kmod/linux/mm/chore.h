/* SPDX-License-Identifier: GPL-2.0 */
#ifndef GCH_CHORE_H
#define GCH_CHORE_H

#include <linux/sched.h>

#include "port.h"

struct gch_host;

typedef void (*gch_chore_fn)(struct gch_host *host);

bool gch_chore_queue(struct gch_host *host, struct task_struct *task, gch_chore_fn function);

#endif /* GCH_CHORE_H */
