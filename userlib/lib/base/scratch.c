// SPDX-License-Identifier: MIT
/*
 * Memory that is no root, and that can be had while malloc() is locked.
 */
#include <sys/mman.h>

#include "base.h"

/* Returns zeroed memory, or NULL. */
void *gcl_scratch_map(size_t size)
{
	int saved_errno = errno;
	void *memory = mmap(NULL, size, PROT_READ | PROT_WRITE,
			    MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);

	/* This keeps it from merging with a coroutine's stack, which is scanned to its end. */
	if (memory != MAP_FAILED)
		madvise(memory, size, MADV_DONTDUMP);
	errno = saved_errno;
	return memory == MAP_FAILED ? NULL : memory;
}
