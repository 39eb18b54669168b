// SPDX-License-Identifier: MIT
/*
 * Keeping the board, which common/board.h describes. It stays at one address. If it cannot
 * be a file, it is private memory, and the command does not see the heap.
 */
#include <fcntl.h>
#include <sys/mman.h>
#include <sys/resource.h>

#include "base/files.h"
#include "instance.h"
#include "stats.h"

static_assert(sizeof(struct gcl_board) <= GCL_BOARD_BYTES);

struct gcl_board *gce_board;

/* @lock covers the rest, and what the process writes on the board. */
static struct {
	struct gce_lock lock;
	struct gce_file file;
	const char *reason;
} board;

static void fill(struct gcl_board *page)
{
	page->signal = gce_signal_number();
	page->listening = READ_ONCE(gce_crew.monitor);
	gce_append(page->reason, page->reason + sizeof(page->reason), board.reason);
	smp_store_release(&page->magic, GCL_BOARD_MAGIC); /* the command reads this first */
}

static u64 file_size_limit(void)
{
	struct rlimit limit = {};

	gce_syscall(SYS_getrlimit, RLIMIT_FSIZE, &limit);
	return limit.rlim_cur;
}

/* Put a new file in the board's place. The monitor's sleep on the old one times out. */
static void replace(void)
{
	long fd = gce_syscall(SYS_memfd_create, GCL_BOARD_NAME, MFD_CLOEXEC | MFD_ALLOW_SEALING);

	if (!gce_file_keep(&board.file, fd))
		return;
	fd = board.file.fd;
	gce_file_sign(&board.file);
	/* Writing past a limit on the size of files would raise a signal. */
	if (file_size_limit() < GCL_BOARD_BYTES || gce_syscall(SYS_fchmod, fd, 0600) ||
	    gce_syscall(SYS_pwrite64, fd, gce_board, GCL_BOARD_BYTES, 0) != GCL_BOARD_BYTES ||
	    gce_syscall(SYS_fcntl, fd, F_ADD_SEALS, F_SEAL_SHRINK | F_SEAL_GROW | F_SEAL_SEAL) ||
	    gce_syscall(SYS_mmap, gce_board, GCL_BOARD_BYTES, PROT_READ | PROT_WRITE,
			MAP_SHARED | MAP_FIXED, fd, 0) < 0)
		gce_file_close(&board.file);
}

/* In a child, before it closes any of its parent's files. */
void gce_board_forked(bool of_fork)
{
	gce_files_forked(&board.file, of_fork);
}

/* In a child too, which must leave its parent's board alone. */
int gce_board_create(const char *reason)
{
	long page = gce_syscall(SYS_mmap, gce_board, GCL_BOARD_BYTES, PROT_READ | PROT_WRITE,
				MAP_PRIVATE | MAP_ANONYMOUS | (gce_board ? MAP_FIXED : 0), -1, 0);

	if (page < 0)
		return page;
	gce_file_close(&board.file);
	gch_lock_init(&board.lock);
	board.reason = reason ?: board.reason;
	gce_board = (struct gcl_board *)page;
	gce_crew.doorbell = &gce_board->doorbell;
	fill(gce_board);
	return 0;
}

/* Make the board a file, if it is not yet, or the program has closed that. */
void gce_board_mend(void)
{
	gce_acquire(&board.lock);
	if (gce_file_check(&board.file) < 0)
		replace();
	gce_release(&board.lock);
}

void gce_board_publish(void)
{
	struct gch_heap *heap = &gce_instance->heap;
	struct gcheap_stats stats;

	gch_stats_read(heap, &stats);
	gce_acquire(&board.lock);
	__atomic_or_fetch(&gce_board->sequence, 1, __ATOMIC_SEQ_CST);
	gce_board->listening = READ_ONCE(gce_crew.monitor);
	gce_board->marking = gch_next_marking(&heap->ledger);
	for (u32 key = 0; key < GCL_BOARD_SETTINGS; key++)
		gce_board->settings[key] = gch_setting(&heap->ledger, key);
	gce_board->stats = stats;
	__atomic_add_fetch(&gce_board->sequence, 1, __ATOMIC_SEQ_CST);
	gce_release(&board.lock);
}
