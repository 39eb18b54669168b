// SPDX-License-Identifier: GPL-2.0
/*
 * A process learns nothing of other processes or of the kernel through its heap,
 * and cannot write to the kernel's log.
 */
#include <fcntl.h>
#include <glob.h>
#include <sys/prctl.h>
#include <sys/stat.h>

#include "harness.h"
#include "peer.h"
#include "request.h"

#define DIRTY_BYTES (32 * MIB)
#define USER 5001
#define OTHER_USER 5002
#define ROUNDS 20

static int soil_memory(void *unused)
{
	void *object = gcheap_alloc_noscan(DIRTY_BYTES);

	REQUIRE(object);
	memset(object, 0xa5, DIRTY_BYTES);
	return 0;
}

/* Debian's kernels zero every page anyway, so it is the debug kernel that decides this. */
TEST(pages_that_another_heap_had_arrive_zeroed)
{
	/* The first takes pages one by one, and the second in blocks. */
	const size_t sizes[] = { PAGE_BYTES, DIRTY_BYTES };
	const struct gcheap_status *status;
	const struct gcheap_cache *cache;
	struct raw_heap heap;

	ASSERT_EQ(0, wait_child(start_child(soil_memory, NULL)));
	heap = raw_start(4 * DIRTY_BYTES);
	status = (void *)heap.base;
	EXPECT_TRUE(is_filled(status, 0, PAGE_BYTES));
	cache = raw_cache(&heap);
	EXPECT_TRUE(is_filled(cache->runs, 0, sizeof(cache->runs)));
	EXPECT_TRUE(is_filled(cache->log, 0, sizeof(cache->log)));

	for (int i = 0; i < ARRAY_SIZE(sizes); i++) {
		struct gcheap_alloc alloc = { .size = sizes[i] };

		ASSERT_EQ(0, ioctl(heap.fd, GCHEAP_IOC_ALLOC, &alloc));
		EXPECT_TRUE(is_filled((void *)alloc.address, 0, sizes[i]));
	}
}

/* The upper half of the address space, less the last page, where small negative numbers are. */
static bool is_kernel_address(uint64_t word)
{
	return word >> 56 == 0xff && word < -PAGE_BYTES;
}

static size_t kernel_addresses(const void *memory, size_t size)
{
	const uint64_t *words = memory;
	size_t count = 0;

	for (size_t i = 0; i < size / sizeof(*words); i++)
		count += is_kernel_address(words[i]);
	return count;
}

/* Every file of a heap's sysfs directory. */
static glob_t list_files(pid_t owner)
{
	glob_t files;

	REQUIRE(!glob(peer_file(owner, "{[!s]*,soft_limit,stats/*}"), GLOB_BRACE, NULL, &files));
	return files;
}

TEST(no_kernel_address_is_shown)
{
	struct gcheap_query listed[64];
	struct gcheap_walk walk = { .objects = (uintptr_t)listed,
				    .capacity = ARRAY_SIZE(listed),
				    .layout = GCHEAP_LAYOUT_ANY };
	struct gcheap_stats stats;
	struct gcheap_info info;
	struct link *list;
	glob_t files;
	int fd;

	start_manual_heap(GCHEAP_WRITE_BARRIER);
	list = new_list(10000);
	make_garbage(MIB);
	collect();
	hold_marking();
	gcheap_store(&list->next, new_list(1000));
	finish_marking();

	/* Nothing has been released, so the backed pages are the first ones. */
	fd = raw_open();
	stats = heap_stats();
	ASSERT_EQ(0, ioctl(fd, GCHEAP_IOC_INFO, &info));
	ASSERT_EQ(0, stats.released_bytes);
	EXPECT_EQ(0, kernel_addresses((void *)info.base, stats.resident_bytes));

	/* Whatever a request leaves of the kernel's stack would be in its reply. */
	const struct {
		unsigned long number;
		uint64_t first_word;
	} requests[] = {
		{ GCHEAP_IOC_INFO, 0 },
		{ GCHEAP_IOC_STATS, 0 },
		{ GCHEAP_IOC_GET, GCHEAP_SET_GCPERCENT },
		{ GCHEAP_IOC_COLLECT, 0 },
		{ GCHEAP_IOC_HISTORY, 1 },
		{ GCHEAP_IOC_ALLOC, PAGE_BYTES },
		{ GCHEAP_IOC_QUERY, (uintptr_t)list },
	};
	for (int i = 0; i < ARRAY_SIZE(requests); i++) {
		uint64_t reply[128] = { requests[i].first_word };
		unsigned long longer = (requests[i].number & ~IOCSIZE_MASK) |
				       sizeof(reply) << IOCSIZE_SHIFT;

		ASSERT_EQ(0, ioctl(fd, longer, reply));
		EXPECT_EQ(0, kernel_addresses(reply, sizeof(reply)));
	}

	ASSERT_EQ(0, ioctl(fd, GCHEAP_IOC_WALK, &walk));
	EXPECT_EQ(ARRAY_SIZE(listed), walk.nr_objects);
	EXPECT_EQ(0, kernel_addresses(listed, sizeof(listed)));

	files = list_files(getpid());
	for (size_t i = 0; i < files.gl_pathc; i++) {
		char text[64];

		if (!read_text(files.gl_pathv[i], text, sizeof(text)))
			EXPECT_FALSE(is_kernel_address(strtoull(text, NULL, 0)));
	}
}

