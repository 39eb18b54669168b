// SPDX-License-Identifier: MIT
/*
 * Setting up the heap, which the first call that needs it does.
 */
#include <pthread.h>
#include <sys/mman.h>

#include "../internal.h"

#define INIT_FLAGS (GCHEAP_WRITE_BARRIER | GCHEAP_STOP_THE_WORLD | GCHEAP_FINALIZE_ON_DEMAND)

static struct gcheap_status no_status;

struct gcheap_status *gcheap_status_page = &no_status;
size_t gcl_heap_size;

/* Under GCL_LOCK_SETUP; @done is also read without it. */
static struct {
	bool done;
	int reported_error;
	size_t reservation;
} setup;

static int fork_init_error;

static int report(const char *action, int err)
{
	const char *advice = "";

	if (err == setup.reported_error)
		return err;
	setup.reported_error = err;
	if (err == -ENOENT || err == -ENODEV)
		advice = "; the device is missing: load the module with \"modprobe gcheap\"";
	else if (err == -EACCES || err == -EPERM)
		advice = "; the device is forbidden: join the \"gcheap\" group or run as root";
	else if (err == -EDQUOT)
		advice = "; this user has as many heaps as the module's max_user_heaps allows";
	else if (err == -EBUSY)
		advice =
			"; a process has one heap, so it cannot use both libgcheap and its libgc.so.1";
	gcl_warn("cannot %s " GCL_DEVICE ": %s%s", action, gcl_error_text(err), advice);
	return err;
}

/* Reserve *@size bytes, or less if the address space is limited. */
static void *reserve(int fd, size_t *size)
{
	for (;;) {
		void *base = mmap(NULL, *size, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_NORESERVE,
				  fd, 0);

		if (base != MAP_FAILED || errno != ENOMEM || *size == GCHEAP_SIZE_UNIT)
			return base;
		*size = (*size / 2 + GCHEAP_SIZE_UNIT - 1) & -GCHEAP_SIZE_UNIT;
	}
}

static int start_heap(int fd, size_t size)
{
	struct gcheap_start start = {};
	void *base = reserve(fd, &size);
	int err;

	if (base == MAP_FAILED)
		return report("map", -errno);
	err = gcl_ioctl(GCHEAP_IOC_START, &start) ?: gcl_threads_describe();
	if (err) {
		munmap(base, size);
		return report("start the heap of", err);
	}
	__atomic_store_n(&gcheap_status_page, base, __ATOMIC_RELEASE);
	__atomic_store_n(&gcl_heap_size, size, __ATOMIC_RELEASE);
	return 0;
}

static int setup_locked(void)
{
	int fd, err;

	err = fork_init_error ?: gcl_cache_init();
	if (err)
		return report("prepare to use", err);
	if (!setup.reservation)
		setup.reservation = gcl_environment_size();
	gcl_arch_init();

	fd = gcl_device_open();
	/* ENXIO: a device node with no driver behind it. */
	if (fd < 0)
		return report("open", fd == -ENXIO ? -ENODEV : fd);
	err = start_heap(fd, setup.reservation);
	if (err) {
		gcl_device_close();
		return err;
	}
	gcl_environment_apply();
	__atomic_store_n(&setup.done, true, __ATOMIC_RELEASE);
	return 0;
}

static void init_fork(void)
{
	fork_init_error = gcl_fork_init();
}

static __noinline int setup_slow(void)
{
	static pthread_once_t once = PTHREAD_ONCE_INIT;
	int saved_errno = errno;
	int err;

	/* Before the lock is first taken, or a child could inherit it held. */
	pthread_once(&once, init_fork);
	gcl_lock(GCL_LOCK_SETUP);
	err = setup.done ? 0 : setup_locked();
	gcl_unlock(GCL_LOCK_SETUP);
	errno = saved_errno;
	return err;
}

int gcl_setup(void)
{
	return likely(__atomic_load_n(&setup.done, __ATOMIC_ACQUIRE)) ? 0 : setup_slow();
}

/* Issue a request, setting up the heap first if need be. */
int gcl_request(unsigned long request, void *argument)
{
	return gcl_setup() ?: gcl_ioctl(request, argument);
}

/* A mode that stops the world for the sweep as well stays as it is. */
static int stop_the_world(void)
{
	int64_t mode;
	int err = gcl_get(GCHEAP_SET_MODE, &mode);

	if (err || mode != GCHEAP_MODE_BACKGROUND)
		return err;
	return gcl_set(GCHEAP_SET_MODE, GCHEAP_MODE_STOP_MARK);
}

int gcheap_init(unsigned int flags)
{
	int err = flags & ~INIT_FLAGS ? -EINVAL : gcl_setup();

	if (!err && (flags & GCHEAP_STOP_THE_WORLD))
		err = stop_the_world();
	if (!err && (flags & GCHEAP_WRITE_BARRIER))
		err = gcl_set(GCHEAP_SET_BARRIER, 1);
	if (!err && (flags & GCHEAP_FINALIZE_ON_DEMAND))
		gcl_finalize_on_demand();
	return gcl_result(err);
}

/*
 * If the child cannot have its copy, setup stays done, so that requests fail: a
 * new, empty heap would put other objects behind the pointers that it holds.
 */
void gcl_setup_fork_child(void)
{
	int saved_errno = errno;
	int err = gcl_heap_size ? gcl_device_adopt() ?: gcl_threads_fork_child() : 0;

	if (err) {
		gcl_warn("the child of fork() has no heap: %s", gcl_error_text(err));
		gcheap_status_page = &no_status;
		gcl_heap_size = 0;
	}
	errno = saved_errno;
}
