// SPDX-License-Identifier: MIT
/*
 * Reading memory that may not be there. The kernel does the copying, so we need no handler
 * for faults, and a memory checker sees no read of a red zone.
 */
#include <fcntl.h>
#include <sys/uio.h>

#include "../base/files.h"
#include "memory.h"

/* The process is not allowed process_vm_readv(). */
static bool forbidden;

/* This call reads its argument before it refuses the rest. */
static bool is_readable(unsigned long address)
{
	return gce_syscall(SYS_rt_sigprocmask, -1, round_down(address, sizeof(u64)), NULL,
			   sizeof(u64)) == -EINVAL &&
	       address >= PAGE_SIZE;
}

/* Another thread could unmap a page between the probe and the copy, but not in a pause. */
__attribute__((__no_sanitize__("address", "thread"))) static size_t
probe_and_copy(u8 *to, unsigned long from, size_t bytes)
{
	size_t done = 0;

	while (done < bytes && is_readable(from + done)) {
		size_t end = min(bytes, done + PAGE_SIZE - (from + done) % PAGE_SIZE);

		for (; end - done >= sizeof(long) && !((from + done) % sizeof(long));
		     done += sizeof(long))
			*(long *)(to + done) = *(const volatile long *)(from + done);
		for (; done < end; done++)
			to[done] = *(const volatile u8 *)(from + done);
	}
	return done;
}

/* Copy as far as the first page that cannot be read. Returns the bytes. */
size_t gce_peek(void *to, unsigned long from, size_t bytes)
{
	struct iovec local = { to, bytes }, remote = { (void *)from, bytes };

	while (likely(!READ_ONCE(forbidden))) {
		/* The first thread's ID is no good once that has exited. */
		long done = gce_syscall(SYS_process_vm_readv, gce_self->id, &local, 1, &remote, 1,
					0);

		if (done >= 0 || done == -EFAULT)
			return max(done, 0L);
		if (done == -ENOMEM)
			break;
		WRITE_ONCE(forbidden, true);
	}
	return probe_and_copy(to, from, bytes);
}

/* Read part of one page that the program has protected, if it has contents. */
bool gce_peek_protected(void *to, unsigned long from, size_t bytes)
{
	u8 resident = 0;
	long done;
	int fd;

	if (gce_syscall(SYS_mincore, round_down(from, PAGE_SIZE), PAGE_SIZE, &resident) ||
	    !(resident & 1))
		return false;
	fd = gce_open("/proc/thread-self/mem", O_RDONLY);
	if (fd < 0)
		return false;
	done = gce_syscall(SYS_pread64, fd, to, bytes, from);
	gce_syscall(SYS_close, fd);
	return done == (long)bytes;
}
