// SPDX-License-Identifier: MIT
/*
 * Linkable twins of the inline calls, for other languages and function pointers.
 */
#define GCHEAP_INLINE
#include <gcheap.h>
