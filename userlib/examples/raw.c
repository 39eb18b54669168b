// SPDX-License-Identifier: MIT
/*
 * The device without the library: keep one node in a thousand, and collect.
 *
 * This is enough for one thread. libgcheap also describes thread-local storage
 * to the kernel, adopts the heap after fork(), and uses every free stretch that
 * a refill reports, where this takes only the first.
 *
 *	cc raw.c $(pkg-config --cflags gcheap) -o raw
 */
#include <err.h>
#include <fcntl.h>
#include <stdio.h>
#include <sys/ioctl.h>
#include <sys/mman.h>

#include <linux/gcheap.h>

#define NODES 1000000
#define KEEP_EVERY 1000

struct node {
	struct node *next;
	long value;
};

_Static_assert(sizeof(struct node) % GCHEAP_GRANULE == 0, "sizes are whole granules");

static int device;
static struct gcheap_cache *cache;

static void request(unsigned long number, void *argument)
{
	if (ioctl(device, number, argument))
		err(1, "ioctl %lu", _IOC_NR(number));
}

static void start_heap(void)
{
	struct gcheap_cache_create create = { 0 };
	struct gcheap_start start = { 0 };

	device = open("/dev/gcheap", O_RDWR);
	if (device < 0)
		err(1, "/dev/gcheap");
	if (mmap(NULL, GCHEAP_SIZE_DEFAULT, PROT_READ | PROT_WRITE, MAP_SHARED, device, 0) ==
	    MAP_FAILED)
		err(1, "mmap");
	request(GCHEAP_IOC_START, &start);
	request(GCHEAP_IOC_CACHE_CREATE, &create);
	cache = (struct gcheap_cache *)create.address;
}

static struct node *new_node(void)
{
	struct gcheap_run *run = &cache->runs[0];
	__u64 node;

	if (run->cursor == run->limit) {
		__u64 map[GCHEAP_REFILL_MAX / 64];
		struct gcheap_refill refill = {
			.run = 0,
			.layout = GCHEAP_LAYOUT_SCAN,
			.size = sizeof(struct node),
			.map = (__u64)map,
		};

		request(GCHEAP_IOC_REFILL, &refill);
	}

	/*
	 * The thread can be stopped anywhere. From when the cursor moves, only
	 * our register keeps the node alive; until then it must stay zero.
	 */
	node = run->cursor;
	__asm__ __volatile__("" : "+r"(node) : : "memory");
	__atomic_store_n(&run->cursor, run->cursor + sizeof(struct node), __ATOMIC_RELAXED);
	__asm__ __volatile__("" : : : "memory");
	return (struct node *)node;
}

int main(void)
{
	struct gcheap_collect collect = { 0 };
	struct gcheap_stats stats;
	struct node *kept = NULL;
	long sum = 0;

	start_heap();
	for (long i = 0; i < NODES; i++) {
		struct node *node = new_node();

		node->value = i;
		if (i % KEEP_EVERY == 0) {
			node->next = kept;
			kept = node;
		}
	}
	request(GCHEAP_IOC_COLLECT, &collect);
	request(GCHEAP_IOC_STATS, &stats);

	for (struct node *node = kept; node; node = node->next)
		sum += node->value;
	printf("sum %ld, %llu KiB live, %llu KiB freed\n", sum, stats.live_bytes >> 10,
	       stats.freed_bytes >> 10);
	return 0;
}
