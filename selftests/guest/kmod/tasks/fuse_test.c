// SPDX-License-Identifier: GPL-2.0
/*
 * A root in a FUSE file of a user namespace, which refuses every task whose IDs are
 * not mapped there. It is read as whoever opened it.
 *
 * guest: KERNEL=6.12
 */
#include <fcntl.h>
#include <linux/fuse.h>
#include <sched.h>
#include <sys/mount.h>
#include <sys/stat.h>
#include <sys/uio.h>

#include "harness.h"
#include "peer.h"

#define USER 5001
#define FILE_PATH "/tmp/gcheap-fuse"

static struct hidden object;

static void reply(int fuse, const struct fuse_in_header *request, int error, void *data,
		  size_t size)
{
	struct fuse_out_header header = { sizeof(header) + size, -error, request->unique };
	struct iovec parts[] = { { &header, sizeof(header) }, { data, size } };

	REQUIRE(writev(fuse, parts, 2) == header.len);
}

/* The file system is a single file of one page, which begins with the object's address. */
static void serve(int fuse)
{
	static uint64_t buffer[FUSE_MIN_READ_BUFFER / sizeof(uint64_t)];
	struct fuse_init_out init = { .major = FUSE_KERNEL_VERSION, .minor = 31 };
	struct fuse_attr_out file = { .attr = { .size = PAGE_BYTES, .mode = S_IFREG | 0600 } };
	void *content[PAGE_BYTES / sizeof(void *)] = { reveal(object) };
	const struct fuse_in_header *request = (void *)buffer;

	while (read(fuse, buffer, sizeof(buffer)) > 0) {
		if (request->opcode == FUSE_INIT)
			reply(fuse, request, 0, &init, sizeof(init));
		else if (request->opcode == FUSE_GETATTR)
			reply(fuse, request, 0, &file, sizeof(file));
		else if (request->opcode == FUSE_READ)
			reply(fuse, request, 0, content, sizeof(content));
		else
			reply(fuse, request, ENOSYS, NULL, 0);
	}
}

static void *send_file(void *socket)
{
	int fd = open(FILE_PATH, O_RDONLY);
	struct stat file;

	/* Until it is asked, the kernel takes the file to be empty. */
	REQUIRE(!fstat(fd, &file) && file.st_size == PAGE_BYTES);
	send_descriptor(*(int *)socket, fd);
	/* A server that is killed with its own file open waits for itself to flush that. */
	REQUIRE(!close(fd));
	tell(*(int *)socket);
	return NULL;
}

static int serve_in_namespace(int socket, void *unused)
{
	char text[64];
	int fuse;

	become_user(USER);
	snprintf(text, sizeof(text), "0 %d 1", USER);
	REQUIRE(!unshare(CLONE_NEWUSER | CLONE_NEWNS));
	REQUIRE(!write_text("/proc/self/setgroups", "deny"));
	REQUIRE(!write_text("/proc/self/uid_map", text) && !write_text("/proc/self/gid_map", text));

	fuse = open("/dev/fuse", O_RDWR);
	snprintf(text, sizeof(text), "fd=%d,rootmode=%o,user_id=0,group_id=0", fuse, S_IFREG);
	REQUIRE(!mount("gcheap", FILE_PATH, "fuse", 0, text));
	start_thread(send_file, &socket);
	serve(fuse);
	return 1;
}

FIXTURE(fuse)
{
	void *root;
};

FIXTURE_SETUP(fuse)
{
	struct peer server;
	int fd;

	if (geteuid())
		SKIP(return, "only root can open FUSE to another user");
	ASSERT_EQ(0, chown("/dev/fuse", USER, USER));
	ASSERT_EQ(0, close(creat(FILE_PATH, 0644)));
	start_manual_heap(GCHEAP_WRITE_BARRIER);
	object = new_hidden(64);
	server = peer_start(serve_in_namespace, NULL);
	fd = receive_descriptor(server.socket);
	ASSERT_TRUE(hear(server.socket));
	self->root = mmap(NULL, PAGE_BYTES, PROT_READ, MAP_SHARED, fd, 0);
	ASSERT_NE(MAP_FAILED, self->root);
}

FIXTURE_TEARDOWN(fuse)
{
}

TEST_F(fuse, kernel_thread_reads_a_root)
{
	ASSERT_EQ(0, gcheap_add_root(self->root, PAGE_BYTES));
	collect();
	EXPECT_TRUE(is_alive(object));
}

static void *new_uncollectable(void *result)
{
	*(struct hidden *)result = hide(gcheap_alloc_with(64, 0, GCHEAP_UNCOLLECTABLE));
	return NULL;
}

/* Removing a root while the barrier is on scans it. */
TEST_F(fuse, thread_of_the_process_reads_a_root)
{
	struct hidden scanned_last;

	in_thread(new_uncollectable, &scanned_last);
	scrub();
	hold_marking();
	ASSERT_TRUE(WAIT_FOR(is_marked(scanned_last)));
	ASSERT_EQ(0, gcheap_add_root(self->root, PAGE_BYTES));
	ASSERT_FALSE(is_marked(object));
	ASSERT_EQ(0, gcheap_remove_root(self->root, PAGE_BYTES));
	EXPECT_TRUE(is_marked(object));
}

TEST_HARNESS_MAIN
