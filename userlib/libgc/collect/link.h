/* SPDX-License-Identifier: MIT */
#ifndef LGC_LINK_H
#define LGC_LINK_H

#include <stdbool.h>

#pragma GCC visibility push(hidden)

/* The program has at some time put a link inside an object. */
extern bool lgc_links_in_objects;

#pragma GCC visibility pop

#endif /* LGC_LINK_H */
