// SPDX-License-Identifier: MIT
/*
 * Descriptors that the engine keeps, and the small texts of /proc and /sys.
 *
 * Opening a file takes the lowest free number for a moment, which a program may be counting
 * on. So, as far as can be, files are opened by the program's own threads, or while those
 * are stopped or idle.
 */
#include <fcntl.h>
#include <sys/stat.h>

#include "../../common/descriptor.h"
#include "files.h"
#include "sys.h"

/* The descriptors may be another process's too, so we may neither close nor leave any. */
static bool shared;

int gce_open(const char *path, int flags)
{
	return gce_syscall(SYS_openat, AT_FDCWD, path, flags | O_CLOEXEC | O_NOCTTY);
}

/* Take over the result of a call that opens something. Returns whether that succeeded. */
bool gce_file_keep(struct gce_file *file, long fd)
{
	struct stat status = {};

	if (fd < 0)
		return false;
	fd = gcl_descriptor_move_high(fd);
	if (shared || fd <= 2 || gce_syscall(SYS_fstat, fd, &status)) {
		gce_syscall(SYS_close, fd);
		return false;
	}
	file->device = status.st_dev;
	file->inode = status.st_ino;
	WRITE_ONCE(file->fd, fd);
	return true;
}

/* The descriptor, if it is still ours; else -1. */
int gce_file_check(struct gce_file *file)
{
	int fd = READ_ONCE(file->fd);
	struct stat status = {};

	if (fd && !gce_syscall(SYS_fstat, fd, &status) && status.st_dev == file->device &&
	    status.st_ino == file->inode)
		return fd;
	WRITE_ONCE(file->fd, 0);
	return -1;
}

void gce_file_close(struct gce_file *file)
{
	int fd = gce_file_check(file);

	WRITE_ONCE(file->fd, 0);
	if (fd >= 0 && !shared)
		gce_syscall(SYS_close, fd);
}

/* The type of the lock that @command finds in its way, F_UNLCK, or -1 if it cannot tell. */
static int find_lock(int fd, int command)
{
	struct flock lock = { .l_type = F_WRLCK };

	return gce_syscall(SYS_fcntl, fd, command, &lock) ? -1 : lock.l_type;
}

/* Mark a file of our own, for gce_files_forked(). */
void gce_file_sign(struct gce_file *file)
{
	struct flock lock = { .l_type = F_WRLCK };

	gce_syscall(SYS_fcntl, file->fd, F_SETLK, &lock);
}

/*
 * In a child, which clone(CLONE_FILES) may have made. A record lock belongs to a table of
 * descriptors, so the one on the @signed_file is in nobody's way who shares that table.
 * Without that file, only a child @of_fork is known to have a table of its own.
 */
void gce_files_forked(struct gce_file *signed_file, bool of_fork)
{
	int fd = gce_file_check(signed_file);

	shared = !of_fork && find_lock(fd, F_GETLK) != F_WRLCK &&
		 find_lock(fd, F_OFD_GETLK) != F_UNLCK;
}

/* As much of a file as fits, as a string. */
bool gce_read_text(const char *path, char *text, size_t size)
{
	int fd = gce_open(path, O_RDONLY);
	long length = fd < 0 ? fd : gce_syscall(SYS_read, fd, text, size - 1);

	if (fd >= 0)
		gce_syscall(SYS_close, fd);
	text[max(length, 0L)] = '\0';
	return length > 0;
}

/* What follows @start in the first line that begins with it, or NULL. */
const char *gce_find_line(const char *text, const char *start)
{
	while (*text) {
		const char *rest = start;

		while (*rest && *text == *rest) {
			text++;
			rest++;
		}
		if (!*rest)
			return text;
		while (*text && *text++ != '\n')
			;
	}
	return NULL;
}

/* Read a number in base 10 or 16, after any blanks. It is 0 if there is none. */
u64 gce_parse(const char **text, unsigned int base)
{
	u64 value = 0;

	while (**text == ' ')
		++*text;
	for (;; ++*text) {
		unsigned int digit = **text - '0';

		if (digit > 9)
			digit = **text >= 'a' ? **text - 'a' + 10 : UINT_MAX;
		if (digit >= base)
			return value;
		value = value * base + digit;
	}
}

/* Copy a string, or its first line, into what is left before @end. Returns its new end. */
char *gce_append(char *to, const char *end, const char *text)
{
	while (*text && *text != '\n' && to < end - 1)
		*to++ = *text++;
	*to = '\0';
	return to;
}

char *gce_append_number(char *to, const char *end, u64 number)
{
	char digits[24] = {}, *first = digits + sizeof(digits) - 1;

	do {
		*--first = '0' + number % 10;
		number /= 10;
	} while (number);
	return gce_append(to, end, first);
}
