/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Threads, processes, time and kernel files. Nothing here creates a heap.
 */
#ifndef SELFTESTS_SYSTEM_H
#define SELFTESTS_SYSTEM_H

#include <pthread.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/types.h>
#include <unistd.h>

#define KIB (1UL << 10)
#define MIB (1UL << 20)
#define PAGE_BYTES (4 * KIB)

#define DEVICE "/dev/gcheap"
#define SYSFS "/sys/class/misc/gcheap"

/* For what a helper cannot go on without: fails the case, naming the condition. */
#define REQUIRE(condition) ((condition) ? (void)0 : give_up(__FILE__, __LINE__, #condition))
_Noreturn void give_up(const char *file, int line, const char *condition);

/* Whether this process's heap is, or will be, served by the process engine. */
bool on_process_engine(void);
/* Anywhere else, a test must change nothing outside its own processes. */
bool in_guest(void);

/* Only a failing test waits this long. */
#define WAIT_SECONDS 90

double seconds_now(void);
bool nap_before(double deadline);

/* Polls a condition that another task will make true. False if it never does. */
#define WAIT_FOR(condition)                                      \
	({                                                       \
		double deadline_ = seconds_now() + WAIT_SECONDS; \
		bool met_;                                       \
		do {                                             \
			met_ = (condition);                      \
		} while (!met_ && nap_before(deadline_));        \
		met_;                                            \
	})

/* Clears the stack below the caller, and the registers that a call may change. */
void scrub(void);

pthread_t start_thread(void *(*function)(void *), void *argument);
void join_thread(pthread_t thread);
/* Runs a function on a thread whose stack and registers are gone afterwards. */
void in_thread(void *(*function)(void *), void *argument);

/* The child exits with the function's result. It has a copy of any heap. */
pid_t start_child(int (*function)(void *), void *argument);
/* Returns the child's exit status, or 128 plus the signal that killed it. */
int wait_child(pid_t child);

/* Loads a shared object, given its path within the build directory. */
void *open_built(const char *path);
void *find_symbol(void *library, const char *name);

/* These return 0, or -1 with errno set. Reading drops a final newline. */
int read_text(const char *path, char *text, size_t size);
int write_text(const char *path, const char *text);

struct task_info {
	char name[64];
	char state;
	bool kernel_thread;
};

/* False if there is no such process or thread. */
bool read_task(pid_t id, struct task_info *task);
/* A number in /proc/PID/status. */
size_t process_status(pid_t pid, const char *field);
/* One of our own, which is in KiB there. */
size_t status_bytes(const char *field);
size_t rss_bytes(void);
/* The machine's MemAvailable. */
size_t available_bytes(void);

bool is_filled(const void *memory, int byte, size_t size);

/* The output function of SplitMix64. */
static inline uint64_t mix(uint64_t value)
{
	value += 0x9e3779b97f4a7c15;
	value = (value ^ value >> 30) * 0xbf58476d1ce4e5b9;
	value = (value ^ value >> 27) * 0x94d049bb133111eb;
	return value ^ value >> 31;
}

#endif /* SELFTESTS_SYSTEM_H */
