/* SPDX-License-Identifier: MIT */
#ifndef GCL_DESCRIPTOR_H
#define GCL_DESCRIPTOR_H

#include <fcntl.h>
#include <sys/syscall.h>
#include <unistd.h>

/* Clear of the numbers that programs pick, without a large descriptor table. */
#define GCL_HIGH_DESCRIPTOR 512

/* Move a descriptor out of the program's way, if that can be done. May change errno. */
static inline int gcl_descriptor_move_high(int fd)
{
	for (int lowest = GCL_HIGH_DESCRIPTOR; lowest > fd; lowest /= 2) {
		int high = syscall(SYS_fcntl, fd, F_DUPFD_CLOEXEC, lowest);

		if (high >= 0) {
			syscall(SYS_close, fd);
			return high;
		}
	}
	return fd;
}

#endif /* GCL_DESCRIPTOR_H */
