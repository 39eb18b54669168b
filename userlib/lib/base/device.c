// SPDX-License-Identifier: MIT
/*
 * All that knows of the device: mapping a heap, adopting one, and making requests.
 *
 * The descriptor is the quick way to get a request to the module, but the program
 * does not know that it exists, and may close it or reuse its number at any time.
 * From then on requests go through the gate. With a module that has no gate we
 * open the device again: the heap belongs to the address space, so that will do.
 *
 * Nothing here takes a lock, because a thread may issue requests while the others
 * are stopped. open() and close() are cancellation points, hence the bare system
 * calls.
 */
#include <fcntl.h>
#include <signal.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "../../common/descriptor.h"
#include "../../engine/engine.h"
#include "base.h"

#define DEVICE "/dev/gcheap"
#define PLACES_TRIED 4
#define KERNEL_SIGSET_SIZE ((size_t)_NSIG / 8)

/* Read and replaced as one word. A new descriptor may have the old one's number. */
struct descriptor {
	int fd;
	unsigned int generation;
} __attribute__((__aligned__(8)));

/* All but @descriptor is written under GCL_LOCK_SETUP. @gate is NULL if the module has none. */
static struct {
	struct descriptor descriptor;
	dev_t number;
	void *gate;
	bool code_refused;
	int reported_error;
} device = { .descriptor.fd = -1 };

static struct descriptor current_descriptor(void)
{
	struct descriptor now;

	__atomic_load(&device.descriptor, &now, __ATOMIC_ACQUIRE);
	return now;
}

static bool is_current(struct descriptor descriptor)
{
	return current_descriptor().generation == descriptor.generation;
}

/* Fails if another thread has replaced @old first. */
static bool replace_descriptor(struct descriptor old, int fd)
{
	struct descriptor new = { .fd = fd, .generation = old.generation + 1 };

	return __atomic_compare_exchange(&device.descriptor, &old, &new, false, __ATOMIC_ACQ_REL,
					 __ATOMIC_ACQUIRE);
}

/* The number of the character device that @fd is, or 0. */
static dev_t device_number(int fd)
{
	struct stat status;

	return !fstat(fd, &status) && S_ISCHR(status.st_mode) ? status.st_rdev : 0;
}

static bool is_ours(int fd)
{
	return fd >= 0 && device_number(fd) == device.number;
}

static int open_device(void)
{
	int fd = syscall(SYS_openat, AT_FDCWD, DEVICE, O_RDWR | O_CLOEXEC | O_NOCTTY);

	if (fd < 0)
		return -errno;
	if (!device_number(fd)) {
		syscall(SYS_close, fd);
		return -ENODEV;
	}
	return gcl_descriptor_move_high(fd);
}

/* Returns the new descriptor, or a negative error number. May change errno. */
static int attach(void)
{
	int fd = open_device(), err;
	void *gate;

	if (fd < 0)
		return fd;
	gate = mmap(NULL, getpagesize(), PROT_READ, MAP_PRIVATE, fd, GCHEAP_GATE_OFFSET);
	if (gate == MAP_FAILED && errno != EINVAL) {
		err = -errno;
		syscall(SYS_close, fd);
		return err;
	}
	device.gate = gate == MAP_FAILED ? NULL : gate;
	device.number = device_number(fd);
	replace_descriptor(current_descriptor(), fd);
	return fd;
}

static void close_descriptor(void)
{
	struct descriptor old = current_descriptor();

	if (replace_descriptor(old, -1) && is_ours(old.fd))
		syscall(SYS_close, old.fd);
}

/* Undoes attach(). May change errno. */
static void detach(void)
{
	close_descriptor();
	if (device.gate)
		munmap(device.gate, getpagesize());
	device.gate = NULL;
}

static int through_gate(unsigned long request, void *argument)
{
	long result;

	do {
		result = syscall(SYS_rt_sigprocmask, GCHEAP_GATE_HOW, device.gate, NULL,
				 KERNEL_SIGSET_SIZE, request, argument);
	} while (result == ERESTART);
	/* The gate is unmapped or forbidden, which is no answer to the request. */
	return result < 0 ? -ENODEV : -result;
}

/* Whether @err, from a request on @used, is the module's answer. */
static bool is_answer(struct descriptor used, int err)
{
	/* Everyday answers of ours. A stranger mostly says ENOTTY, but not always. */
	if (err == -ENOENT || err == -EAGAIN || err == -EEXIST || err == -EINTR)
		return true;
	return err != -EBADF && is_ours(used.fd) && is_current(used);
}

/* Give up a descriptor that is no longer ours. Returns 0 if there is another way. */
static int recover(struct descriptor lost)
{
	int fd = -1;

	if (!is_current(lost))
		return 0;
	if (!device.gate) {
		fd = open_device();
		/* Callers would take ENOENT for the answer to their request. */
		if (fd < 0)
			return fd == -ENOENT ? -ENODEV : fd;
	}
	if (!replace_descriptor(lost, fd) && fd >= 0)
		syscall(SYS_close, fd);
	return 0;
}

