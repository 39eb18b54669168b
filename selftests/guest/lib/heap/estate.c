// SPDX-License-Identifier: GPL-2.0
#include <stdlib.h>
#include <string.h>

#include "estate.h"
#include "objects.h"
#include "system.h"

#define LINKS 1000
#define SHORT_LINKS 4
#define SMALL_OBJECTS 64
#define SMALL_BYTES 200

/* Lists that are held in different ways. Poison passes over shared pages, so each is watched. */
enum {
	IN_DATA,
	IN_TYPED,
	IN_REGISTERED,
	IN_MORTAL,
	LISTS
};

static struct {
	struct link *list;
	struct typed *typed;
	void **registered;
	unsigned char *large;
	unsigned char *small[SMALL_OBJECTS];
	void *watches[LISTS];

	/* What exercise_estate() drops, and then builds again. */
	struct link **mortal;
	void *mortal_watch;
	void *number_watch;
	atomic_int finalized;
} estate;

static struct link *new_watched_list(unsigned int which, size_t length)
{
	struct link *list = new_list(length);

	gcheap_store(&estate.watches[which], gc->weak_new(list));
	REQUIRE(estate.watches[which]);
	return list;
}

static void finalize(void *object, void *argument)
{
	REQUIRE(argument == &estate && list_length(*(struct link **)object) == SHORT_LINKS);
	estate.finalized++;
}

static void *build_mortal(void *unused)
{
	void *number = new_list(1);

	gcheap_store(&estate.mortal, gc->alloc(sizeof(*estate.mortal)));
	gcheap_store(estate.mortal, new_watched_list(IN_MORTAL, SHORT_LINKS));
	gcheap_store(&estate.mortal_watch, gc->weak_new(estate.mortal));
	gc->set_finalizer(estate.mortal, finalize, &estate);
	estate.finalized = 0;

	/* The typed object only seems to hold this. */
	estate.typed->number = number;
	gcheap_store(&estate.number_watch, gc->weak_new(number));
	return NULL;
}

static void *build(void *unused)
{
	gcheap_store(&estate.list, new_watched_list(IN_DATA, LINKS));
	gcheap_store(&estate.typed, gc->alloc_typed());
	gcheap_store(&estate.large, gc->alloc_noscan(ESTATE_BYTES));
	estate.registered = calloc(1, sizeof(*estate.registered));
	REQUIRE(estate.typed && estate.large && estate.registered);

	gcheap_store(&estate.typed->pointer, new_watched_list(IN_TYPED, SHORT_LINKS));
	gc->add_root(estate.registered, sizeof(*estate.registered));
	gcheap_store(estate.registered, new_watched_list(IN_REGISTERED, SHORT_LINKS));
	for (unsigned int i = 0; i < SMALL_OBJECTS; i++) {
		gcheap_store(&estate.small[i], gc->alloc(SMALL_BYTES));
		REQUIRE(estate.small[i]);
	}
	return build_mortal(NULL);
}

void build_estate(int stamp)
{
	in_thread(build, NULL);
	stamp_estate(stamp);
}

void stamp_estate(int stamp)
{
	for (size_t offset = 0; offset < ESTATE_BYTES; offset += PAGE_BYTES)
		estate.large[offset] = stamp;
	for (unsigned int i = 0; i < SMALL_OBJECTS; i++)
		memset(estate.small[i], stamp, SMALL_BYTES);
}

void check_estate(int stamp)
{
	for (size_t offset = 0; offset < ESTATE_BYTES; offset += PAGE_BYTES)
		REQUIRE(estate.large[offset] == stamp);
	for (unsigned int i = 0; i < SMALL_OBJECTS; i++)
		REQUIRE(is_filled(estate.small[i], stamp, SMALL_BYTES));
	REQUIRE(list_length(estate.list) == LINKS);
	REQUIRE(list_length(estate.typed->pointer) == SHORT_LINKS);
	REQUIRE(list_length(*estate.registered) == SHORT_LINKS);
	REQUIRE(!estate.finalized);
}

static void *check_watches(void *unused)
{
	REQUIRE(gc->weak_get(estate.watches[IN_DATA]) == estate.list);
	REQUIRE(gc->weak_get(estate.watches[IN_TYPED]) == estate.typed->pointer);
	REQUIRE(gc->weak_get(estate.watches[IN_REGISTERED]) == *estate.registered);
	REQUIRE(gc->weak_get(estate.watches[IN_MORTAL]) == *estate.mortal);
	REQUIRE(gc->weak_get(estate.mortal_watch) == estate.mortal);
	REQUIRE(!gc->weak_get(estate.number_watch));
	return NULL;
}

void exercise_estate(int stamp)
{
	struct link *list = new_list(LINKS);

	REQUIRE(gc->alloc_typed());
	collect();
	/* This would take the place of anything that was wrongly freed. */
	make_garbage(64 * KIB);
	REQUIRE(list_length(new_list(LINKS)) == LINKS && list_length(list) == LINKS);
	check_estate(stamp);
	in_thread(check_watches, NULL);

	store_hidden((void **)&estate.mortal, hide(NULL), 0);
	collect();
	REQUIRE(!gc->weak_get(estate.mortal_watch));
	REQUIRE(WAIT_FOR(estate.finalized == 1));
	in_thread(build_mortal, NULL);
}
