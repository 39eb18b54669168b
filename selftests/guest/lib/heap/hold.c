// SPDX-License-Identifier: GPL-2.0
#include "hold.h"

static pthread_t collector;
static atomic_bool collecting;
static atomic_ulong collections;

void sleep_holding(struct hold *hold)
{
	scrub();
	hold->holding = 1;
	while (!hold->done)
		usleep(1000);
}

bool survives(struct hidden object)
{
	collect();
	collect();
	return is_alive(object);
}

struct watching {
	struct hidden object;
	void *weak;
};

static void *make_watch(void *argument)
{
	struct watching *watching = argument;

	watching->weak = gc->weak_new(reveal(watching->object));
	return NULL;
}

void *watch(struct hidden object)
{
	struct watching watching = { .object = object };

	in_thread(make_watch, &watching);
	REQUIRE(watching.weak);
	return watching.weak;
}

static void *keep_collecting(void *unused)
{
	for (; collecting; collections++)
		collect();
	return NULL;
}

void start_collecting(void)
{
	collecting = true;
	/* A new thread inherits its creator's registers. */
	scrub();
	collector = start_thread(keep_collecting, NULL);
}

void stop_collecting(void)
{
	collecting = false;
	join_thread(collector);
}

void await_cycles(unsigned int count)
{
	unsigned long end = collections + 1 + count;

	REQUIRE(WAIT_FOR(collections >= end));
}
