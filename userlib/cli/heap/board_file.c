// SPDX-License-Identifier: MIT
/*
 * Finding a process's board among its descriptors.
 *
 * Root may be looking at a hostile process, which can put any file behind a descriptor at
 * any moment. So a file is pinned without being opened, and is opened only once it is
 * known to be a memfd: no device or file system of the process's choosing is ever asked.
 */
#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include "../file.h"
#include "../message.h"
#include "board_file.h"
#include "process.h"

#define PATH_SIZE 32

static int identify(int directory, const char *path, struct statx *file)
{
	return statx(directory, path, AT_EMPTY_PATH | AT_STATX_DONT_SYNC, STATX_INO, file);
}

/* Its inode number if it is a memfd of ordinary pages, or 0. */
static ino_t memfd_inode(int directory, const char *path)
{
	static struct statx model;
	struct statx file;

	if (!model.stx_mask) {
		int fd = memfd_create("model", MFD_CLOEXEC);

		if (fd < 0 || identify(fd, "", &model))
			die("cannot make a memfd: %m");
		close(fd);
	}
	if (identify(directory, path, &file) || file.stx_dev_major != model.stx_dev_major ||
	    file.stx_dev_minor != model.stx_dev_minor)
		return 0;
	return file.stx_ino;
}

static bool is_named_board(int directory, const char *path)
{
	char link[sizeof(GCL_BOARD_LINK)];

	return readlinkat(directory, path, link, sizeof(link)) == sizeof(link) - 1 &&
	       !memcmp(link, GCL_BOARD_LINK, sizeof(link) - 1);
}

static bool holds(int process, const struct board_file *board)
{
	int thread = process_open_thread(process);
	char path[PATH_SIZE];
	bool held;

	if (thread < 0)
		return false;
	snprintf(path, sizeof(path), "fd/%d", board->number);
	held = is_named_board(thread, path) && memfd_inode(thread, path) == board->inode;
	close(thread);
	return held;
}

/*
 * A child has its parent's board from clone() until it makes its own, or calls exec. And a
 * descriptor that would outlive an exec may have come through one.
 */
static bool is_inherited(const struct board_file *board, int thread)
{
	char path[PATH_SIZE], flags[32];
	bool inherited;
	int parent;

	snprintf(path, sizeof(path), "fdinfo/%d", board->number);
	if (file_read_field(thread, path, "flags:", flags, sizeof(flags)) ||
	    !(strtoul(flags, NULL, 8) & O_CLOEXEC))
		return true;
	parent = process_open_parent(board->process);
	if (parent < 0)
		return false;
	inherited = holds(parent, board);
	close(parent);
	return inherited;
}

/* Returns our own descriptor, or a negative error number. */
static int reopen(struct board_file *board, int thread)
{
	char path[PATH_SIZE];
	int pinned, fd = -ENOENT;

	snprintf(path, sizeof(path), "fd/%d", board->number);
	pinned = openat(thread, path, O_PATH | O_CLOEXEC);
	if (pinned < 0)
		return -ENOENT;
	snprintf(path, sizeof(path), "/proc/self/fd/%d", pinned);
	board->inode = memfd_inode(pinned, "");
	if (board->inode && is_named_board(AT_FDCWD, path) && !is_inherited(board, thread)) {
		/* Without waiting for a lease to be broken. */
		fd = open(path, O_RDWR | O_NONBLOCK | O_CLOEXEC);
		if (fd < 0)
			fd = errno == EACCES ? -EPERM : -EBADMSG;
	}
	close(pinned);
	return fd;
}

/* A file that could shrink could kill us with SIGBUS. With no magic, it is not ready yet. */
static int check(int fd)
{
	int seals = fcntl(fd, F_GET_SEALS);
	struct stat file;
	__u32 magic;

	if (pread(fd, &magic, sizeof(magic), 0) != sizeof(magic) || !magic)
		return -ENOENT;
	if (seals < 0 || !(seals & F_SEAL_SHRINK) || fstat(fd, &file) ||
	    file.st_size < GCL_BOARD_BYTES || magic != GCL_BOARD_MAGIC)
		return -EBADMSG;
	return 0;
}

static int map(struct board_file *board, int thread)
{
	int err;

	board->fd = reopen(board, thread);
	if (board->fd < 0)
		return board->fd;
	err = check(board->fd);
	if (!err) {
		board->page = mmap(NULL, GCL_BOARD_BYTES, PROT_READ | PROT_WRITE, MAP_SHARED,
				   board->fd, 0);
		err = board->page == MAP_FAILED ? -EBADMSG : 0;
	}
	if (err)
		close(board->fd);
	return err;
}

static int search(struct board_file *board, int thread)
{
	DIR *descriptors = file_list(thread, "fd");
	struct dirent *entry;
	int err = -ENOENT;

	if (!descriptors)
		return errno == EACCES ? -EPERM : -errno;
	while (err && (entry = readdir(descriptors))) {
		int result;

		if (!is_named_board(dirfd(descriptors), entry->d_name))
			continue;
		board->number = atoi(entry->d_name);
		result = map(board, thread);
		if (result != -ENOENT)
			err = result;
	}
	closedir(descriptors);
	return err;
}

/* Fills in all but @process. */
static int attach(struct board_file *board)
{
	int thread = process_open_thread(board->process), err;

	if (thread < 0)
		return thread;
	/* First: if it is still good afterwards, the board is of the same program. */
	board->memory = openat(thread, "pagemap", O_RDONLY | O_CLOEXEC);
	err = search(board, thread);
	if (err && board->memory >= 0)
		close(board->memory);
	close(thread);
	return err;
}

static void detach(struct board_file *board)
{
	munmap(board->page, GCL_BOARD_BYTES);
	close(board->fd);
	if (board->memory >= 0)
		close(board->memory);
}

int board_file_open(struct board_file *board, pid_t pid)
{
	int err;

	board->process = process_open(pid);
	if (board->process < 0)
		return board->process;
	err = attach(board);
	if (err)
		close(board->process);
	return err;
}

void board_file_close(struct board_file *board)
{
	detach(board);
	close(board->process);
}

static bool program_has_ended(const struct board_file *board)
{
	__u64 entry;

	return board->memory >= 0 && pread(board->memory, &entry, sizeof(entry), 0) <= 0;
}

int board_file_follow(struct board_file *board)
{
	struct board_file next = { .process = board->process };
	bool found;

	if (holds(board->process, board))
		return 0;
	found = !attach(&next);
	if (program_has_ended(board)) {
		if (found)
			detach(&next);
		return -ENXIO;
	}
	/* A process that has closed its descriptors still has the page. */
	if (!found)
		return board->memory >= 0 ? 0 : -ENXIO;
	detach(board);
	*board = next;
	return 1;
}
