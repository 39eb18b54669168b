/* SPDX-License-Identifier: MIT */
#ifndef CLI_BOARD_FILE_H
#define CLI_BOARD_FILE_H

#include <stdbool.h>
#include <sys/types.h>

#include "../../common/board.h"

/**
 * struct board_file - A process's board, mapped
 * @process: See process.h.
 * @memory: The process's pagemap, which reads as empty after an exit or an exec; or -1.
 * @fd: Our own open of the board.
 * @number: The process's descriptor for it.
 * @inode: Tells it from other boards.
 * @page: Can always be touched, but may hold anything, and change at any time.
 */
struct board_file {
	int process;
	int memory;
	int fd;
	int number;
	ino_t inode;
	struct gcl_board *page;
};

/* Returns 0 or a negative error number: -EBADMSG if all that it has is spoilt. */
int board_file_open(struct board_file *board, pid_t pid);
void board_file_close(struct board_file *board);
/*
 * Returns -ENXIO if the heap is gone. If the process has made a new board, moves to that
 * and returns 1; otherwise 0.
 */
int board_file_follow(struct board_file *board);

#endif /* CLI_BOARD_FILE_H */
