/* SPDX-License-Identifier: MIT */
#ifndef CLI_DROPIN_H
#define CLI_DROPIN_H

#define DROPIN_NAME "libgc.so.1"
#define DROPIN_INSTALLED GCHEAP_LIBDIR "/gcheap"

/* The directory of the drop-in library, in a string to free; or NULL. */
char *dropin_directory(void);

#endif /* CLI_DROPIN_H */
