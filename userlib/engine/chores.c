// SPDX-License-Identifier: MIT
/*
 * What has to be done from time to time. The monitor does it if there is one, but leaves
 * what opens files to the program's next request, for as long as one can be expected.
 */
#include "alloc/budget.h"
#include "instance.h"
#include "jobs.h"

#define INTERVAL_NS GCH_SECOND
#define IDLE_NS (3 * GCH_SECOND)

/* When the descriptors were last seen to. Atomic. */
static u64 mended_ns;

/* Open whichever descriptors are missing, and read the limits again. */
void gce_chores_open(void)
{
	WRITE_ONCE(mended_ns, gch_port_now_roughly());
	gce_dirty_open();
	gce_areas_open();
	gce_board_mend();
	gch_budget_refresh(&gce_instance->heap.alloc);
}

static bool is_due(u64 now)
{
	u64 due_ns = READ_ONCE(gce_crew.due_ns);

	return due_ns <= now &&
	       __atomic_compare_exchange_n(&gce_crew.due_ns, &due_ns, GCH_FOREVER, false,
					   __ATOMIC_SEQ_CST, __ATOMIC_RELAXED);
}

static void tend(void)
{
	gch_port_poke(&gce_instance->host, min(gch_heap_tend(&gce_instance->heap), INTERVAL_NS));
}

/* A setting that the command has left counts from the next request. */
void gce_chores_before_request(void)
{
	if (unlikely(READ_ONCE(gce_board->asked)) && !READ_ONCE(gce_crew.monitor) &&
	    !gch_is_driver(&gce_instance->heap.cycle))
		gce_operator_serve(GCE_ASK_QUICK);
}

/* At the end of a request that has @changed what the command would show, or has not. */
void gce_chores_after_request(bool changed)
{
	u64 now;

	if (!changed || gch_is_driver(&gce_instance->heap.cycle))
		return;

	now = gch_port_now_roughly();
	if (unlikely(now > READ_ONCE(mended_ns) + INTERVAL_NS))
		gce_chores_open();
	if (likely(READ_ONCE(gce_crew.monitor)))
		return;
	if (is_due(now))
		tend();
	gce_board_mend();
	gce_board_publish();
}

/* Returns the time until the next are due. */
u64 gce_chores_in_monitor(void)
{
	u64 now = gch_port_now();

	gce_operator_serve(GCE_ASK_QUICK);
	if (is_due(now)) {
		if (now > READ_ONCE(mended_ns) + IDLE_NS)
			gce_chores_open();
		tend();
		gce_board_publish();
	}
	return clamp_t(u64, gch_sub_or_zero(READ_ONCE(gce_crew.due_ns), now), GCH_SOON_NS,
		       INTERVAL_NS);
}
