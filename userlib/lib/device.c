// SPDX-License-Identifier: MIT
/*
 * The descriptor. The program does not know that it exists, and may close it or
 * reuse its number at any time. The heap belongs to the address space, so a new
 * descriptor will do as well as the old one.
 *
 * open() and close() are cancellation points, hence the bare system calls.
 */
#include <fcntl.h>
#include <pthread.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "internal.h"

/* Clear of the numbers that programs pick, without a large descriptor table. */
#define HIGH_DESCRIPTOR 512

/* @lock covers writes; requests read @fd and @generation without it. */
static struct {
	pthread_mutex_t lock;
	int fd;
	unsigned int generation;
	dev_t number;
} device = { .lock = PTHREAD_MUTEX_INITIALIZER, .fd = -1 };

static int move_high(int fd)
{
	for (int lowest = HIGH_DESCRIPTOR; lowest > fd; lowest /= 2) {
		int high = fcntl(fd, F_DUPFD_CLOEXEC, lowest);

		if (high >= 0) {
			syscall(SYS_close, fd);
			return high;
		}
	}
	return fd;
}

static int open_locked(void)
{
	int fd = syscall(SYS_openat, AT_FDCWD, GCH_DEVICE, O_RDWR | O_CLOEXEC | O_NOCTTY);
	struct stat status;

	if (fd < 0)
		return -errno;
	if (fstat(fd, &status) || !S_ISCHR(status.st_mode)) {
		syscall(SYS_close, fd);
		return -ENODEV;
	}
	fd = move_high(fd);
	device.number = status.st_rdev;
	__atomic_store_n(&device.fd, fd, __ATOMIC_RELAXED);
	__atomic_store_n(&device.generation, device.generation + 1, __ATOMIC_RELEASE);
	return fd;
}

static bool still_ours(void)
{
	struct stat status;

	return !fstat(device.fd, &status) && S_ISCHR(status.st_mode) &&
	       status.st_rdev == device.number;
}

/* Returns the new descriptor, or a negative error number. May change errno. */
int gch_device_open(void)
{
	int fd;

	pthread_mutex_lock(&device.lock);
	fd = open_locked();
	pthread_mutex_unlock(&device.lock);
	return fd;
}

/* May change errno. */
void gch_device_close(void)
{
	pthread_mutex_lock(&device.lock);
	if (still_ours())
		syscall(SYS_close, device.fd);
	__atomic_store_n(&device.fd, -1, __ATOMIC_RELAXED);
	pthread_mutex_unlock(&device.lock);
}

/*
 * In a child of fork(): take over its copy of the heap. The inherited descriptor
 * serves even if the right to open the device has been given up. May change errno.
 */
int gch_device_adopt(void)
{
	int fd = still_ours() ? device.fd : open_locked();
	int own = fd < 0 ? fd : ioctl(fd, GCHEAP_IOC_ADOPT), err = 0;

	if (own < 0)
		return fd < 0 ? fd : -errno;
	if (dup3(own, fd, O_CLOEXEC) < 0)
		err = -errno;
	syscall(SYS_close, own);
	return err;
}

/* A request failed with @err. Returns 0 if there is a new descriptor to try. */
static __noinline int recover(unsigned int generation, int err)
{
	int fd;

	/* Everyday answers of ours. A stranger mostly says ENOTTY, but not always. */
	if (err == -ENOENT || err == -EAGAIN || err == -EEXIST || err == -EINTR)
		return err;

	/* The upcall thread comes here too, while the holder of the lock is stopped. */
	pthread_mutex_lock(&device.lock);
	gch_hold(GCH_HOLDER_DEVICE, true);
	if (device.generation != generation) {
		/* Another thread has replaced it, perhaps under the same number. */
		err = 0;
	} else if (!still_ours()) {
		fd = open_locked();
		/* Callers would take ENOENT for the answer to their request. */
		err = fd >= 0 ? 0 : fd == -ENOENT ? -ENODEV : fd;
	}
	gch_hold(GCH_HOLDER_DEVICE, false);
	pthread_mutex_unlock(&device.lock);
	return err;
}

/* Issue a request to a heap that is already set up. */
int gch_ioctl(unsigned long request, void *argument)
{
	int saved_errno = errno;
	int err = 0;

	while (!err) {
		unsigned int generation = __atomic_load_n(&device.generation, __ATOMIC_ACQUIRE);
		int fd = __atomic_load_n(&device.fd, __ATOMIC_RELAXED);

		if (likely(ioctl(fd, request, argument) >= 0))
			break;
		err = recover(generation, -errno);
	}
	errno = saved_errno;
	return err;
}

void gch_device_fork_prepare(void)
{
	pthread_mutex_lock(&device.lock);
}

void gch_device_fork_done(void)
{
	pthread_mutex_unlock(&device.lock);
}
