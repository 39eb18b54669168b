// SPDX-License-Identifier: MIT
/*
 * Doing what the gcheap command has asked for on the board.
 */
#include "cycle/trigger.h"
#include "instance.h"

/* Claim whichever of @kinds are asked for, and not being done already. */
static u32 take(u32 kinds)
{
	u32 word = READ_ONCE(gce_board->asked), taken;

	do {
		taken = word & kinds & ~(word >> GCL_ASK_TAKEN_SHIFT);
	} while (taken &&
		 !__atomic_compare_exchange_n(&gce_board->asked, &word,
					      (word & ~taken) | taken << GCL_ASK_TAKEN_SHIFT, true,
					      __ATOMIC_SEQ_CST, __ATOMIC_RELAXED));
	return taken;
}

static int collect(bool release)
{
	struct gcheap_collect request = { .flags = release ? GCHEAP_COLLECT_RELEASE : 0 };
	int err;

	gce_world_urge(1, true);
	err = gch_trigger_collect(&gce_instance->heap.cycle, &request);
	gce_world_urge(-1, true);
	return err == -GCH_ERESTART ? -EINTR : err;
}

/* The settings that sysfs has, and no others: the rest are promises by the program. */
static bool is_tunable(u32 key)
{
	return key <= GCHEAP_SET_MODE || key == GCHEAP_SET_MIN_HEAP;
}

void gce_operator_serve(u32 kinds)
{
	u32 taken = take(kinds);

	if (!taken)
		return;
	for (u32 key = 0; key < GCL_BOARD_SETTINGS; key++)
		if (taken & BIT(key) && is_tunable(key))
			gch_heap_set(&gce_instance->heap, key, READ_ONCE(gce_board->wanted[key]));
	if (taken & (GCL_ASK_COLLECT | GCL_ASK_RELEASE))
		WRITE_ONCE(gce_board->result, collect(taken & GCL_ASK_RELEASE));
	gce_board_publish();
	__atomic_and_fetch(&gce_board->asked, ~(taken << GCL_ASK_TAKEN_SHIFT), __ATOMIC_SEQ_CST);
	gce_futex_wake(&gce_board->asked, INT_MAX, true);
}
