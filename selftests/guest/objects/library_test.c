// SPDX-License-Identifier: GPL-2.0
/*
 * The library's own part: exported twins, setting up, and its advice when it cannot.
 */
#include <dlfcn.h>
#include <fcntl.h>
#include <sched.h>
#include <sys/mount.h>
#include <sys/stat.h>

#include "capture.h"
#include "harness.h"

#define NOBODY 65534

TEST(inline_calls_have_linkable_twins)
{
	void *(*alloc)(size_t size) = dlsym(RTLD_DEFAULT, "gcheap_alloc");
	void *(*alloc_noscan)(size_t size) = dlsym(RTLD_DEFAULT, "gcheap_alloc_noscan");
	void (*store)(void **slot, void *value) = dlsym(RTLD_DEFAULT, "gcheap_store");
	void (*keep_alive)(const void *object) = dlsym(RTLD_DEFAULT, "gcheap_keep_alive");
	uint64_t logged;
	void **holder;
	char *text;

	ASSERT_TRUE(alloc && alloc_noscan && store && keep_alive);
	start_manual_heap(GCHEAP_WRITE_BARRIER);
	holder = alloc(sizeof(*holder));
	text = alloc_noscan(100);
	ASSERT_TRUE(holder && text);
	EXPECT_TRUE(is_filled(text, 0, 100));
	strcpy(text, "twin");

	hold_marking();
	logged = gcheap_thread_cache->log_head;
	store(holder, text);
	EXPECT_EQ(logged + 1, gcheap_thread_cache->log_head);
	finish_marking();

	collect();
	EXPECT_STREQ("twin", *holder);
	keep_alive(holder);
}

TEST(init_is_optional_and_repeatable)
{
	struct link *list = new_list(100);

	EXPECT_ERRNO(EINVAL, gcheap_init(1U << 31));
	EXPECT_EQ(0, gcheap_init(0));
	EXPECT_EQ(0, gcheap_init(GCHEAP_WRITE_BARRIER));
	collect();
	EXPECT_EQ(100, list_length(list));
}

TEST(names_the_engine_that_was_chosen)
{
	const char *reason = NULL;

	EXPECT_EQ(on_process_engine() ? GCHEAP_ENGINE_PROCESS : GCHEAP_ENGINE_KERNEL,
		  gcheap_get_engine(&reason));
	EXPECT_TRUE(reason && *reason);
}

/* An empty /dev, in a mount namespace that ends with the case. */
FIXTURE(device)
{
	dev_t number;
};

FIXTURE_SETUP(device)
{
	struct stat device;

	if (on_process_engine() || !in_guest())
		SKIP(return, "this is advice about the module, and needs a guest");
	ASSERT_EQ(0, stat(DEVICE, &device));
	self->number = device.st_rdev;
	if (geteuid())
		SKIP(return, "only root can replace /dev");
	ASSERT_EQ(0, unshare(CLONE_NEWNS));
	ASSERT_EQ(0, mount(NULL, "/", NULL, MS_REC | MS_PRIVATE, NULL));
	ASSERT_EQ(0, mount("tmpfs", "/dev", "tmpfs", 0, "mode=755"));
}

FIXTURE_TEARDOWN(device)
{
}

static void expect_advice(struct __test_metadata *_metadata, int error, const char *advice)
{
	const char *message;
	int init_error;
	void *object;
	size_t half;

	begin_capture();
	init_error = gcheap_init(0) ? errno : 0;
	object = gcheap_alloc(16);
	message = end_capture();

	half = strlen(message) / 2;
	EXPECT_EQ(error, init_error);
	EXPECT_EQ(NULL, object);
	EXPECT_TRUE(strstr(message, DEVICE) && strstr(message, advice))
	{
		TH_LOG("it said: %s", message);
	}
	/* Said once, not once for each attempt. */
	EXPECT_NE(0, strncmp(message, message + half, half));
}

TEST_F(device, missing)
{
	expect_advice(_metadata, ENOENT, "modprobe");
}

TEST_F(device, forbidden)
{
	ASSERT_EQ(0, mknod(DEVICE, S_IFCHR | 0600, self->number));
	ASSERT_EQ(0, setresuid(NOBODY, NOBODY, NOBODY));
	expect_advice(_metadata, EACCES, "group");
}

TEST_HARNESS_MAIN
