// SPDX-License-Identifier: MIT
/*
 * The smallest program: allocate a gigabyte, and free none of it.
 *
 *	cc hello.c $(pkg-config --cflags --libs gcheap) -o hello
 */
#include <stdio.h>

#include <gcheap.h>

int main(void)
{
	for (int i = 0; i < 1000000; i++)
		if (!gcheap_alloc(1000))
			return 1;
	return puts("done") < 0;
}
