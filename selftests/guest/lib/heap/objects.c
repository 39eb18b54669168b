// SPDX-License-Identifier: GPL-2.0
#include <string.h>

#include "objects.h"
#include "system.h"

#define GARBAGE_SIZE 1000

struct hidden hide(const void *pointer)
{
	return (struct hidden){ ~(uintptr_t)pointer };
}

void *reveal(struct hidden object)
{
	return (void *)~object.bits;
}

struct request {
	struct hidden object;
	size_t size;
	size_t offset;
	void **slot;
	bool marked;
};

static void *allocate_request(void *argument)
{
	struct request *request = argument;
	volatile char *object = gc->alloc(request->size);

	REQUIRE(object);
	for (size_t offset = 0; offset < request->size; offset += PAGE_BYTES)
		object[offset] = 0;
	request->object = hide((void *)object);
	return NULL;
}

struct hidden new_hidden(size_t size)
{
	struct request request = { .size = size };

	in_thread(allocate_request, &request);
	return request.object;
}

static void *store_request(void *argument)
{
	struct request *request = argument;

	gcheap_store(request->slot, (char *)reveal(request->object) + request->offset);
	return NULL;
}

void store_hidden(void **slot, struct hidden object, size_t offset)
{
	struct request request = { .object = object, .offset = offset, .slot = slot };

	in_thread(store_request, &request);
	/* The slot may be in an object that has to die later. */
	explicit_bzero(&request, sizeof(request));
}

bool is_alive(struct hidden object)
{
	bool alive = gc->exists(reveal(object));

	scrub();
	return alive;
}

void collect(void)
{
	scrub();
	gc->collect();
}

void start_manual_heap(unsigned int flags)
{
	REQUIRE(!gcheap_init(flags));
	REQUIRE(!gcheap_set(GCHEAP_SET_GCPERCENT, GCHEAP_VALUE_OFF));
}

struct gcheap_stats heap_stats(void)
{
	return gc->stats();
}

void hold_marking(void)
{
	__atomic_store_n(&gc->status()->hold, 1, __ATOMIC_SEQ_CST);
	gc->collect_start();
	REQUIRE(WAIT_FOR_CYCLE(STATUS(phase) == GCHEAP_PHASE_MARK));
}

void finish_marking(void)
{
	uint64_t cycle = STATUS(cycles_started);

	__atomic_store_n(&gc->status()->hold, 0, __ATOMIC_SEQ_CST);
	REQUIRE(WAIT_FOR_CYCLE(STATUS(cycles_marked) >= cycle));
}

void finish_cycle(void)
{
	struct gcheap_collect request = { .cycle = STATUS(cycles_started) };

	__atomic_store_n(&gc->status()->hold, 0, __ATOMIC_SEQ_CST);
	heap_request(GCHEAP_IOC_COLLECT, &request);
}

static void *query_request(void *argument)
{
	struct request *request = argument;
	struct gcheap_query query = { .address = (uintptr_t)reveal(request->object) };

	heap_request(GCHEAP_IOC_QUERY, &query);
	request->marked = query.state & GCHEAP_OBJECT_MARKED;
	return NULL;
}

bool is_marked(struct hidden object)
{
	struct request request = { .object = object };

	in_thread(query_request, &request);
	return request.marked;
}

struct link *new_list(size_t length)
{
	struct link *list = NULL;

	for (size_t i = 0; i < length; i++) {
		struct link *link = gc->alloc(sizeof(*link));

		REQUIRE(link);
		gcheap_store(&link->next, list);
		link->rest = i;
		list = link;
	}
	return list;
}

size_t list_length(const struct link *list)
{
	size_t expected = list ? list->rest : 0;
	size_t length = 0;

	for (; list && list->rest == expected - length; list = list->next)
		length++;
	return length;
}

struct tree *new_tree(unsigned int depth)
{
	struct tree *tree = gc->alloc(sizeof(*tree));

	REQUIRE(tree);
	if (depth > 1) {
		gcheap_store(&tree->left, new_tree(depth - 1));
		gcheap_store(&tree->right, new_tree(depth - 1));
	}
	return tree;
}

size_t tree_size(const struct tree *tree)
{
	return tree ? 1 + tree_size(tree->left) + tree_size(tree->right) : 0;
}

void **new_blocks(size_t count, size_t size)
{
	void **blocks = gc->alloc(count * sizeof(*blocks));

	REQUIRE(blocks);
	for (size_t i = 0; i < count; i++) {
		char *block = gc->alloc_noscan(size);

		REQUIRE(block);
		for (size_t offset = 0; offset < size; offset += PAGE_BYTES)
			block[offset] = 1;
		gcheap_store(&blocks[i], block);
	}
	return blocks;
}

void make_garbage(size_t bytes)
{
	for (size_t done = 0; done < bytes; done += GARBAGE_SIZE)
		REQUIRE(gc->alloc(GARBAGE_SIZE));
}
