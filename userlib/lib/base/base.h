/* SPDX-License-Identifier: MIT */
/*
 * The library's lowest layer: the processor, the engines, locks and output. Above
 * it come thread, heap, alloc and api; each uses only those before it. Nothing
 * that their headers declare is exported.
 *
 * An internal call that returns int gives 0 or a negative error number and
 * leaves errno alone. One that allocates an object gives NULL with ENOMEM,
 * or with EAGAIN if the caller has to end a cycle first.
 *
 * The collector scans our stack frames, registers and static data like the
 * program's. So addresses of objects are wiped from request structures, and
 * whatever must last is kept in memory from malloc(), which is not scanned.
 */
#ifndef GCL_BASE_H
#define GCL_BASE_H

#include <errno.h>
#include <pthread.h>
#include <stdbool.h>
#include <string.h>

#include <gcheap.h>

#define likely(x) __builtin_expect(!!(x), 1)
#define unlikely(x) __builtin_expect(!!(x), 0)
#define ARRAY_SIZE(array) (sizeof(array) / sizeof((array)[0]))
#define WORD sizeof(void *)
#define __noinline __attribute__((__noinline__))
/* Static TLS is scarce for a library that is opened late: a few words only. */
#define __static_tls __attribute__((__tls_model__("initial-exec")))

/* Turn an internal result into that of a public call. */
static inline int gcl_result(int err)
{
	if (likely(!err))
		return 0;
	errno = -err;
	return -1;
}

static inline void *gcl_fail(int err)
{
	errno = -err;
	return NULL;
}

static inline void *gcl_alloc_fail(int err)
{
	return gcl_fail(err == -EAGAIN ? err : -ENOMEM);
}

/* Zero memory that is about to go out of scope. */
static inline void gcl_wipe(void *memory, size_t size)
{
	memset(memory, 0, size);
	gcheap_keep_alive(memory);
}

#pragma GCC visibility push(hidden)

/* arch.c */

void gcl_arch_init(void);
int gcl_call_clean(int (*function)(unsigned long), unsigned long argument);

/* child.c */

/* How a child came to adopt its heap. */
enum gcl_birth {
	GCL_BORN_OF_FORK,
	GCL_BORN_ANNOUNCED, /* the program calls the handlers, and may share its descriptors */
	GCL_BORN_UNANNOUNCED,
};

/* What every child finds zeroed. @lock covers its taking over, and @settled says it has. */
struct gcl_identity {
	pthread_mutex_t lock;
	bool settled;
};

extern struct gcl_identity *gcl_identity;

int gcl_child_init(void (*handler)(enum gcl_birth birth));
void gcl_child_enter(enum gcl_birth birth);
pthread_t gcl_cloner(void);
void *gcl_cloner_variable(void *own);

/* Call this before using anything that a parent's other threads may have been using. */
static inline void gcl_child_check(void)
{
	struct gcl_identity *identity = __atomic_load_n(&gcl_identity, __ATOMIC_ACQUIRE);

	if (unlikely(!__atomic_load_n(&identity->settled, __ATOMIC_ACQUIRE)))
		gcl_child_enter(GCL_BORN_UNANNOUNCED);
}

/* device.c */

int gcl_device_start(void **base, size_t *size, int protection, const char **action);
bool gcl_device_refused_code(void);
void gcl_device_stop(void *base, size_t size);
int gcl_device_report(const char *action, int err);
int gcl_device_adopt(enum gcl_birth birth);
int gcl_device_request(unsigned long request, void *argument);

/* engine.c */

int gcl_engine_start(const char *choice, void **base, size_t *size);
int gcl_engine_abandon(void *base, size_t size, int err);
int gcl_engine(const char **reason);
void gcl_engine_choose_signal(int signal);
int gcl_engine_signal(void);
bool gcl_engine_choose_executable(bool executable);
bool gcl_engine_executable(void);
void gcl_engine_note_service(unsigned long thread);
void gcl_engine_fork_prepare(void);
void gcl_engine_fork_parent(void);
int gcl_engine_adopt(enum gcl_birth birth);
int gcl_request(unsigned long request, void *argument);

/* lock.c */

/* In the order in which they nest. */
enum gcl_lock_id {
	GCL_LOCK_SETUP,
	GCL_LOCK_SERVICE,
	GCL_LOCK_TRACE,
	GCL_LOCK_RUNS,
	GCL_LOCKS
};

void gcl_lock(enum gcl_lock_id id);
void gcl_unlock(enum gcl_lock_id id);
void gcl_lock_all(void);
void gcl_unlock_all(void);
bool gcl_locked_all(void);
bool gcl_lock_fork_child(bool presume_held);

/* mapping.c */

/* The length of the mapping at gcheap_status_page; 0 while there is none. */
extern size_t gcl_heap_size;

void gcl_mapping_publish(void *base, size_t size);
void gcl_mapping_forget(void);

static inline bool gcl_in_heap(const void *pointer)
{
	size_t size = __atomic_load_n(&gcl_heap_size, __ATOMIC_ACQUIRE);

	return (uintptr_t)pointer - (uintptr_t)gcheap_status_page < size;
}

/* Locks during which no cycle may end. Each has a byte of &gcheap_status.hold. */
enum gcl_holder {
	GCL_HOLDER_LIBGC = 1,
};

/* The kernel reads it with the world stopped, so only the compiler could reorder this. */
static inline void gcl_hold(enum gcl_holder holder, bool hold)
{
	__atomic_signal_fence(__ATOMIC_SEQ_CST);
	__atomic_store_n((uint8_t *)&gcheap_status_page->hold + holder, hold, __ATOMIC_RELAXED);
	__atomic_signal_fence(__ATOMIC_SEQ_CST);
}

/* message.c */

void gcl_write(int fd, const char *text, size_t length);
void gcl_print(const char *format, ...) __attribute__((__format__(__printf__, 1, 2)));
const char *gcl_error_text(int err);

#define gcl_warn(format, ...) gcl_print("gcheap: " format, ##__VA_ARGS__)

/* scratch.c */

void *gcl_scratch_map(size_t size);

#pragma GCC visibility pop

#endif /* GCL_BASE_H */