/* Issue a request to a heap that is already set up. */
int gcl_device_request(unsigned long request, void *argument)
{
	int saved_errno = errno;
	int err;

	do {
		struct descriptor used = current_descriptor();

		if (unlikely(used.fd < 0) && device.gate) {
			err = through_gate(request, argument);
			break;
		}
		err = likely(ioctl(used.fd, request, argument) >= 0) ? 0 : -errno;
		if (likely(!err) || is_answer(used, err))
			break;
		err = recover(used);
	} while (!err);
	errno = saved_errno;
	return err;
}

/* Whether the last attempt to start failed because the device may not hold code. */
bool gcl_device_refused_code(void)
{
	return device.code_refused;
}

/* Say why there is no heap, unless that is what was said last. Returns @err. */
int gcl_device_report(const char *action, int err)
{
	const char *advice = "";

	if (err == device.reported_error)
		return err;
	device.reported_error = err;
	if (err == -ENOENT || err == -ENODEV)
		advice = "; the device is missing: load the module with \"modprobe gcheap\"";
	else if (device.code_refused)
		advice = "; executable pages are forbidden there: is /dev mounted noexec?";
	else if (err == -EACCES || err == -EPERM)
		advice = "; the device is forbidden: join the \"gcheap\" group or run as root";
	else if (err == -EDQUOT)
		advice = "; this user has as many heaps as the module's max_user_heaps allows";
	else if (err == -EOPNOTSUPP)
		advice = "; no cgroup could limit it: boot without cgroup.memory=nokmem";
	else if (err == -EBUSY)
		advice =
			"; a process has one heap, so it cannot use both libgcheap and its libgc.so.1";
	gcl_warn("cannot %s " DEVICE ": %s%s", action, gcl_error_text(err), advice);
	return err;
}

/* Map the first page of a heap that can grow to @size, with nothing in its way. */
static void *map_growing(int fd, size_t size, int protection)
{
	for (int i = 0; i < PLACES_TRIED; i++) {
		void *place = gce_place_for_heap(), *base;

		if (!place)
			break;
		base = mmap(place, getpagesize(), protection, MAP_SHARED | MAP_FIXED_NOREPLACE, fd,
			    GCHEAP_GROW_OFFSET + size);
		if (base != MAP_FAILED || errno != EEXIST)
			return base;
	}
	return MAP_FAILED;
}

/* Reserve *@size bytes, or less if the address space is limited. */
static void *reserve(int fd, size_t *size, int protection)
{
	for (;;) {
		void *base = mmap(NULL, *size, protection, MAP_SHARED | MAP_NORESERVE, fd, 0);

		if (base != MAP_FAILED || errno != ENOMEM || *size == GCHEAP_SIZE_UNIT)
			return base;
		*size = (*size / 2 + GCHEAP_SIZE_UNIT - 1) & -GCHEAP_SIZE_UNIT;
	}
}

/* Undoes gcl_device_start(). May change errno. */
void gcl_device_stop(void *base, size_t size)
{
	munmap(base, size);
	detach();
}

/* Start a heap of *@size bytes or fewer at *@base, or name the *@action that failed. */
int gcl_device_start(void **base, size_t *size, int protection, const char **action)
{
	struct gcheap_start start = {};
	int fd = attach(), err;

	device.code_refused = false;
	*action = "open";
	/* ENXIO: a device node with no driver behind it. */
	if (fd < 0)
		return fd == -ENXIO ? -ENODEV : fd;
	*action = "map";
	*base = map_growing(fd, *size, protection);
	if (*base == MAP_FAILED)
		*base = reserve(fd, size, protection);
	if (*base == MAP_FAILED) {
		err = -errno;
		device.code_refused = protection & PROT_EXEC && (err == -EPERM || err == -EACCES);
		detach();
		return err;
	}
	*action = "start the heap of";
	err = gcl_device_request(GCHEAP_IOC_START, &start);
	if (err)
		gcl_device_stop(*base, *size);
	return err;
}

/* Adopt by @fd, and put the child's own descriptor in its place. */
static int adopt_by_descriptor(int fd)
{
	int own = ioctl(fd, GCHEAP_IOC_ADOPT);

	if (own < 0)
		return -errno;
	/* The limit on descriptors may have been lowered below its number. */
	if (dup3(own, fd, O_CLOEXEC) < 0)
		close_descriptor();
	syscall(SYS_close, own);
	return 0;
}

/*
 * In a child of fork(): take over its copy of the heap. The inherited descriptor
 * serves even if the right to open the device has been given up. May change errno.
 */
int gcl_device_adopt(enum gcl_birth birth)
{
	struct descriptor inherited = current_descriptor();
	int err = 0, fd;

	/* After clone(CLONE_FILES) it is the parent's too, and must stay as it is. */
	if (birth != GCL_BORN_OF_FORK && device.gate)
		replace_descriptor(inherited, -1);
	else if (!is_ours(inherited.fd))
		err = recover(inherited);
	fd = current_descriptor().fd;
	if (err)
		return err;
	if (fd >= 0) {
		err = adopt_by_descriptor(fd);
		if (err != -EMFILE || !device.gate)
			return err;
		close_descriptor();
	}
	return through_gate(GCHEAP_IOC_ADOPT, NULL);
}
