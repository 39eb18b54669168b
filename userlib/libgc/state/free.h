/* SPDX-License-Identifier: MIT */
#ifndef LGC_FREE_H
#define LGC_FREE_H

#include <stddef.h>

#pragma GCC visibility push(hidden)

size_t lgc_free_unflushed(void);

#pragma GCC visibility pop

#endif /* LGC_FREE_H */
