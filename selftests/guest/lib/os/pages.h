/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Whole pages of the heap, and what the kernel lets a program do with them.
 */
#ifndef SELFTESTS_PAGES_H
#define SELFTESTS_PAGES_H

#include <sys/mman.h>

#include "system.h"

#define PROT_DATA (PROT_READ | PROT_WRITE)

/* The first of @count pages that lie inside one new object from @alloc. */
char *new_pages(void *(*alloc)(size_t size), size_t count);

/* These ask the kernel, and so cause no signal. The second leaves the byte as it is. */
bool can_read(const void *address);
bool can_write(void *address);
/* Has the kernel store a byte, as read() does. */
void store_by_kernel(void *address, char byte);

/* Writes a function that returns @value. Calling it needs the right to execute. */
int (*write_code(void *address, unsigned char value))(void);

#endif /* SELFTESTS_PAGES_H */
