// SPDX-License-Identifier: MIT
/*
 * Say which engine serves a program that is started here, and why.
 *
 *	cc engine.c $(pkg-config --cflags --libs gcheap) -o engine
 */
#include <stdio.h>

#include <gcheap.h>

int main(void)
{
	const char *reason;
	int engine = gcheap_get_engine(&reason);

	if (engine < 0)
		return 1;
	return printf("the collector runs in the %s: %s\n",
		      engine == GCHEAP_ENGINE_KERNEL ? "kernel" : "process", reason) < 0;
}
