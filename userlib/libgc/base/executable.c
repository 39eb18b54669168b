// SPDX-License-Identifier: MIT
/*
 * A heap that can hold code.
 */
#include "base.h"

/* libgc wants this before it starts, too. */
void GC_set_pages_executable(int value)
{
	if (!gcl_engine_choose_executable(value) && value)
		lgc_warn("gcheap: it is too late to ask for executable pages\n", 0);
}

int GC_get_pages_executable(void)
{
	return gcl_engine_executable();
}
