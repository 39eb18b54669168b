// SPDX-License-Identifier: MIT
/*
 * Pools of spare objects.
 *
 * A pool is a link to a shelf, and the shelf holds a stack of nodes. Nothing
 * else refers to the shelf, so a cycle takes it, with all that is on it, unless
 * a thread uses the pool while that cycle marks. Between cycles the link stays
 * as it is, and no call needs the kernel.
 *
 * The stack needs no lock. Nodes are never reused, and one cannot be collected
 * while a thread holds its address, so an unchanged top is an unchanged stack.
 */
#include "api.h"

struct node {
	struct node *next;
	void *object;
};

struct shelf {
	void *top;
};

/* Not scanned. */
struct gcheap_pool {
	void *shelf;
};

struct gcheap_pool *gcheap_pool_new(void)
{
	return gcl_alloc(GCHEAP_LAYOUT_NOSCAN, sizeof(struct gcheap_pool));
}

/* Returns the pool's shelf, which may be another thread's, or NULL. */
static __noinline struct shelf *add_shelf(struct gcheap_pool *pool)
{
	struct shelf *shelf = gcl_alloc(GCHEAP_LAYOUT_SCAN, sizeof(*shelf));
	void *none = NULL;
	int err;

	if (!shelf)
		return NULL;
	if (!__atomic_compare_exchange_n(&pool->shelf, &none, shelf, false, __ATOMIC_RELEASE,
					 __ATOMIC_RELAXED))
		return gcl_link_load(&pool->shelf);

	/* Until the word is a link, or empty again, this thread keeps the shelf alive. */
	err = gcl_link(GCHEAP_IOC_LINK_ADD, &pool->shelf, shelf, 0);
	if (err && err != -EEXIST)
		__atomic_store_n(&pool->shelf, NULL, __ATOMIC_RELEASE);
	gcheap_keep_alive(shelf);
	return shelf;
}

static void push(struct shelf *shelf, struct node *node)
{
	void *top;

	do {
		top = __atomic_load_n(&shelf->top, __ATOMIC_ACQUIRE);
		gcheap_store(&node->next, top);
	} while (gcheap_compare_exchange(&shelf->top, top, node) != top);
}

/* Short of memory, the object is dropped, which a pool may always do. */
void gcheap_pool_put(struct gcheap_pool *pool, void *object)
{
	int saved_errno = errno;
	struct shelf *shelf;
	struct node *node;

	if (!object)
		return;
	/* First, so that a cycle that this allocation starts can still take the shelf. */
	node = gcl_alloc_exact(GCHEAP_LAYOUT_SCAN, sizeof(*node));
	if (node) {
		gcheap_store(&node->object, object);
		shelf = gcl_link_load(&pool->shelf) ?: add_shelf(pool);
		if (shelf)
			push(shelf, node);
	}
	errno = saved_errno;
}

void *gcheap_pool_get(struct gcheap_pool *pool)
{
	struct shelf *shelf = gcl_link_load(&pool->shelf);
	struct node *node;

	if (!shelf)
		return NULL;
	do {
		node = __atomic_load_n(&shelf->top, __ATOMIC_ACQUIRE);
		if (!node)
			return NULL;
	} while (gcheap_compare_exchange(&shelf->top, node, node->next) != node);
	return node->object;
}
