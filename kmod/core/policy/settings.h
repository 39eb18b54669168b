/* SPDX-License-Identifier: GPL-2.0 OR MIT */
#ifndef GCH_SETTINGS_H
#define GCH_SETTINGS_H

#include "base/number.h"

#define GCH_NR_SETTINGS (GCHEAP_SET_STACK_TOP + 1)

/**
 * struct gch_settings - How a heap is tuned; written under the heap's lock
 * @values: By key; GCHEAP_VALUE_DEFAULT where the heap has no value of its own. These
 *          are written, as well as read, with no lock.
 * @overhead: Bytes of spans that held no object when marking last ended.
 * @overhead_of: Bytes of objects at that time.
 * @soft_limit: The footprint to stay under if the CPU cap allows, or U64_MAX.
 * @firm_limit: The footprint never to pass, or U64_MAX.
 * @guards: What the process has given to GCHEAP_IOC_GUARD.
 * @nr_guards: How many.
 */
struct gch_settings {
	s64 values[GCH_NR_SETTINGS];
	u64 overhead;
	u64 overhead_of;
	u64 soft_limit;
	u64 firm_limit;
	struct gcheap_guard guards[GCHEAP_MAX_GUARDS];
	unsigned int nr_guards;
};

/* What a limit on the whole process leaves for its heap. The rest needs room to grow too. */
static inline u64 gch_limit_allowance(u64 limit, u64 others)
{
	return gch_sub_or_zero(limit - round_down(limit / 32, PAGE_SIZE), others);
}

u64 gch_machine_allowance(u64 footprint, u64 available);
u64 gch_machine_soft_limit(u64 footprint, u64 available);

void gch_settings_init(struct gch_settings *settings);
s64 gch_settings_get(const struct gch_settings *settings, u32 key);
int gch_settings_set(struct gch_settings *settings, u32 key, s64 value);
s64 gch_setting_default(u32 key);
int gch_setting_set_default(u32 key, s64 value);

#endif /* GCH_SETTINGS_H */
