// SPDX-License-Identifier: MIT
/*
 * The process engine's heaps, through their boards; see common/board.h.
 *
 * The process can write anything there, or stop at any point. So each word is read once
 * and checked, and every wait has an end.
 */
#include <errno.h>
#include <limits.h>
#include <linux/futex.h>
#include <stdlib.h>
#include <sys/file.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

#include "../ticker.h"
#include "access.h"
#include "board_file.h"
#include "process.h"

/* How often a wait looks whether the process is still there. */
#define POLL_MS 20
/* A process ignores a signal that comes at a bad moment, so it gets another. */
#define KNOCK_MS 100
/* For a write to the board to end, for fresh figures, and for a request to be taken up. */
#define WRITE_MS 50
#define REFRESH_MS 250
#define ANSWER_MS 3000
/* For a cycle, in a process that is not stopped. */
#define CYCLE_MS (5 * 60 * 1000)

#define MAX_ERRNO 4095

#define load(word) __atomic_load_n(&(word), __ATOMIC_ACQUIRE)
#define TAKEN(bits) ((bits) << GCL_ASK_TAKEN_SHIFT)
#define UNFINISHED(bits) ((bits) | TAKEN(bits))

static uint64_t ms_since(uint64_t start_ns)
{
	return (now_ns() - start_ns) / NS_PER_MS;
}

static void ask(struct gcl_board *page, __u32 bit)
{
	__atomic_fetch_or(&page->asked, bit, __ATOMIC_SEQ_CST);
	__atomic_fetch_add(&page->doorbell, 1, __ATOMIC_SEQ_CST);
	syscall(SYS_futex, &page->doorbell, FUTEX_WAKE, INT_MAX, NULL, NULL, 0);
}

static void await_change(struct gcl_board *page, __u32 asked)
{
	struct timespec timeout = { .tv_nsec = POLL_MS * NS_PER_MS };

	syscall(SYS_futex, &page->asked, FUTEX_WAIT, asked, &timeout, NULL, 0);
}

/* Waits for an answer only if one can be expected. Returns as board_file_follow(). */
static int ask_gently(struct board_file *board, __u32 bit, unsigned int patience_ms)
{
	uint64_t start = now_ns();

	ask(board->page, bit);
	for (;;) {
		__u32 asked = load(board->page->asked);
		int moved = board_file_follow(board);

		if (moved || !(asked & UNFINISHED(bit)) || !load(board->page->listening) ||
		    ms_since(start) >= patience_ms || process_is_stopped(board->process))
			return moved;
		await_change(board->page, asked);
	}
}

static int board_open(struct heap *heap)
{
	char reason[sizeof(heap->board->page->reason) + 1] = {};
	int err;

	heap->board = malloc(sizeof(*heap->board));
	if (!heap->board)
		return -ENOMEM;
	err = board_file_open(heap->board, heap->pid);
	if (err) {
		free(heap->board);
		return err;
	}
	for (size_t i = 0; i < sizeof(reason) - 1; i++)
		reason[i] = load(heap->board->page->reason[i]);
	make_plain(heap->reason, sizeof(heap->reason), reason);
	return 0;
}

static void board_close(struct heap *heap)
{
	board_file_close(heap->board);
	free(heap->board);
}

/* Returns whether the figures are of one moment. If not, each is still one that was true. */
static bool copy_statistics(struct gcl_board *page, uint64_t *values)
{
	__u32 sequence = load(page->sequence);

	for (int i = 0; i < RSS_BYTES; i++)
		values[i] = load(*(__u64 *)((char *)&page->stats + statistics[i].offset));
	return !(sequence & 1) && load(page->sequence) == sequence;
}

static int board_read(struct heap *heap, uint64_t *values, unsigned int wanted)
{
	struct board_file *board = heap->board;
	int err = load(board->page->listening) ? ask_gently(board, GCL_ASK_REFRESH, REFRESH_MS) :
						 board_file_follow(board);
	uint64_t start = now_ns();

	(void)wanted;
	if (err < 0)
		return err;
	while (!copy_statistics(board->page, values) && ms_since(start) < WRITE_MS)
		usleep(100);
	return 0;
}