static void provoke(void)
{
	struct raw_heap heap = raw_start(GCHEAP_SIZE_UNIT);
	struct gcheap_alloc huge = { .size = GCHEAP_SIZE_MAX };
	uint64_t ones[128];

	for (unsigned int number = 0; number < NR_REQUESTS; number++) {
		memset(ones, 0xff, sizeof(ones));
		ioctl(heap.fd, _IOWR(GCHEAP_IOC_TYPE, number, ones), ones);
		ioctl(heap.fd, _IOW(GCHEAP_IOC_TYPE, number, ones), NULL);
	}
	REQUIRE(ioctl(heap.fd, GCHEAP_IOC_ALLOC, &huge));
	REQUIRE(raw_map(heap.fd, heap.size) == MAP_FAILED);
	REQUIRE(munmap(heap.base, PAGE_BYTES));
	REQUIRE(write_text(peer_file(getpid(), "gcpercent"), "nonsense"));
	REQUIRE(!munmap(heap.base, heap.size));
	close(heap.fd);
}

TEST(refusals_are_not_logged)
{
	int log = open("/dev/kmsg", O_RDONLY | O_NONBLOCK), lines = 0;
	char line[8192];

	if (log < 0)
		SKIP(return, "only root can read the kernel's log");
	ASSERT_EQ(0, lseek(log, 0, SEEK_END));
	for (int i = 0; i < ROUNDS; i++)
		provoke();
	while (read(log, line, sizeof(line)) > 0)
		lines++;
	EXPECT_EQ(EAGAIN, errno);
	/* An emulated kernel remarks on its clocks now and then. A rate limit would allow ten. */
	EXPECT_LT(lines, 10);
}

TEST(details_belong_to_the_owner)
{
	struct stat status;
	glob_t files;

	raw_start(GCHEAP_SIZE_UNIT);
	files = list_files(getpid());
	for (size_t i = 0; i < files.gl_pathc; i++) {
		ASSERT_EQ(0, stat(files.gl_pathv[i], &status));
		EXPECT_EQ(geteuid(), status.st_uid);
		EXPECT_EQ(0, status.st_mode & 0077);
	}
}

static int own_as_user(int socket, void *dumpable)
{
	int fd = raw_open();

	become_user(USER);
	REQUIRE(!prctl(PR_SET_DUMPABLE, *(bool *)dumpable));
	REQUIRE(raw_map(fd, GCHEAP_SIZE_UNIT) != MAP_FAILED);
	REQUIRE(!ioctl(fd, GCHEAP_IOC_START, &(struct gcheap_start){}));
	tell(socket);
	return !hear(socket);
}

struct visit {
	uid_t user;
	pid_t owner;
};

/* Returns how many of a heap's files a user can open in some way. */
static int count_open_files(void *argument)
{
	const struct visit *visit = argument;
	glob_t files = list_files(visit->owner);
	int count = 0;

	become_user(visit->user);
	for (size_t i = 0; i < files.gl_pathc; i++)
		count += open(files.gl_pathv[i], O_RDONLY) >= 0 ||
			 open(files.gl_pathv[i], O_WRONLY) >= 0;
	return count;
}

static int open_to(uid_t user, pid_t owner)
{
	return wait_child(start_child(count_open_files, &(struct visit){ user, owner }));
}

TEST(details_are_closed_to_other_users)
{
	struct peer ordinary, guarded;
	int all;

	if (geteuid())
		SKIP(return, "only root can be two users");
	ordinary = peer_start(own_as_user, &(bool){ true });
	guarded = peer_start(own_as_user, &(bool){ false });
	ASSERT_TRUE(hear(ordinary.socket) && hear(guarded.socket));
	all = list_files(ordinary.pid).gl_pathc;

	EXPECT_EQ(all, open_to(USER, ordinary.pid));
	EXPECT_EQ(all, open_to(0, ordinary.pid));
	EXPECT_EQ(0, open_to(OTHER_USER, ordinary.pid));
	/* As in /proc, a program that cannot be dumped is closed to its own user too. */
	EXPECT_EQ(0, open_to(USER, guarded.pid));
	EXPECT_EQ(all, open_to(0, guarded.pid));
}

static int lend_descriptor(int socket, void *unused)
{
	start_manual_heap(0);
	collect();
	send_descriptor(socket, raw_open());
	return !hear(socket) || gcheap_collect();
}

static void expect_useless(struct __test_metadata *_metadata, int fd)
{
	const unsigned long requests[] = {
		GCHEAP_IOC_INFO,    GCHEAP_IOC_START,	GCHEAP_IOC_STATS, GCHEAP_IOC_ALLOC,
		GCHEAP_IOC_COLLECT, GCHEAP_IOC_DISABLE, GCHEAP_IOC_SET,	  GCHEAP_IOC_UPCALL,
		GCHEAP_IOC_STEP,    GCHEAP_IOC_GUARD,	GCHEAP_IOC_WALK,  GCHEAP_IOC_SUSPEND
	};
	uint64_t argument[128] = {};

	for (int i = 0; i < ARRAY_SIZE(requests); i++)
		EXPECT_ERRNO(EPERM, ioctl(fd, requests[i], argument));
	EXPECT_ERRNO(ENXIO, ioctl(fd, GCHEAP_IOC_ADOPT));
	EXPECT_ERRNO(EPERM, raw_map(fd, GCHEAP_SIZE_UNIT) == MAP_FAILED ? -1 : 0);
	EXPECT_ERRNO(EINVAL, (int)read(fd, argument, sizeof(argument)));
}

TEST(a_passed_descriptor_is_refused_and_keeps_no_heap_alive)
{
	struct peer owner = peer_start(lend_descriptor, NULL);
	int fd = receive_descriptor(owner.socket);

	expect_useless(_metadata, fd);
	tell(owner.socket);
	EXPECT_EQ(0, wait_child(owner.pid));
	EXPECT_TRUE(WAIT_FOR(peer_heap_is_gone(owner.pid)));
	expect_useless(_metadata, fd);
}

TEST_HARNESS_MAIN
