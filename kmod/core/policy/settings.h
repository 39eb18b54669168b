/* SPDX-License-Identifier: GPL-2.0 */
#ifndef GCH_SETTINGS_H
#define GCH_SETTINGS_H

#include "base.h"

#define GCH_NR_SETTINGS (GCHEAP_SET_STACK_TOP + 1)

struct gch_heap;

/**
 * struct gch_settings - How a heap is tuned; written under the heap's lock
 * @values: By key; GCHEAP_VALUE_DEFAULT where the heap has no value of its own.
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

void gch_settings_init(struct gch_heap *heap);
s64 gch_setting(const struct gch_heap *heap, u32 key);
int gch_setting_set(struct gch_heap *heap, u32 key, s64 value);
void gch_settings_apply(struct gch_heap *heap);
s64 gch_setting_default(u32 key);
int gch_setting_set_default(u32 key, s64 value);

#endif /* GCH_SETTINGS_H */
