/* SPDX-License-Identifier: MIT */
/*
 * What the library's files share. Nothing here is exported.
 *
 * An internal call that returns int gives 0 or a negative error number and
 * leaves errno alone. One that allocates an object gives NULL with ENOMEM,
 * or with EAGAIN if the caller has to end a cycle first.
 *
 * The collector scans our stack frames, registers and static data like the
 * program's. So addresses of objects are wiped from request structures, and
 * whatever must last is kept in memory from malloc(), which is not scanned.
 */
#ifndef GCL_INTERNAL_H
#define GCL_INTERNAL_H

#include <errno.h>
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

#pragma GCC visibility push(hidden)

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

/* alloc.c */

void *gcl_alloc(unsigned int layout, size_t size);
void *gcl_alloc_exact(unsigned int layout, size_t size);
void *gcl_alloc_large(unsigned int layout, size_t size, size_t align);
void gcl_slow_path_done(void);

/* arch.c */

void gcl_arch_init(void);
int gcl_call_clean(int (*function)(unsigned long), unsigned long argument);

/* barrier.c */

void gcl_copy(void *to, const void *from, size_t size);
void gcl_clear(void *to, size_t size);
void gcl_barrier_expect(void);
void gcl_barrier_fork_child(void);

/* cache.c */

int gcl_cache_init(void);
int gcl_cache_create(void);
void gcl_cache_fork_child(void);

/* control.c */

int gcl_collect_cycle(uint64_t cycle, unsigned int flags);
int gcl_set(unsigned int key, int64_t value);
int gcl_get(unsigned int key, int64_t *value);
int gcl_root(unsigned long request, const void *start, size_t size, unsigned int flags);

/* device.c */

#define GCL_DEVICE "/dev/gcheap"

int gcl_device_open(void);
void gcl_device_close(void);
int gcl_device_adopt(void);
int gcl_ioctl(unsigned long request, void *argument);

/* environment.c */

/* Whether GCHEAP_DEBUG turned any option on. */
extern bool gcl_debugging;

size_t gcl_environment_size(void);
void gcl_environment_apply(void);

/* faults.c */

void gcl_faults_report(void);

/* finalizer.c */

void gcl_finalize_on_demand(void);

/* fork.c */

int gcl_fork_init(void);
void gcl_fork_prepare(void);
void gcl_fork_parent(void);
void gcl_fork_child(void);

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

/* message.c */

void gcl_print(const char *format, ...) __attribute__((__format__(__printf__, 1, 2)));
const char *gcl_error_text(int err);

#define gcl_warn(format, ...) gcl_print("gcheap: " format, ##__VA_ARGS__)

/* object.c */

/**
 * struct gcl_object - An object as the program sees it
 * @base: Its start.
 * @size: The bytes that it may use: without the spare byte, unless it is tiny.
 * @layout: Its layout.
 */
struct gcl_object {
	char *base;
	size_t size;
	unsigned int layout;
};

int gcl_object_check_tiny(const void *pointer);

static inline bool gcl_pointer_free(unsigned int layout)
{
	return layout == GCHEAP_LAYOUT_NOSCAN || layout == GCHEAP_LAYOUT_TINY ||
	       layout == GCHEAP_LAYOUT_NOSCAN_UNCOLLECTABLE;
}

/* run.c */

void *gcl_run_alloc_slow(unsigned int index, unsigned int layout, size_t size);
void *gcl_run_alloc_keyed(unsigned int layout, size_t size);
int gcl_run_find(unsigned int layout, size_t size);
bool gcl_run_advance(unsigned int index, size_t size);
void *gcl_run_last(unsigned int index);
size_t gcl_run_bytes(unsigned int index, size_t size);
void gcl_run_forget_all(void);

/* Allocate from a run that always holds this layout and size. */
static inline void *gcl_run_alloc(unsigned int index, unsigned int layout, size_t size)
{
	void *object;

	if (gcheap_run_take(&gcheap_thread_cache->runs[index], size, &object))
		return object;
	return gcl_run_alloc_slow(index, layout, size);
}

/* service.c */

enum gcl_service_id {
	GCL_SERVICE_FINALIZER,
	GCL_SERVICE_TRACE,
	GCL_SERVICES
};

int gcl_service_start(enum gcl_service_id id, const char *name, int (*step)(unsigned long));
void gcl_service_revive(void);
void gcl_service_fork_child(void);

/* setup.c */

/* The length of the mapping at gcheap_status_page; 0 while there is none. */
extern size_t gcl_heap_size;

int gcl_setup(void);
int gcl_request(unsigned long request, void *argument);
void gcl_setup_fork_child(void);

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

/* threads.c */

int gcl_threads_describe(void);
int64_t gcl_threads_stack_top_offset(void);
void gcl_threads_declare_stack(char **top);
void gcl_threads_fork_prepare(void);
int gcl_threads_fork_child(void);

/* tiny.c */

void *gcl_tiny_alloc(size_t size);
void gcl_tiny_forget(void);
bool gcl_tiny_used(void);
int gcl_tiny_find(const void *pointer, struct gcl_object *object);
int gcl_tiny_free(void *pointer);

/* trace.c */

void gcl_trace_start(void);
void gcl_trace_flush(void);

/* weak.c */

int gcl_link(unsigned long request, void **location, const void *target, unsigned int flags);

/*
 * Read a link. Marking may have passed this thread's stack already, so the
 * target has to be shaded. Links are cleared with the world stopped: if this
 * one is unchanged afterwards, the shading came in time.
 */
static inline void *gcl_link_load(void **location)
{
	void *target, *again = __atomic_load_n(location, __ATOMIC_ACQUIRE);

	do {
		target = again;
		if (!target)
			break;
		gcheap_shade(target, NULL);
		gcheap_keep_alive(target);
		again = __atomic_load_n(location, __ATOMIC_ACQUIRE);
	} while (again != target);
	return target;
}

#pragma GCC visibility pop

#endif /* GCL_INTERNAL_H */
