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
#ifndef GCH_INTERNAL_H
#define GCH_INTERNAL_H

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
static inline int gch_result(int err)
{
	if (likely(!err))
		return 0;
	errno = -err;
	return -1;
}

static inline void *gch_fail(int err)
{
	errno = -err;
	return NULL;
}

static inline void *gch_alloc_fail(int err)
{
	return gch_fail(err == -EAGAIN ? err : -ENOMEM);
}

/* Zero memory that is about to go out of scope. */
static inline void gch_wipe(void *memory, size_t size)
{
	memset(memory, 0, size);
	gcheap_keep_alive(memory);
}

/* alloc.c */

void *gch_alloc(unsigned int layout, size_t size);
void *gch_alloc_exact(unsigned int layout, size_t size);
void *gch_alloc_large(unsigned int layout, size_t size, size_t align);
void gch_slow_path_done(void);

/* arch.c */

void gch_arch_init(void);
int gch_call_clean(int (*function)(unsigned long), unsigned long argument);

/* barrier.c */

void gch_copy(void *to, const void *from, size_t size);
void gch_clear(void *to, size_t size);
void gch_barrier_expect(void);
void gch_barrier_fork_child(void);

/* cache.c */

int gch_cache_init(void);
int gch_cache_create(void);
void gch_cache_fork_child(void);

/* control.c */

int gch_collect_cycle(uint64_t cycle, unsigned int flags);
int gch_set(unsigned int key, int64_t value);
int gch_get(unsigned int key, int64_t *value);
int gch_root(unsigned long request, const void *start, size_t size, unsigned int flags);

/* device.c */

#define GCH_DEVICE "/dev/gcheap"

int gch_device_open(void);
void gch_device_close(void);
int gch_device_adopt(void);
int gch_ioctl(unsigned long request, void *argument);

/* environment.c */

/* Whether GCHEAP_DEBUG turned any option on. */
extern bool gch_debugging;

size_t gch_environment_size(void);
void gch_environment_apply(void);

/* faults.c */

void gch_faults_report(void);

/* finalizer.c */

void gch_finalize_on_demand(void);

/* fork.c */

int gch_fork_init(void);
void gch_fork_prepare(void);
void gch_fork_parent(void);
void gch_fork_child(void);

/* lock.c */

/* In the order in which they nest. */
enum gch_lock_id {
	GCH_LOCK_SETUP,
	GCH_LOCK_SERVICE,
	GCH_LOCK_TRACE,
	GCH_LOCK_RUNS,
	GCH_LOCKS
};

void gch_lock(enum gch_lock_id id);
void gch_unlock(enum gch_lock_id id);
void gch_lock_all(void);
void gch_unlock_all(void);
bool gch_locked_all(void);

/* message.c */

void gch_print(const char *format, ...) __attribute__((__format__(__printf__, 1, 2)));
const char *gch_error_text(int err);

#define gch_warn(format, ...) gch_print("gcheap: " format, ##__VA_ARGS__)

/* object.c */

/**
 * struct gch_object - An object as the program sees it
 * @base: Its start.
 * @size: The bytes that it may use: without the spare byte, unless it is tiny.
 * @layout: Its layout.
 */
struct gch_object {
	char *base;
	size_t size;
	unsigned int layout;
};

int gch_object_check_tiny(const void *pointer);

static inline bool gch_pointer_free(unsigned int layout)
{
	return layout == GCHEAP_LAYOUT_NOSCAN || layout == GCHEAP_LAYOUT_TINY ||
	       layout == GCHEAP_LAYOUT_NOSCAN_UNCOLLECTABLE;
}

/* run.c */

void *gch_run_alloc_slow(unsigned int index, unsigned int layout, size_t size);
void *gch_run_alloc_keyed(unsigned int layout, size_t size);
int gch_run_find(unsigned int layout, size_t size);
bool gch_run_advance(unsigned int index, size_t size);
void *gch_run_last(unsigned int index);
size_t gch_run_bytes(unsigned int index, size_t size);
void gch_run_forget_all(void);

/* Allocate from a run that always holds this layout and size. */
static inline void *gch_run_alloc(unsigned int index, unsigned int layout, size_t size)
{
	void *object;

	if (gcheap_run_take(&gcheap_thread_cache->runs[index], size, &object))
		return object;
	return gch_run_alloc_slow(index, layout, size);
}

/* service.c */

enum gch_service_id {
	GCH_SERVICE_FINALIZER,
	GCH_SERVICE_TRACE,
	GCH_SERVICES
};

int gch_service_start(enum gch_service_id id, const char *name, int (*step)(unsigned long));
void gch_service_revive(void);
void gch_service_fork_child(void);

/* setup.c */

/* The length of the mapping at gcheap_status_page; 0 while there is none. */
extern size_t gch_heap_size;

int gch_setup(void);
int gch_request(unsigned long request, void *argument);
void gch_setup_fork_child(void);

static inline bool gch_in_heap(const void *pointer)
{
	size_t size = __atomic_load_n(&gch_heap_size, __ATOMIC_ACQUIRE);

	return (uintptr_t)pointer - (uintptr_t)gcheap_status_page < size;
}

/* Locks during which no cycle may end. Each has a byte of &gcheap_status.hold. */
enum gch_holder {
	GCH_HOLDER_LIBGC = 1,
};

/* The kernel reads it with the world stopped, so only the compiler could reorder this. */
static inline void gch_hold(enum gch_holder holder, bool hold)
{
	__atomic_signal_fence(__ATOMIC_SEQ_CST);
	__atomic_store_n((uint8_t *)&gcheap_status_page->hold + holder, hold, __ATOMIC_RELAXED);
	__atomic_signal_fence(__ATOMIC_SEQ_CST);
}

/* threads.c */

int gch_threads_describe(void);
int64_t gch_threads_stack_top_offset(void);
void gch_threads_declare_stack(char **top);
void gch_threads_fork_prepare(void);
int gch_threads_fork_child(void);

/* tiny.c */

void *gch_tiny_alloc(size_t size);
void gch_tiny_forget(void);
bool gch_tiny_used(void);
int gch_tiny_find(const void *pointer, struct gch_object *object);
int gch_tiny_free(void *pointer);

/* trace.c */

void gch_trace_start(void);
void gch_trace_flush(void);

/* weak.c */

int gch_link(unsigned long request, void **location, const void *target, unsigned int flags);

/*
 * Read a link. Marking may have passed this thread's stack already, so the
 * target has to be shaded. Links are cleared with the world stopped: if this
 * one is unchanged afterwards, the shading came in time.
 */
static inline void *gch_link_load(void **location)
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

#endif /* GCH_INTERNAL_H */
