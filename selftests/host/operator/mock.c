// SPDX-License-Identifier: GPL-2.0
/*
 * A process with a board and no heap, which misbehaves in the way that its argument names.
 */
#include <assert.h>
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "../../../userlib/common/board.h"

static const char *fault;
static int fd;

static int is(const char *name)
{
	return !strcmp(fault, name);
}

static struct gcl_board *make_board(void)
{
	struct gcl_board *board;

	fd = memfd_create(GCL_BOARD_NAME, MFD_ALLOW_SEALING | (is("leaked") ? 0 : MFD_CLOEXEC));
	assert(!ftruncate(fd, is("short") ? 8 : GCL_BOARD_BYTES));
	assert(is("unsealed") || !fcntl(fd, F_ADD_SEALS, F_SEAL_SHRINK));
	board = mmap(NULL, GCL_BOARD_BYTES, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
	assert(board != MAP_FAILED);
	if (is("noise")) {
		memset(board, 0x1b, GCL_BOARD_BYTES);
		board->asked = 0;
	}
	board->listening = !is("signal");
	board->signal = SIGTERM;
	board->magic = GCL_BOARD_MAGIC + is("magic");
	return board;
}

static void await_collect(struct gcl_board *board)
{
	while (!(__atomic_load_n(&board->asked, __ATOMIC_ACQUIRE) & GCL_ASK_COLLECT))
		usleep(1000);
}

int main(int argc, char **argv)
{
	struct gcl_board *board;

	assert(argc == 2);
	fault = argv[1];
	board = make_board();
	setlinebuf(stdout);
	puts("ready");

	await_collect(board);
	if (is("exit") || is("exec")) {
		board->asked = GCL_ASK_COLLECT << GCL_ASK_TAKEN_SHIFT;
		if (is("exec"))
			execlp("sleep", "sleep", "1000", NULL);
		return 0;
	}
	if (is("move")) {
		close(fd);
		board = make_board();
		await_collect(board);
	}
	if (!is("signal"))
		__atomic_store_n(&board->asked, 0, __ATOMIC_RELEASE);
	pause();
}
