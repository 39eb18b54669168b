// SPDX-License-Identifier: GPL-2.0
/*
 * The plain port's side of a heap: its life, its pages, and the process's memory and thread.
 */
#include "mark/stack.h"
#include "plain.h"

#define ADDRESS_LIMIT (1UL << 47)

/* A request's arguments may be in the heap, of which a process has one. */
static struct gch_host *current_host;

static struct gch_pages *pages_of(struct gch_host *host)
{
	return &host->heap.memory.pages;
}

/* Make a heap and start it. On failure there is nothing to close. */
int plain_open(struct gch_host *host, unsigned long size, bool record_writes)
{
	int err;

	assert(!current_host);
	memset(host, 0, sizeof(*host));
	host->around = (struct gch_surroundings){ .cpus = 1,
						  .memory_max = U64_MAX,
						  .memory_high = U64_MAX,
						  .available = U64_MAX };
	if (record_writes)
		host->dirty = calloc(size / PAGE_SIZE, sizeof(*host->dirty));

	gch_heap_init(&host->heap, host);
	err = gch_heap_place(&host->heap, PLAIN_BASE, size);
	if (err) {
		free(host->dirty);
		return err;
	}
	current_host = host;
	err = gch_heap_start(&host->heap);
	if (err)
		plain_close(host);
	return err;
}

void plain_close(struct gch_host *host)
{
	assert(!plain_thread.atomic && !plain_thread.mutexes && !host->writing);
	gch_port_kill(host);
	gch_heap_destroy(&host->heap);
	free(host->dirty);
	current_host = NULL;
}

bool gch_port_dead(const struct gch_host *host)
{
	return host->dead;
}

void gch_port_kill(struct gch_host *host)
{
	host->dead = true;
}

enum gch_caller gch_port_caller(const struct gch_host *host)
{
	return GCH_CALLER_PROGRAM;
}

/* There are no threads to be had, and so no priorities. */

int gch_port_start_jobs(struct gch_host *host, u64 jobs, bool dire)
{
	plain_might_sleep();
	return host->dead ? -ENXIO : -EAGAIN;
}

u64 gch_port_running_jobs(const struct gch_host *host)
{
	return 0;
}

void gch_port_retire(struct gch_host *host, enum gch_job job)
{
	abort();
}

void gch_port_follow(struct gch_host *host)
{
	abort();
}

void gch_port_lend_priority(struct gch_host *host)
{
}

void gch_port_repay_priority(struct gch_host *host)
{
}

void gch_port_poke(struct gch_host *host, u64 ns)
{
	host->poked = true;
}

bool gch_port_survey(struct gch_host *host, struct gch_surroundings *around)
{
	plain_might_sleep();
	*around = host->around;
	around->cpu_ns = gch_port_now();
	return true;
}

u64 gch_port_sleep_mark(struct gch_host *host)
{
	return 0;
}

/* The heap's pages. */

static void free_pages(struct gch_host *host, unsigned long first, unsigned long count)
{
	for (unsigned long page = first; page < first + count; page++) {
		gch_port_free(gch_page(pages_of(host), page)->data);
		gch_page(pages_of(host), page)->data = NULL;
	}
}

int gch_port_back(struct gch_host *host, unsigned long first, unsigned long count, bool sparse)
{
	assert(count && count <= GCH_BACK_MAX);
	for (unsigned long i = 0; i < count; i++) {
		struct gch_page *page = gch_page(pages_of(host), first + i);

		assert(!page->data);
		page->data = gch_port_alloc(PAGE_SIZE, GCH_ALLOC_ZEROED);
		if (!page->data) {
			free_pages(host, first, i);
			return -ENOMEM;
		}
	}
	return 0;
}

void gch_port_unback(struct gch_host *host, unsigned long first, unsigned long count)
{
	if (!host->dead)
		gch_mutex_assert_locked(&host->heap.memory.backing.lock);
	free_pages(host, first, count);
}

int gch_port_write_begin(struct gch_host *host, unsigned long first, unsigned long count)
{
	plain_might_sleep();
	assert(!host->writing);
	host->writing = true;
	return 0;
}

void gch_port_write_end(struct gch_host *host)
{
	assert(host->writing);
	host->writing = false;
}

bool gch_port_may_write(struct gch_host *host, unsigned long page)
{
	gch_assert_locked(&host->heap.ledger.lock);
	return true;
}

/* No test forks a heap. */
int gch_port_inherit(struct gch_host *parent, struct gch_host *child, unsigned long page)
{
	return -ENXIO;
}

void gch_port_cycle_over(struct gch_host *host)
{
	assert(!host->heap.mark.queue.active);
}

bool gch_port_has_dirty_pages(const struct gch_host *host)
{
	return host->dirty;
}

void gch_port_take_dirty(struct gch_host *host, unsigned long first, unsigned long count,
			 unsigned long *bitmap)
{
	assert(first % GCH_ARENA_PAGES + count <= GCH_ARENA_PAGES);
	for (unsigned long page = first; page < first + count; page++) {
		if (host->dirty[page])
			gch_bits_fill(bitmap, page % GCH_ARENA_PAGES, 1, true);
		host->dirty[page] = false;
	}
}

unsigned long gch_port_dirty_begin(struct gch_host *host)
{
	return 0;
}

bool gch_port_dirty_end(struct gch_host *host, unsigned long begun)
{
	return false;
}

/* The process's memory: all but the first page, and the heap's that are not backed. */

