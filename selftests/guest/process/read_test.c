// SPDX-License-Identifier: GPL-2.0
/*
 * The kernel stores a pointer for the program, into an object that marking has
 * finished with. The call must not fall short, and the target must survive.
 */
#include <sys/mman.h>
#include <sys/socket.h>
#include <sys/uio.h>

#include "each.h"

/* Several pages, and less than a pipe holds. */
#define WORDS (6 * PAGE_BYTES / sizeof(void *))
#define BYTES (WORDS * sizeof(void *))

/* The buffer has one more word, for a sentinel that shows when it has been scanned. */
static void **buffer;
static struct hidden target, unsent;

struct transfer {
	ssize_t (*receive)(int fd);
	int fd;
	atomic_int id;
	ssize_t count;
};

static ssize_t by_read(int fd)
{
	return read(fd, buffer, BYTES);
}

static ssize_t by_pread(int fd)
{
	return pread(fd, buffer, BYTES, 0);
}

static ssize_t by_recvmsg(int fd)
{
	struct iovec halves[] = { { buffer, BYTES / 2 }, { buffer + WORDS / 2, BYTES / 2 } };
	struct msghdr message = { .msg_iov = halves, .msg_iovlen = ARRAY_SIZE(halves) };

	return recvmsg(fd, &message, MSG_WAITALL);
}

static void *receive(void *argument)
{
	struct transfer *transfer = argument;

	transfer->id = gettid();
	transfer->count = transfer->receive(transfer->fd);
	/* A program that has promised to use the barrier must own up to this store too. */
	if (gc->barrier)
		gcheap_store(&buffer[WORDS / 2], buffer[WORDS / 2]);
	return NULL;
}

/* The pointer goes by way of malloc() memory, and lands on a page of its own. */
static void *send_target(void *fd)
{
	void **words = calloc(WORDS, sizeof(*words));

	REQUIRE(words);
	words[WORDS / 2] = reveal(target);
	REQUIRE(write(*(int *)fd, words, BYTES) == BYTES);
	free(words);
	return NULL;
}

static struct hidden prepare(void)
{
	struct hidden sentinel = new_hidden(64);

	target = new_hidden(64);
	unsent = new_hidden(64);
	gcheap_store(&buffer, gc->alloc(BYTES + sizeof(void *)));
	store_hidden(&buffer[WORDS], sentinel, 0);
	return sentinel;
}

/* The reader is asleep in its call from before the cycle if @early is set. */
static void check_transfer(struct __test_metadata *_metadata, ssize_t (*call)(int fd), int ends[2],
			   bool early)
{
	struct transfer transfer = { .receive = call, .fd = ends[0] };
	struct hidden sentinel = prepare();
	struct task_info task;
	pthread_t reader = 0;

	if (!marks_concurrently())
		SKIP(return, NEEDS_CONCURRENCY);
	if (early) {
		reader = start_thread(receive, &transfer);
		ASSERT_TRUE(WAIT_FOR(read_task(transfer.id, &task) && task.state == 'S'));
	}
	hold_marking();
	ASSERT_TRUE(WAIT_FOR(is_marked(sentinel)));
	ASSERT_FALSE(is_marked(target));

	in_thread(send_target, &ends[1]);
	join_thread(early ? reader : start_thread(receive, &transfer));
	finish_cycle();
	EXPECT_EQ(BYTES, transfer.count);
	EXPECT_TRUE(is_alive(target));
	EXPECT_FALSE(is_alive(unsent));
}

TEST_F(each, read_from_a_pipe)
{
	int ends[2];

	ASSERT_EQ(0, pipe(ends));
	check_transfer(_metadata, by_read, ends, false);
}

TEST_F(each, read_from_a_file)
{
	int fd = memfd_create("words", 0);

	check_transfer(_metadata, by_pread, (int[]){ fd, fd }, false);
}

TEST_F(each, receive_that_began_before_the_cycle)
{
	int ends[2];

	ASSERT_EQ(0, socketpair(AF_UNIX, SOCK_STREAM, 0, ends));
	check_transfer(_metadata, by_recvmsg, ends, true);
}

TEST_HARNESS_MAIN
