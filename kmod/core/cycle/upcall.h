/* SPDX-License-Identifier: GPL-2.0 */
#ifndef GCH_UPCALL_H
#define GCH_UPCALL_H

#include <linux/wait.h>

#include "base.h"

struct gch_heap;

enum gch_turn {
	GCH_TURN_COLLECTOR,
	GCH_TURN_OFFERED,
	GCH_TURN_THREAD,
};

/**
 * struct gch_upcall - The thread that runs the process's own marking code
 * @task: The thread, with a reference.
 * @layouts: The heap has a layout that needs it.
 * @waiting: It is waiting for a turn.
 * @turn: An enum gch_turn: who is to act next.
 * @want_roots: This turn starts with GCHEAP_EVENT_ROOTS.
 * @wait: Where each side waits for the other.
 *
 * Written under the heap's lock.
 */
struct gch_upcall {
	struct task_struct *task;
	bool layouts;
	bool waiting;
	u8 turn;
	bool want_roots;
	wait_queue_head_t wait;
};

void gch_upcall_init(struct gch_heap *heap);
void gch_upcall_destroy(struct gch_heap *heap);
int gch_upcall_request(struct gch_heap *heap, struct gcheap_upcall *request);
bool gch_upcall_needed(const struct gch_heap *heap);
bool gch_upcall_available(const struct gch_heap *heap);
bool gch_upcall_pending(const struct gch_heap *heap);
bool gch_upcall_run(struct gch_heap *heap, bool roots);

#endif /* GCH_UPCALL_H */