/* A value that the process has yet to take counts as the setting. */
static int board_show(struct heap *heap, const struct setting *setting, struct figure *value)
{
	struct gcl_board *page = heap->board->page;
	int key = setting->key;

	if (key == KEY_MARKING)
		*value = setting_format(setting, load(page->marking));
	else if (load(page->asked) & UNFINISHED(1U << key))
		*value = setting_format(setting, load(page->wanted[key]));
	else
		*value = setting_format(setting, load(page->settings[key]));
	return 0;
}

static int board_set(struct heap *heap, const struct setting *setting, int64_t value)
{
	struct board_file *board = heap->board;
	uint64_t start = now_ns();
	int moved;

	do {
		__atomic_store_n(&board->page->wanted[setting->key], value, __ATOMIC_RELEASE);
		moved = ask_gently(board, 1U << setting->key, ANSWER_MS);
	} while (moved > 0 && ms_since(start) < ANSWER_MS);
	return moved > 0 ? -ETIMEDOUT : moved;
}

/* Whether to give up on a cycle, ours or another's, having waited since @start. */
static bool is_overdue(struct board_file *board, uint64_t start)
{
	uint64_t waited = ms_since(start);

	return waited >= CYCLE_MS || (waited >= ANSWER_MS && process_is_stopped(board->process));
}

/* There is one @result, so commands take turns. Returns as board_file_follow(), or -ETIME. */
static int take_turn(struct board_file *board, uint64_t start)
{
	while (flock(board->fd, LOCK_EX | LOCK_NB)) {
		int moved = errno == EWOULDBLOCK ? board_file_follow(board) : -errno;

		if (moved)
			return moved;
		if (is_overdue(board, start))
			return -ETIME;
		usleep(POLL_MS * 1000);
	}
	return 0;
}

/* Returns false if the process has taken the request up after all. */
static bool withdraw(struct gcl_board *page, __u32 bit)
{
	return __atomic_fetch_and(&page->asked, ~bit, __ATOMIC_SEQ_CST) & bit;
}

/* Returns the cycle's result, or as take_turn(). */
static int run_cycle(struct board_file *board, __u32 bit, uint64_t start)
{
	uint64_t idle_since = now_ns(), knocked = 0;
	__u32 asked;
	int result;

	ask(board->page, bit);
	while ((asked = load(board->page->asked)) & UNFINISHED(bit)) {
		bool at_work = asked & TAKEN(GCL_ASK_COLLECT | GCL_ASK_RELEASE);
		int moved = board_file_follow(board);

		if (moved)
			return moved;
		if (at_work) {
			idle_since = now_ns();
		} else if (!load(board->page->listening) && ms_since(knocked) >= KNOCK_MS) {
			process_signal(board->process, load(board->page->signal), GCL_BOARD_KNOCK);
			knocked = now_ns();
		}
		if (is_overdue(board, start)) {
			withdraw(board->page, bit);
			return at_work ? -ETIME : -ETIMEDOUT;
		}
		if (ms_since(idle_since) >= ANSWER_MS && withdraw(board->page, bit))
			return -ETIMEDOUT;
		await_change(board->page, asked);
	}
	result = load(board->page->result);
	return result <= 0 && result >= -MAX_ERRNO ? result : -EBADMSG;
}

static int board_collect(struct heap *heap, bool release)
{
	__u32 bit = release ? GCL_ASK_RELEASE : GCL_ASK_COLLECT;
	struct board_file *board = heap->board;
	uint64_t start = now_ns();
	int result;

	/* A new board knows nothing of what was asked on the old one. */
	do {
		result = take_turn(board, start) ?: run_cycle(board, bit, start);
	} while (result > 0 && !is_overdue(board, start));
	flock(board->fd, LOCK_UN);
	return result > 0 ? -ETIMEDOUT : result;
}

const struct heap_ops board_ops = {
	.engine = "process",
	.directory = "/proc",
	.open = board_open,
	.close = board_close,
	.read = board_read,
	.show = board_show,
	.set = board_set,
	.collect = board_collect,
};
