/* SPDX-License-Identifier: MIT */
#ifndef CLI_MEMORY_H
#define CLI_MEMORY_H

#include <stddef.h>

/* These die if they fail. */
__attribute__((format(printf, 1, 2))) char *new_string(const char *format, ...);
/* Makes room for one more in an array of @count elements that only this has grown. */
void *grow_array(void *array, size_t count, size_t size);

#endif /* CLI_MEMORY_H */
