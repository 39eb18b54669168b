// SPDX-License-Identifier: MIT
/*
 * What we cannot do. Carrying on would silently change the program's behaviour,
 * so each of these ends it, naming the call.
 */
#include "base.h"

#define refuse(reason) lgc_fatal("%s is not supported: %s", __func__, reason)

int GC_find_leak;

int GC_get_find_leak(void)
{
	return READ_ONCE(GC_find_leak);
}

void GC_set_find_leak(int value)
{
	if (value)
		refuse("the kernel frees objects without reporting them");
}
