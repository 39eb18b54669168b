// SPDX-License-Identifier: GPL-2.0
/*
 * A root in a file that only its owner can read in. FUSE in a user namespace
 * refuses a task whose IDs are not mapped there, such as a kernel thread.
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
static int serve(int socket, void *descriptor)
{
	static uint64_t buffer[FUSE_MIN_READ_BUFFER / sizeof(uint64_t)];
	struct fuse_init_out init = { .major = FUSE_KERNEL_VERSION, .minor = 31 };
	struct fuse_attr_out file = { .attr = { .size = PAGE_BYTES, .mode = S_IFREG | 0600 } };
	void *content[PAGE_BYTES / sizeof(void *)] = { reveal(object) };
	const struct fuse_in_header *request = (void *)buffer;
	int fuse = *(int *)descriptor;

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
	return 0;
}

static void enter_namespace(void)
{
	char map[32];

	become_user(USER);
	snprintf(map, sizeof(map), "0 %d 1", USER);
	REQUIRE(!unshare(CLONE_NEWUSER | CLONE_NEWNS));
	REQUIRE(!write_text("/proc/self/setgroups", "deny"));
	REQUIRE(!write_text("/proc/self/uid_map", map) && !write_text("/proc/self/gid_map", map));
}

TEST(root_is_read_as_whoever_opened_it)
{
	struct stat file;
	char options[64];
	void *root;
	int fuse;

	if (geteuid() || access("/dev/fuse", F_OK))
		SKIP(return, "needs root, and a kernel with FUSE built in");
	ASSERT_EQ(0, chown("/dev/fuse", USER, USER));
	ASSERT_GE(creat(FILE_PATH, 0644), 0);
	start_manual_heap(GCHEAP_WRITE_BARRIER);
	enter_namespace();
	object = new_hidden(64);

	fuse = open("/dev/fuse", O_RDWR);
	snprintf(options, sizeof(options), "fd=%d,rootmode=%o,user_id=0,group_id=0", fuse, S_IFREG);
	ASSERT_EQ(0, mount("gcheap", FILE_PATH, "fuse", 0, options));
	peer_start(serve, &fuse);
	close(fuse);

	/* Until it is asked, the kernel takes the file to be empty. */
	ASSERT_EQ(0, stat(FILE_PATH, &file));
	root = mmap(NULL, file.st_size, PROT_READ, MAP_SHARED, open(FILE_PATH, O_RDONLY), 0);
	ASSERT_NE(MAP_FAILED, root);
	ASSERT_EQ(0, gcheap_add_root(root, PAGE_BYTES));
	collect();
	EXPECT_TRUE(is_alive(object));
	EXPECT_EQ(reveal(object), *(void **)root);
}

TEST_HARNESS_MAIN
