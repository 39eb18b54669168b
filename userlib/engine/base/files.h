/* SPDX-License-Identifier: MIT */
#ifndef GCE_FILES_H
#define GCE_FILES_H

#include "port.h"

/* A descriptor that the program may close or reuse. @fd is 0 while there is none. */
struct gce_file {
	int fd;
	u64 device;
	u64 inode;
};

int gce_open(const char *path, int flags);
bool gce_file_keep(struct gce_file *file, long fd);
int gce_file_check(struct gce_file *file);
void gce_file_close(struct gce_file *file);
void gce_file_sign(struct gce_file *file);
void gce_files_forked(struct gce_file *signed_file, bool of_fork);
bool gce_read_text(const char *path, char *text, size_t size);
const char *gce_find_line(const char *text, const char *start);
u64 gce_parse(const char **text, unsigned int base);
char *gce_append(char *to, const char *end, const char *text);
char *gce_append_number(char *to, const char *end, u64 number);

#endif /* GCE_FILES_H */
