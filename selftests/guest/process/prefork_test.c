// SPDX-License-Identifier: GPL-2.0
/*
 * A parent and its child share the heap's pages until one of them writes.
 */
#include <fcntl.h>
#include <linux/io_uring.h>
#include <signal.h>
#include <sys/syscall.h>
#include <sys/uio.h>

#include "each.h"
#include "pages.h"

#define PAGES 256
#define FRAME_MASK ((1ULL << 55) - 1)

enum {
	OLD = 1,
	PARENT,
	CHILD
};

static char *pages;
static uint64_t first_frames[PAGES];

static void fill_pages(void)
{
	gcheap_store(&pages, new_pages(gc->alloc, PAGES));
	memset(pages, OLD, PAGES * PAGE_BYTES);
}

/* All are 0 for a process that may not know. */
static void read_frames(uint64_t *frames)
{
	int fd = open("/proc/self/pagemap", O_RDONLY);
	ssize_t size = PAGES * sizeof(*frames);

	REQUIRE(pread(fd, frames, size, (uintptr_t)pages / PAGE_BYTES * sizeof(*frames)) == size);
	close(fd);
	for (size_t i = 0; i < PAGES; i++)
		frames[i] &= FRAME_MASK;
}

/* The kernel may move a few pages for reasons of its own. */
static void read_without_copying(void)
{
	uint64_t frames[PAGES];
	size_t moved = 0;

	collect();
	REQUIRE(is_filled(pages, OLD, PAGES * PAGE_BYTES));
	read_frames(frames);
	for (size_t i = 0; i < PAGES; i++)
		moved += frames[i] != first_frames[i];
	REQUIRE(moved < PAGES / 4);
	REQUIRE(heap_stats().copied_bytes < PAGES / 4 * PAGE_BYTES);
}

/* The child runs until it stops itself, and goes on in finish_child(). */
static pid_t start_halting_child(int (*function)(void *))
{
	pid_t child = start_child(function, NULL);
	int status;

	REQUIRE(waitpid(child, &status, WUNTRACED) == child && WIFSTOPPED(status));
	return child;
}

static int finish_child(pid_t child)
{
	kill(child, SIGCONT);
	return wait_child(child);
}

static int read_twice(void *unused)
{
	read_without_copying();
	raise(SIGSTOP);
	read_without_copying();
	return 0;
}

TEST_F(each, reading_copies_nothing)
{
	pid_t child;

	fill_pages();
	read_frames(first_frames);
	if (on_process_engine() && !first_frames[0])
		SKIP(return, "only root can see which pages the kernel has copied");
	child = start_halting_child(read_twice);
	read_without_copying();
	EXPECT_EQ(0, finish_child(child));
}

enum way {
	AT_ONCE,
	AFTER_READING,
	BY_THE_KERNEL,
	BY_THE_KERNEL_AFTER_READING,
	AFTER_READ_ONLY,
	AFTER_CLOSING,
	AFTER_A_CYCLE,
	WAYS
};

/* Each side has its own pages to write, so that both are the first to do so. */
static char *place(int side, enum way way)
{
	return pages + ((side - PARENT) * WAYS + way) * 16 * PAGE_BYTES;
}

static void write_every_way(int side)
{
	for (enum way way = 0; way < WAYS; way++) {
		char *page = place(side, way);

		if (way != AT_ONCE && way != BY_THE_KERNEL)
			REQUIRE(*(volatile char *)page == OLD);
		if (way == AFTER_READ_ONLY || way == AFTER_CLOSING) {
			REQUIRE(!mprotect(page, PAGE_BYTES,
					  way == AFTER_CLOSING ? PROT_NONE : PROT_READ));
			REQUIRE(!mprotect(page, PAGE_BYTES, PROT_DATA));
		}
		if (way == AFTER_A_CYCLE)
			collect();
		if (way == BY_THE_KERNEL || way == BY_THE_KERNEL_AFTER_READING)
			store_by_kernel(page, side);
		else
			*page = side;
	}
}

static void check_writes(int side)
{
	for (enum way way = 0; way < WAYS; way++) {
		REQUIRE(*place(side, way) == side);
		REQUIRE(is_filled(place(side, way) + 1, OLD, PAGE_BYTES - 1));
		REQUIRE(is_filled(place(PARENT + CHILD - side, way), OLD, PAGE_BYTES));
	}
}

static int write_and_check(void *unused)
{
	write_every_way(CHILD);
	raise(SIGSTOP);
	check_writes(CHILD);
	return 0;
}

TEST_F(each, writes_stay_private)
{
	pid_t child;

	fill_pages();
	child = start_halting_child(write_and_check);
	write_every_way(PARENT);
	check_writes(PARENT);
	EXPECT_EQ(0, finish_child(child));
}

static int register_pages(int ring, void *start)
{
	struct iovec buffer = { start, 16 * PAGE_BYTES };

	if (syscall(SYS_io_uring_register, ring, IORING_REGISTER_BUFFERS, &buffer, 1))
		return errno;
	return syscall(SYS_io_uring_register, ring, IORING_UNREGISTER_BUFFERS, NULL, 0) ? errno : 0;
}

/* Older kernels refuse any mapping of a device as a buffer. */
static bool takes_devices(int ring)
{
	int fd = open("/dev/zero", O_RDWR);
	void *zeros = mmap(NULL, 16 * PAGE_BYTES, PROT_DATA, MAP_PRIVATE, fd, 0);

	REQUIRE(zeros != MAP_FAILED);
	return register_pages(ring, zeros) != EOPNOTSUPP;
}

static int read_pages(void *unused)
{
	return !is_filled(pages, OLD, PAGES * PAGE_BYTES);
}

TEST(io_uring_takes_buffers_before_and_after)
{
	int ring = syscall(SYS_io_uring_setup, 1, &(struct io_uring_params){});

	if (ring < 0)
		SKIP(return, "io_uring is not allowed here");
	if (!on_process_engine() && !takes_devices(ring))
		SKIP(return, "this kernel's io_uring takes no buffer in a mapping of a device");
	start_interface(&native_plain);
	fill_pages();
	EXPECT_EQ(0, register_pages(ring, pages));
	EXPECT_EQ(0, wait_child(start_child(read_pages, NULL)));
	EXPECT_EQ(0, register_pages(ring, pages));
}

TEST_HARNESS_MAIN
