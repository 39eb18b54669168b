/* SPDX-License-Identifier: MIT */
/*
 * The board: one page, through which the gcheap command sees and steers a heap that the
 * process engine serves.
 *
 * It is a sealed memfd, which the process keeps open. The command finds it among the links
 * in /proc/PID/fd, so the kernel decides who may, whatever namespaces lie between the
 * two, and nothing outlives the process. Neither side trusts what the other has written.
 */
#ifndef GCL_BOARD_H
#define GCL_BOARD_H

#include <linux/gcheap.h>

#define GCL_BOARD_NAME "gcheap-board"
#define GCL_BOARD_LINK "/memfd:" GCL_BOARD_NAME " (deleted)"
#define GCL_BOARD_BYTES 4096
/* A board only ever grows at its end. One that changes in any other way gets a new magic. */
#define GCL_BOARD_MAGIC 0x31626367

/* What can be asked. Below these, bit N asks that setting N take the value in @wanted. */
#define GCL_BOARD_SETTINGS 12
#define GCL_ASK_REFRESH (1U << 13)
#define GCL_ASK_COLLECT (1U << 14)
#define GCL_ASK_RELEASE (1U << 15)
#define GCL_ASK_ALL 0xffffU
/* The process moves a bit up by this much while it is at work on it, and then clears it. */
#define GCL_ASK_TAKEN_SHIFT 16

/* The si_int of a signal that asks a process which is not listening to look at its board. */
#define GCL_BOARD_KNOCK 0x6b6e6f63

/**
 * struct gcl_board - The page
 * @magic: GCL_BOARD_MAGIC, once the rest is filled in.
 * @asked: GCL_ASK_* bits, which the command sets. A futex, woken as each is finished.
 * @doorbell: A futex, which the command increments and wakes after it has asked.
 * @listening: A background thread answers the doorbell. Until there is one, the process
 *             looks at @asked in its next request, or when it is sent @signal; and what it
 *             shows is as fresh as its last refill.
 * @signal: For sigqueue(), with GCL_BOARD_KNOCK. It may cut a system call short.
 * @result: 0 or a negative error number, from the last collection that was asked for.
 * @sequence: Odd while the process is writing @marking, @settings and @stats.
 * @marking: A GCHEAP_MARKING_* value, for the next cycle.
 * @wanted: By key, values that the command asks for. The process ignores a bad one.
 * @settings: By key, the values in force.
 * @reason: Why this engine serves, in a few words.
 * @stats: The statistics.
 */
struct gcl_board {
	__u32 magic;
	__u32 asked;
	__u32 doorbell;
	__u32 listening;
	__u32 signal;
	__s32 result;
	__u32 sequence;
	__u32 marking;
	__s64 wanted[GCL_BOARD_SETTINGS];
	__s64 settings[GCL_BOARD_SETTINGS];
	char reason[96];
	struct gcheap_stats stats;
};

#endif /* GCL_BOARD_H */
