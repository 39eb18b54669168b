// SPDX-License-Identifier: GPL-2.0
#include <errno.h>
#include <string.h>

#include "pages.h"

char *new_pages(void *(*alloc)(size_t size), size_t count)
{
	char *object = alloc((count + 1) * PAGE_BYTES);

	REQUIRE(object);
	return object + -(uintptr_t)object % PAGE_BYTES;
}

static bool copy_by_kernel(void *to, const void *from)
{
	int ends[2];
	bool done;

	REQUIRE(!pipe(ends));
	done = write(ends[1], from, 1) == 1 && read(ends[0], to, 1) == 1;
	REQUIRE(done || errno == EFAULT);
	close(ends[0]);
	close(ends[1]);
	return done;
}

bool can_read(const void *address)
{
	char byte;

	return copy_by_kernel(&byte, address);
}

bool can_write(void *address)
{
	return copy_by_kernel(address, address);
}

void store_by_kernel(void *address, char byte)
{
	REQUIRE(copy_by_kernel(address, &byte));
}

int (*write_code(void *address, unsigned char value))(void)
{
	/* mov $value, %eax; ret */
	const unsigned char code[] = { 0xb8, value, 0, 0, 0, 0xc3 };

	memcpy(address, code, sizeof(code));
	__builtin___clear_cache(address, (char *)address + sizeof(code));
	return address;
}
