/* SPDX-License-Identifier: MIT */
/*
 * The engine's way to the kernel. It runs while other threads are stopped anywhere, and in
 * signal handlers, so it stays out of the C library: no lock, no errno, no cancellation.
 */
#ifndef GCE_SYS_H
#define GCE_SYS_H

#include <sys/syscall.h>

#include "arch.h"
#include "base/number.h"

#define gce_syscall_n(number, a, b, c, d, e, f, ...) \
	gce_syscall6(number, (long)(a), (long)(b), (long)(c), (long)(d), (long)(e), (long)(f))
#define gce_syscall(...) gce_syscall_n(__VA_ARGS__, 0, 0, 0, 0, 0, 0, 0)

#define gce_barrier() __atomic_signal_fence(__ATOMIC_SEQ_CST)

/* The signal by which glibc changes every thread's IDs. It lets no program block it. */
#define GCE_SURE_SIGNAL 33
#define GCE_SIGNAL_BIT(signal) (1ULL << ((signal)-1))

void gce_futex_wait(u32 *word, u32 value, u64 ns, bool shared);
void gce_futex_wake(u32 *word, int count, bool shared);
void gce_announce(u32 *word);
void gce_acquire(struct gce_lock *lock);
bool gce_try_acquire(struct gce_lock *lock);
void gce_release(struct gce_lock *lock);

/* For a file that TSan watches: the locks themselves are hidden from it. */
#ifdef __SANITIZE_THREAD__
void gce_note_taken(void *lock) __asm__("__tsan_acquire")
	__attribute__((__visibility__("default")));
void gce_note_given(void *lock) __asm__("__tsan_release")
	__attribute__((__visibility__("default")));
#else
#define gce_note_taken(lock) ((void)(lock))
#define gce_note_given(lock) ((void)(lock))
#endif

u64 gce_signals_block(void);
void gce_signals_restore(u64 mask);
bool gce_thread_exists(pid_t id);

#endif /* GCE_SYS_H */
