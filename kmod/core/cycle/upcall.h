/* SPDX-License-Identifier: GPL-2.0 OR MIT */
#ifndef GCH_UPCALL_H
#define GCH_UPCALL_H

#include "port.h"

struct gch_cycle;

enum gch_turn {
	GCH_TURN_COLLECTOR,
	GCH_TURN_OFFERED,
	GCH_TURN_THREAD,
};

/**
 * struct gch_upcall - The thread that runs the process's own marking code
 * @task: The thread, with a reference.
 * @waiting: It is waiting for a turn.
 * @turn: An enum gch_turn: who is to act next.
 * @want_roots: This turn starts with GCHEAP_EVENT_ROOTS.
 * @wait: Where each side waits for the other.
 *
 * Written under the heap's lock.
 */
struct gch_upcall {
	struct gch_task *task;
	bool waiting;
	u8 turn;
	bool want_roots;
	gch_event_t wait;
};

int gch_upcall_request(struct gch_cycle *cycle, struct gcheap_upcall *request);
bool gch_upcall_available(const struct gch_cycle *cycle);
bool gch_upcall_pending(const struct gch_cycle *cycle);
bool gch_upcall_run(struct gch_cycle *cycle, bool roots);

#endif /* GCH_UPCALL_H */
