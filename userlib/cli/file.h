/* SPDX-License-Identifier: MIT */
#ifndef CLI_FILE_H
#define CLI_FILE_H

#include <dirent.h>
#include <stddef.h>

/* These return 0 or a negative error number. Reading drops a final newline. */
int file_read(int directory, const char *path, char *text, size_t size);
int file_write(int directory, const char *path, const char *text);
/* Reads the rest of the line that starts with @name, without its leading blanks. */
int file_read_field(int directory, const char *path, const char *name, char *text, size_t size);

/* As opendir(), relative to @directory. */
DIR *file_list(int directory, const char *path);

#endif /* CLI_FILE_H */