void *plain_view(struct gch_host *host, unsigned long address)
{
	struct gch_pages *pages = pages_of(host);
	struct gch_page *page;

	if (!gch_in_heap(&host->heap.memory, address))
		return address >= PAGE_SIZE && address < ADDRESS_LIMIT ? (void *)address : NULL;
	page = gch_page_find(pages->arenas, pages->size, address - pages->base);
	return page && page->data ? page->data + address % PAGE_SIZE : NULL;
}

static size_t within_page(unsigned long address, size_t bytes)
{
	return min(bytes, PAGE_SIZE - address % PAGE_SIZE);
}

static int transfer(struct gch_host *host, unsigned long address, void *ours, size_t bytes,
		    bool write)
{
	for (size_t part; bytes; address += part, ours += part, bytes -= part) {
		void *theirs = plain_view(host, address);

		if (!theirs)
			return -EFAULT;
		part = within_page(address, bytes);
		memcpy(write ? theirs : ours, write ? ours : theirs, part);
		if (write && host->dirty && gch_in_heap(&host->heap.memory, address))
			host->dirty[(address - PLAIN_BASE) / PAGE_SIZE] = true;
	}
	return 0;
}

unsigned long plain_load(struct gch_host *host, unsigned long address)
{
	unsigned long value;

	if (transfer(host, address, &value, sizeof(value), false))
		abort();
	return value;
}

void plain_store(struct gch_host *host, unsigned long address, unsigned long value)
{
	if (transfer(host, address, &value, sizeof(value), true))
		abort();
}

int gch_port_copy_in(void *to, u64 from, size_t bytes)
{
	plain_might_sleep();
	return transfer(current_host, from, to, bytes, false);
}

int gch_port_copy_out(u64 to, const void *from, size_t bytes)
{
	plain_might_sleep();
	return gch_port_copy_out_at_once(to, from, bytes);
}

int gch_port_copy_out_at_once(u64 to, const void *from, size_t bytes)
{
	return transfer(current_host, to, (void *)from, bytes, true);
}

u64 gch_port_address_limit(void)
{
	return ADDRESS_LIMIT;
}

bool gch_port_enter(struct gch_host *host, bool *borrowed)
{
	*borrowed = !host->entered++;
	return true;
}

void gch_port_leave(struct gch_host *host, bool borrowed)
{
	assert(host->entered);
	host->entered--;
}

u64 gch_port_scan(struct gch_marker *marker, unsigned long start, unsigned long end)
{
	u64 bytes = 0;

	plain_might_sleep();
	start = round_up(min(start, ADDRESS_LIMIT), sizeof(long));
	end = round_down(min(end, ADDRESS_LIMIT), sizeof(long));
	for (size_t part; start < end; start += part) {
		const unsigned long *words = plain_view(marker->host, start);

		part = within_page(start, end - start);
		if (words) {
			gch_scan_words(marker, words, part / sizeof(long));
			bytes += part;
		}
	}
	marker->tally.scanned += bytes;
	return bytes;
}

bool gch_port_read(struct gch_host *host, void *to, unsigned long from, size_t bytes)
{
	plain_might_sleep();
	return !transfer(host, from, to, bytes, false);
}

void gch_port_clear_word(struct gch_host *host, unsigned long address)
{
	unsigned long zero = 0;

	plain_might_sleep();
	transfer(host, address, &zero, sizeof(zero), true);
}

bool gch_port_find_area(struct gch_host *host, unsigned long address, struct gch_area *area)
{
	plain_might_sleep();
	*area = (struct gch_area){ PAGE_SIZE, ADDRESS_LIMIT, .readable = true, .anonymous = true };
	return address < area->end;
}

/* The test's own variables are no roots. */

unsigned long gch_port_next_image(struct gch_host *host, unsigned long address)
{
	return 0;
}

void gch_port_remember_images(struct gch_host *host)
{
	assert(host->stopped);
}

bool gch_port_images_intact(struct gch_host *host)
{
	return true;
}

/* The world. */

bool gch_port_world_is_stuck(const struct gch_host *host)
{
	return false;
}

bool gch_port_world_can_stop(struct gch_host *host)
{
	return true;
}

bool gch_port_stop_world(struct gch_host *host)
{
	plain_might_sleep();
	assert(!host->stopped);
	host->stopped = true;
	return true;
}

void gch_port_start_world(struct gch_host *host)
{
	assert(host->stopped);
	host->stopped = false;
}

void gch_port_want_scans(struct gch_host *host)
{
	assert(host->stopped);
	host->scan_wanted = true;
}

void gch_port_scan_threads(struct gch_host *host, struct gch_marker *marker)
{
	const struct gch_context context = {
		.sp = (unsigned long)host->stack,
		.initial_top = (unsigned long)(host->stack + PLAIN_STACK_WORDS),
	};

	assert(host->entered);
	if (host->scan_wanted)
		gch_stack_scan(&host->heap.roots, marker, &context);
	host->scan_wanted = false;
}

bool gch_port_wait_scans(struct gch_host *host, u64 ns)
{
	if (host->scan_wanted)
		gch_port_sleep(ns);
	return !host->scan_wanted;
}

/* There is no other thread to exempt or to suspend. */

void gch_port_exempt(struct gch_host *host, struct gch_task *task)
{
}

int gch_port_suspend(struct gch_host *host, const struct gcheap_suspend *request)
{
	return -ESRCH;
}

void gch_port_trace(struct gch_host *host, enum gch_trace event, u64 a, u64 b, u64 c, u64 d)
{
}
