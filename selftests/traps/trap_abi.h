/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Requests that only the "traps" variant of the module has. Any descriptor of the
 * device takes them, from root.
 */
#ifndef SELFTESTS_TRAP_ABI_H
#define SELFTESTS_TRAP_ABI_H

#include <linux/ioctl.h>
#include <linux/types.h>

/* Named after the call that a trap lies before or after. */
enum trap_point {
	TRAP_NOWHERE,
	TRAP_AFTER_SPIN_UNLOCK,
	TRAP_AFTER_MUTEX_UNLOCK,
	TRAP_BEFORE_GET_USER_PAGE,
	TRAP_BEFORE_CACHES_REAP,
	TRAP_BEFORE_DIRECTORY_REMOVE,
	TRAP_BEFORE_MARK_BEGIN,
	TRAP_BEFORE_ROOTS_SCAN,
	TRAP_BEFORE_SCAN_WORD,
	TRAP_BEFORE_STATS_READ,
};

enum trap_action {
	/* Sleep until the next TRAP_IOC_SET, or a fatal signal. The task must be able to. */
	TRAP_HOLD,
	TRAP_KILL,
	TRAP_NOTE,
	/* Only for TRAP_BEFORE_GET_USER_PAGE: drop the mmap lock, and report a hole. */
	TRAP_FAIL,
};

/*
 * It springs once, when @task, or any task for 0, has passed @point @skip times.
 * TRAP_BEFORE_GET_USER_PAGE and _SCAN_WORD are passed only for @address.
 */
struct trap {
	__u32 point;
	__u32 action;
	__s32 task;
	__u32 skip;
	__u64 address;
};

#define TRAP_RECLAIM_NOFS (1U << 0)
#define TRAP_RECLAIM_KTHREAD (1U << 1)

/* One call of the shrinker for the caller's cgroup: the pages it offered, and its sleeps. */
struct trap_reclaim {
	__u32 flags;
	__u32 sleeps;
	__u64 offered;
};

#define TRAP_IOC_TYPE 0xbd

/* Replaces the one trap that there is. */
#define TRAP_IOC_SET _IOW(TRAP_IOC_TYPE, 0, struct trap)
/* Returns whether it has sprung. */
#define TRAP_IOC_SPRUNG _IO(TRAP_IOC_TYPE, 1)
/* Returns how often the module has called cond_resched_lock() since it was set. */
#define TRAP_IOC_BREAKS _IO(TRAP_IOC_TYPE, 2)
#define TRAP_IOC_RECLAIM _IOWR(TRAP_IOC_TYPE, 3, struct trap_reclaim)

#endif /* SELFTESTS_TRAP_ABI_H */
