/* SPDX-License-Identifier: MIT */
/*
 * Allocation, in all of libgc's forms.
 */
#ifndef LGC_ALLOC_H
#define LGC_ALLOC_H

#include "../collect/collect.h"

#pragma GCC visibility push(hidden)

/* alloc.c */

void *lgc_alloc_exact(unsigned int layout, size_t bytes);
void *lgc_alloc(unsigned int layout, size_t size);
int lgc_run_of(unsigned int layout, size_t size);

#pragma GCC visibility pop

#endif /* LGC_ALLOC_H */
