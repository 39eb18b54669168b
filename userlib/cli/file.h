/* SPDX-License-Identifier: MIT */
#ifndef CLI_FILE_H
#define CLI_FILE_H

#include <stddef.h>

/* These return 0 or a negative error number. Reading drops a final newline. */
int file_read(int directory, const char *path, char *text, size_t size);
int file_write(int directory, const char *path, const char *text);

#endif /* CLI_FILE_H */
