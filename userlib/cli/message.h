/* SPDX-License-Identifier: MIT */
#ifndef CLI_MESSAGE_H
#define CLI_MESSAGE_H

#include <stddef.h>

/* A line on standard error, made plain whatever the arguments hold. */
__attribute__((format(printf, 1, 2))) void say(const char *format, ...);
/* Likewise, then exit with 1, or with 2. */
__attribute__((format(printf, 1, 2))) _Noreturn void die(const char *format, ...);
__attribute__((format(printf, 1, 2))) _Noreturn void die_usage(const char *format, ...);

/* These die if they fail. */
__attribute__((format(printf, 1, 2))) char *new_string(const char *format, ...);
/* Makes room for one more in an array of @count elements that only this has grown. */
void *grow_array(void *array, size_t count, size_t size);
/* Sends standard output to @path, unless that is NULL or "-". */
void output_open(const char *path);
void output_flush(void);

#endif /* CLI_MESSAGE_H */
