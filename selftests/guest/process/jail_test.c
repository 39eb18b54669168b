// SPDX-License-Identifier: GPL-2.0
/*
 * A process goes on allocating, collecting and forking, whatever it does to the
 * library's descriptor and to its own means of getting another.
 *
 * process: default nodirty
 */
#include <fcntl.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/syscall.h>

#include "each.h"

#define LENGTH 1000
#define NOBODY 65534
#define MAX_DESCRIPTORS 1024
#define FEW_DESCRIPTORS 16
#define THREADS 4
#define NEEDS_DEVICE "this is about the descriptor of the device"
#define NEEDS_ROOT "only root can change its root or its user"

static struct link *list;
static void *weak;

static void build(void)
{
	gcheap_store(&list, new_list(LENGTH));
}

/* On a new thread, so that a cache is made and destroyed too. */
static void *allocate(void *unused)
{
	make_garbage(MIB / 4);
	REQUIRE(gc->alloc_noscan(MIB / 4));
	return NULL;
}

static void *drop_object(void *unused)
{
	gcheap_store(&weak, gc->weak_new(gc->alloc(64)));
	return NULL;
}

/* Works, and then has this many generations of children do the same. */
static int carry_on(void *generations)
{
	uint64_t cycles = STATUS(cycles_marked);

	in_thread(drop_object, NULL);
	collect();
	REQUIRE(STATUS(cycles_marked) > cycles);
	REQUIRE(!gc->weak_get(weak));
	in_thread(allocate, NULL);
	REQUIRE(list_length(list) == LENGTH);
	return generations ? wait_child(start_child(carry_on, generations - 1)) : 0;
}

#define EXPECT_CARRIES_ON() EXPECT_EQ(0, carry_on((void *)2))

/* The library's descriptor, or -1. */
static int find_descriptor(void)
{
	struct stat device, file;

	REQUIRE(!stat(DEVICE, &device));
	for (int fd = MAX_DESCRIPTORS - 1; fd >= 0; fd--)
		if (!fstat(fd, &file) && S_ISCHR(file.st_mode) && file.st_rdev == device.st_rdev)
			return fd;
	return -1;
}

static void close_all(void)
{
	closefrom(STDERR_FILENO + 1);
}

static void limit_descriptors(rlim_t count)
{
	REQUIRE(!setrlimit(RLIMIT_NOFILE, &(struct rlimit){ count, count }));
}

static void fill_table(void)
{
	limit_descriptors(MAX_DESCRIPTORS);
	while (dup(STDERR_FILENO) >= 0)
		continue;
	REQUIRE(errno == EMFILE);
}

TEST_F(each, closed_in_a_chroot_without_privileges)
{
	if (geteuid())
		SKIP(return, NEEDS_ROOT);
	build();
	close_all();
	/* Any directory without /dev and /proc would do. */
	ASSERT_EQ(0, chroot("/sys/kernel") || chdir("/") || setgid(NOBODY) || setuid(NOBODY));
	EXPECT_CARRIES_ON();
}

TEST_F(each, closed_and_allowed_no_descriptor)
{
	build();
	close_all();
	limit_descriptors(0);
	EXPECT_CARRIES_ON();
}

TEST_F(each, open_and_allowed_no_descriptor)
{
	build();
	limit_descriptors(0);
	EXPECT_CARRIES_ON();
}

TEST_F(each, open_above_the_limit)
{
	build();
	limit_descriptors(on_process_engine() ? FEW_DESCRIPTORS : find_descriptor());
	EXPECT_CARRIES_ON();
}

TEST_F(each, open_in_a_full_table)
{
	build();
	fill_table();
	EXPECT_CARRIES_ON();
}

static int check_table_is_full(void *unused)
{
	return carry_on(NULL) || dup(STDERR_FILENO) >= 0;
}

TEST_F(each, reused_in_a_full_table)
{
	build();
	close_all();
	fill_table();
	/* The child is the first to find out, and must not close the program's file. */
	EXPECT_EQ(0, wait_child(start_child(check_table_is_full, NULL)));
	EXPECT_EQ(0, check_table_is_full(NULL));
}

static void *allocate_after(void *barrier)
{
	pthread_barrier_wait(barrier);
	return allocate(NULL);
}

static void lose_descriptor_under_threads(void)
{
	pthread_t threads[THREADS];
	pthread_barrier_t barrier;

	pthread_barrier_init(&barrier, NULL, THREADS + 1);
	for (int i = 0; i < THREADS; i++)
		threads[i] = start_thread(allocate_after, &barrier);
	close_all();
	pthread_barrier_wait(&barrier);
	for (int i = 0; i < THREADS; i++)
		join_thread(threads[i]);
}

TEST_F(each, closed_under_many_threads)
{
	build();
	lose_descriptor_under_threads();
	EXPECT_CARRIES_ON();
	if (!on_process_engine())
		EXPECT_EQ(-1, find_descriptor());
}

static int keeps_descriptor(void *unused)
{
	return carry_on(NULL) || find_descriptor() < 0;
}

TEST_F(each, an_ordinary_child_has_a_descriptor)
{
	if (on_process_engine())
		SKIP(return, NEEDS_DEVICE);
	build();
	EXPECT_EQ(0, wait_child(start_child(keeps_descriptor, NULL)));
}

/* Has mmap() answer as a module without a gate does. */
static void refuse_gate(void)
{
	struct sock_filter filter[] = {
		BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr)),
		BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, SYS_mmap, 0, 3),
		BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, args[5]) + 4),
		BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, GCHEAP_GATE_OFFSET >> 32, 0, 1),
		BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ERRNO | EINVAL),
		BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW),
	};
	struct sock_fprog program = { .len = ARRAY_SIZE(filter), .filter = filter };

	REQUIRE(!prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0));
	REQUIRE(!prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &program));
}

TEST(without_a_gate_the_device_is_opened_again)
{
	if (on_process_engine())
		SKIP(return, NEEDS_DEVICE);
	refuse_gate();
	start_interface(&native_plain);
	build();
	lose_descriptor_under_threads();
	EXPECT_CARRIES_ON();

	/* Of the descriptors that the threads opened, one is left. */
	ASSERT_EQ(0, close(find_descriptor()));
	EXPECT_EQ(-1, find_descriptor());
	EXPECT_EQ(0, wait_child(start_child(keeps_descriptor, NULL)));
	limit_descriptors(0);
	EXPECT_ERRNO(EMFILE, gcheap_collect());
}

TEST_HARNESS_MAIN
