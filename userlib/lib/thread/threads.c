// SPDX-License-Identifier: MIT
/*
 * Telling the kernel where glibc keeps pointers for its threads.
 *
 * glibc publishes the layout of its structures for debuggers, and since 2.34 it
 * does so from libc itself. The references are weak, so that a C library without
 * one of them costs only the roots that it describes.
 */
#include <pthread.h>
#include <stdlib.h>
#include <unistd.h>

#include "thread.h"

/* With a malloc() other than glibc's, this much of a library's TLS is scanned. */
#define FOREIGN_TLS_BLOCK 65536

struct field {
	uint32_t bits;
	uint32_t count;
	uint32_t offset;
};

#define __optional __attribute__((__weak__))

extern const uint32_t tcb_size __asm__("_thread_db_sizeof_pthread") __optional;
extern const uint32_t key_block_size __asm__("_thread_db_sizeof_pthread_key_data_level2") __optional;
extern const struct field tcb_keys __asm__("_thread_db_pthread_specific") __optional;
extern const struct field tcb_dtv __asm__("_thread_db_pthread_dtvp") __optional;
extern const struct field tcb_link __asm__("_thread_db_pthread_list") __optional;
extern const struct field tcb_priority __asm__("_thread_db_pthread_schedparam_sched_priority")
	__optional;
extern const struct field tcb_routine __asm__("_thread_db_pthread_start_routine") __optional;
extern const struct field loader_used __asm__("_thread_db_rtld_global__dl_stack_used") __optional;
extern const struct field loader_user __asm__("_thread_db_rtld_global__dl_stack_user") __optional;
extern char *const loader __asm__("__nptl_rtld_global") __optional;
/* In a static program the two lists are plain variables. */
extern char static_used[] __asm__("_dl_stack_used") __optional;
extern char static_user[] __asm__("_dl_stack_user") __optional;
void static_tls_info(size_t *size, size_t *align) __asm__("_dl_get_tls_static_info") __optional;
void *glibc_malloc(size_t size) __asm__("__libc_malloc") __optional;

/* Under GCL_LOCK_SETUP. */
static struct gcheap_thread_layout layout;

static __thread __static_tls char **stack_top;

static void describe_storage(void)
{
	size_t size, align;

	layout.tcb_size = tcb_size;
	if (static_tls_info) {
		static_tls_info(&size, &align);
		layout.tls_size = (size - tcb_size) / sizeof(void *) * sizeof(void *);
	}
	if (&tcb_keys && &key_block_size) {
		layout.keys_offset = tcb_keys.offset;
		layout.keys_count = tcb_keys.bits * tcb_keys.count / (8 * sizeof(void *));
		layout.keys_size = key_block_size;
	}
	if (&tcb_dtv) {
		layout.dtv_offset = tcb_dtv.offset;
		layout.dtv_block_size = glibc_malloc == malloc ? 0 : FOREIGN_TLS_BLOCK;
	}
}

static void describe_lists(void)
{
	if (!&tcb_link || !&tcb_priority || !&tcb_routine)
		return;
	/* The result comes just before the priority, the argument just after the routine. */
	layout.list_offset = tcb_link.offset;
	layout.result_offset = tcb_priority.offset - sizeof(void *);
	layout.result_size = tcb_routine.offset + 2 * sizeof(void *) - layout.result_offset;

	if (&loader && &loader_used && &loader_user) {
		layout.lists[0] = (uintptr_t)(loader + loader_used.offset);
		layout.lists[1] = (uintptr_t)(loader + loader_user.offset);
	} else {
		layout.lists[0] = (uintptr_t)static_used;
		layout.lists[1] = (uintptr_t)static_user;
	}
}

/* Without this the kernel takes the first thread to have the initial stack. */
static void note_main_thread(void)
{
	if (!layout.main_tcb && gettid() == getpid())
		layout.main_tcb = (uintptr_t)pthread_self();
}

int gcl_threads_describe(void)
{
	if (!&tcb_size) {
		gcl_warn("unknown C library: thread-local storage is not searched for pointers");
		return 0;
	}
	describe_storage();
	describe_lists();
	note_main_thread();
	return gcl_request(GCHEAP_IOC_THREAD_LAYOUT, &layout);
}

/* The value for GCHEAP_SET_STACK_TOP. */
int64_t gcl_threads_stack_top_offset(void)
{
	return (uintptr_t)pthread_self() - (uintptr_t)&stack_top;
}

/* From now on *@top says where the caller's stack ends, whenever that is not its own. */
void gcl_threads_declare_stack(char **top)
{
	stack_top = top;
}

/* The caller will be the child's first thread, on whichever stack it has now. */
void gcl_threads_fork_prepare(void)
{
	note_main_thread();
}

/*
 * In a child whose parent ran no handler, so that IDs no longer tell. glibc lists the main
 * thread first among those that brought their own stacks, and adds others at the front.
 */
void gcl_threads_find_main(void)
{
	char *const *head = (char *const *)(uintptr_t)layout.lists[1];

	if (!layout.main_tcb && head && head[1] != (const char *)head)
		layout.main_tcb = (uintptr_t)head[1] - layout.list_offset;
}

int gcl_threads_fork_child(void)
{
	if (!&tcb_size)
		return 0;
	/* Still unknown, so it is not this thread: name one that cannot exist. */
	if (!layout.main_tcb)
		layout.main_tcb = 1;
	return gcl_request(GCHEAP_IOC_THREAD_LAYOUT, &layout);
}
