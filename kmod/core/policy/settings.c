// SPDX-License-Identifier: GPL-2.0
/*
 * Settings: their ranges and defaults, and turning them into the pacer's inputs.
 */
#include "heap.h"

static const struct bounds {
	s64 min;
	s64 max;
	bool may_be_off;
} bounds[GCH_NR_SETTINGS] = {
	[GCHEAP_SET_GCPERCENT] = { 0, GCHEAP_PERCENT_MAX, true },
	[GCHEAP_SET_SOFT_LIMIT] = { 0, S64_MAX, true },
	[GCHEAP_SET_HARD_LIMIT] = { 0, S64_MAX, true },
	[GCHEAP_SET_PERIOD_MS] = { 1, GCHEAP_PERIOD_MS_MAX, true },
	[GCHEAP_SET_MODE] = { 0, GCHEAP_MODE_STOP_ALL },
	[GCHEAP_SET_BARRIER] = { 0, 1 },
	[GCHEAP_SET_CHECKMARK] = { 0, 1 },
	[GCHEAP_SET_POISON] = { 0, 1 },
	[GCHEAP_SET_MIN_HEAP] = { 0, GCHEAP_SIZE_MAX },
	[GCHEAP_SET_QUEUE_LIMIT] = { 0, S64_MAX, true },
	[GCHEAP_SET_SAFEPOINTS] = { 0, 1 },
	[GCHEAP_SET_ROOT_UPCALL] = { 0, 1 },
	[GCHEAP_SET_STEPS] = { 0, 1 },
	[GCHEAP_SET_STACK_TOP] = { 0, 1 << 30 },
};

static s64 defaults[GCH_NR_SETTINGS] = {
	[GCHEAP_SET_GCPERCENT] = 100,
	[GCHEAP_SET_SOFT_LIMIT] = GCHEAP_VALUE_OFF,
	[GCHEAP_SET_HARD_LIMIT] = GCHEAP_VALUE_OFF,
	[GCHEAP_SET_PERIOD_MS] = 2 * 60 * 1000,
	[GCHEAP_SET_QUEUE_LIMIT] = GCHEAP_VALUE_OFF,
};

/* "Off" doubles as "unlimited" where a setting is used as an unsigned bound. */
static_assert((u64)GCHEAP_VALUE_OFF == U64_MAX);

static bool is_allowed(u32 key, s64 value)
{
	if (value == GCHEAP_VALUE_OFF)
		return bounds[key].may_be_off;
	return value >= bounds[key].min && value <= bounds[key].max;
}

s64 gch_setting_default(u32 key)
{
	return READ_ONCE(defaults[key]);
}

/* The value in force. */
s64 gch_setting(const struct gch_heap *heap, u32 key)
{
	s64 value = READ_ONCE(heap->settings.values[key]);

	return value == GCHEAP_VALUE_DEFAULT ? gch_setting_default(key) : value;
}

/* Recompute what follows from the settings and the cgroup's limits. */
void gch_settings_apply(struct gch_heap *heap)
{
	struct gch_settings *settings = &heap->settings;
	u64 overhead = settings->overhead + gch_metadata(heap);
	struct gch_pacer *pacer = &heap->pacer;

	settings->soft_limit = min_t(u64, gch_setting(heap, GCHEAP_SET_SOFT_LIMIT),
				     heap->owner.memory_high);
	settings->firm_limit = min_t(u64, gch_setting(heap, GCHEAP_SET_HARD_LIMIT),
				     heap->owner.memory_max);

	pacer->percent = gch_setting(heap, GCHEAP_SET_GCPERCENT);
	pacer->min_heap = gch_setting(heap, GCHEAP_SET_MIN_HEAP);
	pacer->soft_goal = gch_pacer_limit_goal(settings->soft_limit, overhead);
	pacer->firm_goal = gch_pacer_limit_goal(settings->firm_limit, overhead);
	pacer->concurrent = gch_cycle_marking(heap) != GCHEAP_MARKING_STOPPED;
	gch_pacer_commit(pacer);

	if (heap->pages.nr_backed > max(gch_scavenge_target(heap), heap->pages.nr_used))
		gch_scavenge_kick(heap);
}

void gch_settings_init(struct gch_heap *heap)
{
	unsigned int key;

	for (key = 0; key < GCH_NR_SETTINGS; key++)
		heap->settings.values[key] = GCHEAP_VALUE_DEFAULT;
	spin_lock(&heap->lock);
	gch_settings_apply(heap);
	spin_unlock(&heap->lock);
}

/* The monitor starts a cycle that the change has made due. */
static void changed(struct gch_heap *heap)
{
	spin_lock(&heap->lock);
	gch_settings_apply(heap);
	spin_unlock(&heap->lock);
	gch_owner_poke(heap, 1);
}

int gch_setting_set(struct gch_heap *heap, u32 key, s64 value)
{
	if (value != GCHEAP_VALUE_DEFAULT && !is_allowed(key, value))
		return -EINVAL;
	WRITE_ONCE(heap->settings.values[key], value);
	changed(heap);
	return 0;
}

int gch_setting_set_default(u32 key, s64 value)
{
	if (!is_allowed(key, value))
		return -EINVAL;
	WRITE_ONCE(defaults[key], value);
	gch_heap_for_each(changed);
	return 0;
}
