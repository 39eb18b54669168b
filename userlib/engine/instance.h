/* SPDX-License-Identifier: MIT */
/*
 * The top of the engine, which sees the whole heap.
 */
#ifndef GCE_INSTANCE_H
#define GCE_INSTANCE_H

#include "../common/board.h"
#include "heap.h"
#include "port/memory.h"
#include "port/threads.h"

/* The two sides of the heap. */
struct gce_instance {
	struct gch_heap heap;
	struct gch_host host;
};

/* instance.c */

extern struct gce_instance *gce_instance;

struct gce_instance *gce_instance_create(unsigned long base, unsigned long size);

/* board.c */

extern struct gcl_board *gce_board;

int gce_board_create(const char *reason);
void gce_board_forked(bool of_fork);
void gce_board_mend(void);
void gce_board_publish(void);

/* operator.c */

/* All but what waits for a cycle. */
#define GCE_ASK_QUICK (GCL_ASK_ALL & ~(GCL_ASK_COLLECT | GCL_ASK_RELEASE))

void gce_operator_serve(u32 kinds);

/* chores.c */

void gce_chores_open(void);
void gce_chores_before_request(void);
void gce_chores_after_request(bool changed);
u64 gce_chores_in_monitor(void);

/* monitor.c */

void gce_monitor_start(void);
void gce_monitor_forked(bool allowed);

/* fork.c */

int gce_fork_check(void);
bool gce_fork_is_settled(void);
bool gce_is_forker(void);

#endif /* GCE_INSTANCE_H */
