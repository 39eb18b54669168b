// SPDX-License-Identifier: GPL-2.0
#include <linux/userfaultfd.h>
#include <stdint.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/syscall.h>

#include "stall.h"
#include "system.h"

struct stall stall_pages(size_t count)
{
	/* Shared, because the collector skips untouched private memory without a fault. */
	struct stall stall = {
		.pages = mmap(NULL, count * PAGE_BYTES, PROT_READ | PROT_WRITE,
			      MAP_SHARED | MAP_ANONYMOUS, -1, 0),
		.faults = syscall(SYS_userfaultfd, 0),
	};
	struct uffdio_register watch = { .range = { (uintptr_t)stall.pages, count * PAGE_BYTES },
					 .mode = UFFDIO_REGISTER_MODE_MISSING };

	REQUIRE(stall.pages != MAP_FAILED && stall.faults >= 0);
	REQUIRE(!ioctl(stall.faults, UFFDIO_API, &(struct uffdio_api){ .api = UFFD_API }));
	REQUIRE(!ioctl(stall.faults, UFFDIO_REGISTER, &watch));
	return stall;
}

char *stall_await(const struct stall *stall)
{
	struct uffd_msg message;

	REQUIRE(read(stall->faults, &message, sizeof(message)) == sizeof(message));
	REQUIRE(message.event == UFFD_EVENT_PAGEFAULT);
	return (char *)message.arg.pagefault.address;
}

void stall_answer(const struct stall *stall, char *page, const void *bytes, size_t size)
{
	_Alignas(PAGE_BYTES) char content[PAGE_BYTES] = {};
	struct uffdio_copy copy = { .dst = (uintptr_t)page,
				    .src = (uintptr_t)content,
				    .len = PAGE_BYTES };

	memcpy(content, bytes, size);
	REQUIRE(!ioctl(stall->faults, UFFDIO_COPY, &copy));
}
