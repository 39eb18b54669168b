// SPDX-License-Identifier: MIT
/*
 * Small files and directories, such as those of /sys and /proc.
 */
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "file.h"

int file_read(int directory, const char *path, char *text, size_t size)
{
	int fd = openat(directory, path, O_RDONLY | O_CLOEXEC);
	ssize_t length;

	*text = '\0';
	if (fd < 0)
		return -errno;
	length = read(fd, text, size - 1);
	if (length < 0)
		length = -errno;
	close(fd);
	if (length <= 0)
		return length;
	text[length - (text[length - 1] == '\n')] = '\0';
	return 0;
}

int file_write(int directory, const char *path, const char *text)
{
	int fd = openat(directory, path, O_WRONLY | O_CLOEXEC), err;

	if (fd < 0)
		return -errno;
	err = write(fd, text, strlen(text)) < 0 ? -errno : 0;
	close(fd);
	return err;
}

int file_read_field(int directory, const char *path, const char *name, char *text, size_t size)
{
	int fd = openat(directory, path, O_RDONLY | O_CLOEXEC), err = -ENOENT;
	size_t length = strlen(name), capacity = 0;
	char *line = NULL;
	FILE *file;

	if (fd < 0)
		return -errno;
	file = fdopen(fd, "r");
	if (!file) {
		close(fd);
		return -ENOMEM;
	}
	while (err && getline(&line, &capacity, file) > 0) {
		if (strncmp(line, name, length))
			continue;
		length += strspn(line + length, " \t");
		snprintf(text, size, "%.*s", (int)strcspn(line + length, "\n"), line + length);
		err = 0;
	}
	free(line);
	fclose(file);
	return err;
}

DIR *file_list(int directory, const char *path)
{
	int fd = openat(directory, path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
	DIR *entries = fd < 0 ? NULL : fdopendir(fd);

	if (!entries && fd >= 0)
		close(fd);
	return entries;
}
