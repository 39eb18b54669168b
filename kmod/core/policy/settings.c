// SPDX-License-Identifier: GPL-2.0 OR MIT
/*
 * Settings: their ranges and defaults, and the limit that the machine's memory implies.
 */
#include "policy/settings.h"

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
s64 gch_settings_get(const struct gch_settings *settings, u32 key)
{
	s64 value = READ_ONCE(settings->values[key]);

	return value == GCHEAP_VALUE_DEFAULT ? gch_setting_default(key) : value;
}

void gch_settings_init(struct gch_settings *settings)
{
	unsigned int key;

	for (key = 0; key < GCH_NR_SETTINGS; key++)
		settings->values[key] = GCHEAP_VALUE_DEFAULT;
}

int gch_settings_set(struct gch_settings *settings, u32 key, s64 value)
{
	if (value != GCHEAP_VALUE_DEFAULT && !is_allowed(key, value))
		return -EINVAL;
	WRITE_ONCE(settings->values[key], value);
	return 0;
}

/* The caller retunes every heap. */
int gch_setting_set_default(u32 key, s64 value)
{
	if (!is_allowed(key, value))
		return -EINVAL;
	WRITE_ONCE(defaults[key], value);
	return 0;
}

/* The footprint that leaves the machine an eighth of what it would have without the heap. */
u64 gch_machine_allowance(u64 footprint, u64 available)
{
	return available == U64_MAX ? U64_MAX : (footprint + available) / 8 * 7;
}

/* The same, or U64_MAX while the heap is so far from it that it is no limit to speak of. */
u64 gch_machine_soft_limit(u64 footprint, u64 available)
{
	u64 allowance = gch_machine_allowance(footprint, available);

	return footprint > allowance / 4 ? allowance : U64_MAX;
}
