// SPDX-License-Identifier: MIT
/*
 * Keeping the kernel's settings in step with the program's.
 *
 * Some of the latter are variables that the program assigns to. So setters only
 * record what is wanted, and lgc_settings_sync() looks for differences: after
 * each setter, and before every request in which a cycle could end.
 */
#include "state.h"

/* libgc's default, which we take to mean Go's default of 100%. */
#define DEFAULT_DIVISOR 3

struct settings {
	size_t floor;
	size_t limit;
	unsigned long divisor;
	int manual;
	bool disabled;
};

int GC_dont_gc;
unsigned long GC_free_space_divisor = DEFAULT_DIVISOR;

bool lgc_ready;
int lgc_manual;

static size_t heap_floor, heap_limit;

/* What the kernel has been told. Written under the allocation lock. */
static struct settings applied = { .divisor = DEFAULT_DIVISOR };

static struct settings wanted(void)
{
	return (struct settings){
		.floor = READ_ONCE(heap_floor),
		.limit = READ_ONCE(heap_limit),
		.divisor = READ_ONCE(GC_free_space_divisor),
		.manual = READ_ONCE(lgc_manual),
		.disabled = READ_ONCE(GC_dont_gc),
	};
}

static bool differs(const struct settings *want)
{
	return want->floor != applied.floor || want->limit != applied.limit ||
	       want->divisor != applied.divisor || want->manual != applied.manual ||
	       want->disabled != applied.disabled;
}

static void set(unsigned int key, int64_t value)
{
	lgc_require(gcl_set(key, value), "change a setting");
}

/* With libgc's defaults, the heap goes back to the percentage that it started with. */
static void set_percent(const struct settings *want)
{
	static int64_t original = GCHEAP_VALUE_DEFAULT;

	if (!applied.manual && applied.divisor == DEFAULT_DIVISOR)
		gcl_get(GCHEAP_SET_GCPERCENT, &original);
	if (want->manual)
		set(GCHEAP_SET_GCPERCENT, GCHEAP_VALUE_OFF);
	else if (want->divisor == DEFAULT_DIVISOR || !want->divisor)
		set(GCHEAP_SET_GCPERCENT, original);
	else
		set(GCHEAP_SET_GCPERCENT, 100 * DEFAULT_DIVISOR / want->divisor ?: 1);
}

static void apply(const struct settings *want)
{
	if (want->floor != applied.floor)
		set(GCHEAP_SET_MIN_HEAP, want->floor);
	if (want->limit != applied.limit)
		set(GCHEAP_SET_HARD_LIMIT, (int64_t)want->limit ?: GCHEAP_VALUE_DEFAULT);
	if (want->manual != applied.manual || want->divisor != applied.divisor)
		set_percent(want);
	if (want->disabled != applied.disabled)
		lgc_require(gcl_request(want->disabled ? GCHEAP_IOC_DISABLE : GCHEAP_IOC_ENABLE,
					NULL),
			    "turn collection on or off");
	applied = *want;
}

/* A torn read of @applied only sends us to the lock. */
void lgc_settings_sync(void)
{
	struct settings want = wanted();

	if (likely(!differs(&want)) || !READ_ONCE(lgc_ready))
		return;
	lgc_lock();
	want = wanted();
	apply(&want);
	lgc_unlock();
}

static void change_depth(int change)
{
	lgc_lock();
	WRITE_ONCE(GC_dont_gc, GC_dont_gc + change);
	lgc_settings_sync();
	lgc_unlock();
}

void GC_disable(void)
{
	change_depth(1);
}

void GC_enable(void)
{
	change_depth(-1);
}

int GC_is_disabled(void)
{
	return READ_ONCE(GC_dont_gc) != 0;
}

/* The size that the program has grown the heap to. Pages come only when used. */
size_t lgc_heap_floor(void)
{
	return READ_ONCE(heap_floor);
}

/* 0 if the program has set none. */
size_t lgc_heap_limit(void)
{
	return READ_ONCE(heap_limit);
}

void lgc_raise_heap_floor(size_t bytes)
{
	WRITE_ONCE(heap_floor, bytes < gcl_heap_size ? bytes : gcl_heap_size);
}

void GC_set_max_heap_size(unsigned long bytes)
{
	WRITE_ONCE(heap_limit, bytes > INT64_MAX ? 0 : bytes);
	lgc_settings_sync();
}

void GC_set_free_space_divisor(unsigned long value)
{
	WRITE_ONCE(GC_free_space_divisor, value);
	lgc_settings_sync();
}

void GC_set_disable_automatic_collection(int value)
{
	WRITE_ONCE(lgc_manual, value != 0);
	lgc_settings_sync();
}

unsigned long GC_get_free_space_divisor(void)
{
	return READ_ONCE(GC_free_space_divisor);
}

int GC_get_disable_automatic_collection(void)
{
	return READ_ONCE(lgc_manual);
}
