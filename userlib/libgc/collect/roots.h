/* SPDX-License-Identifier: MIT */
#ifndef LGC_ROOTS_H
#define LGC_ROOTS_H

#pragma GCC visibility push(hidden)

/* While this is not 0, no cycle may end without lgc_roots_prepare(). */
extern int lgc_roots_filtered;

void lgc_roots_prepare(void);

#pragma GCC visibility pop

#endif /* LGC_ROOTS_H */
