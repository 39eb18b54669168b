// SPDX-License-Identifier: GPL-2.0
#include <errno.h>

#include "objects.h"
#include "phase.h"
#include "raw.h"
#include "system.h"

#define BLOCK_SIZE (8 * KIB)
#define LINKS (32 * 1024)

static void **blocks;
static struct link *list;

/* What a thread of ours is to do, and whether it has. */
static struct {
	void (*function)(void *argument);
	void *argument;
	unsigned int event;
	int fd;
	atomic_bool done;
} job;

static void *fill_heap(void *bytes)
{
	gcheap_store(&blocks, new_blocks(*(size_t *)bytes / BLOCK_SIZE, BLOCK_SIZE));
	gcheap_store(&list, new_list(LINKS));
	return NULL;
}

void phase_prepare(enum phase phase, size_t bytes)
{
	if (phase == PHASE_STOPPED)
		start_manual_heap(GCHEAP_STOP_THE_WORLD);
	else
		start_manual_heap(phase == PHASE_MARKING_DIRTY ? 0 : GCHEAP_WRITE_BARRIER);
	/* This also keeps the sweeper busy. */
	REQUIRE(!gcheap_set(GCHEAP_SET_POISON, 1));
	in_thread(fill_heap, &bytes);
	collect();
}

static void *serve_upcalls(void *unused)
{
	struct gcheap_object object;
	struct gcheap_upcall upcall = { .objects = (uintptr_t)&object, .capacity = 1 };

	for (;;) {
		if (ioctl(job.fd, GCHEAP_IOC_UPCALL, &upcall)) {
			REQUIRE(errno == EINTR);
		} else if (upcall.event == job.event && !job.done) {
			REQUIRE(STATUS(phase) == (job.event == GCHEAP_EVENT_ROOTS ?
							  GCHEAP_PHASE_MARK :
							  GCHEAP_PHASE_FINALIZE));
			job.function(job.argument);
			job.done = true;
		}
	}
	return NULL;
}

/* Only its finalizer keeps this object, so the upcall for it comes after marking. */
static void *drop_finalizable(void *unused)
{
	struct gcheap_layout_add layout = { .flags = GCHEAP_LAYOUT_F_UPCALL };
	struct gcheap_finalizer finalizer = { .function = 1, .order = GCHEAP_ORDER_NONE };
	struct gcheap_alloc alloc = { .size = PAGE_BYTES };

	REQUIRE(!ioctl(job.fd, GCHEAP_IOC_LAYOUT_ADD, &layout));
	alloc.layout = layout.layout;
	REQUIRE(!ioctl(job.fd, GCHEAP_IOC_ALLOC, &alloc));
	finalizer.object = alloc.address;
	REQUIRE(!ioctl(job.fd, GCHEAP_IOC_FINALIZER_SET, &finalizer));
	return NULL;
}

static void run_in_upcall(enum phase phase)
{
	struct gcheap_collect start = { .flags = GCHEAP_COLLECT_NOWAIT };

	job.fd = raw_open();
	if (phase == PHASE_FINALIZING) {
		job.event = GCHEAP_EVENT_OBJECTS;
		in_thread(drop_finalizable, NULL);
	} else {
		job.event = GCHEAP_EVENT_ROOTS;
		REQUIRE(!gcheap_set(GCHEAP_SET_ROOT_UPCALL, 1));
	}
	start_thread(serve_upcalls, NULL);
	/* The library's call would go on to read the heap, which the job may have unmapped. */
	REQUIRE(!ioctl(job.fd, GCHEAP_IOC_COLLECT, &start));
	REQUIRE(WAIT_FOR(job.done));
}

/* Ends with the job, or with the heap. */
static void *repeat_cycles(void *unused)
{
	while (!job.done && !ioctl(job.fd, GCHEAP_IOC_COLLECT, &(struct gcheap_collect){}))
		;
	return NULL;
}

static void run_among_pauses(void)
{
	uint64_t cycle = STATUS(cycles_started) + 1;
	pthread_t thread;

	job.fd = raw_open();
	thread = start_thread(repeat_cycles, NULL);
	REQUIRE(WAIT_FOR(STATUS(cycles_started) >= cycle));
	job.function(job.argument);
	job.done = true;
	join_thread(thread);
}

static void start_sweeping(void)
{
	uint64_t cycle = STATUS(cycles_started) + 1;

	store_hidden((void **)&blocks, hide(NULL), 0);
	REQUIRE(!gcheap_collect_start());
	while (STATUS(cycles_marked) < cycle)
		;
}

void phase_run(enum phase phase, void (*function)(void *argument), void *argument)
{
	job.function = function;
	job.argument = argument;

	switch (phase) {
	case PHASE_IDLE:
		function(argument);
		break;
	case PHASE_MARKING:
	case PHASE_MARKING_DIRTY:
		hold_marking();
		function(argument);
		finish_marking();
		break;
	case PHASE_TERMINATING:
	case PHASE_FINALIZING:
		run_in_upcall(phase);
		break;
	case PHASE_SWEEPING:
		start_sweeping();
		function(argument);
		break;
	case PHASE_STOPPED:
		run_among_pauses();
		break;
	}
}

bool phase_heap_is_intact(void)
{
	collect();
	return list_length(list) == LINKS && (!blocks || *(char *)blocks[0] == 1);
}
