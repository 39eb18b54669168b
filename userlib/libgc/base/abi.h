/* SPDX-License-Identifier: MIT */
/*
 * Every symbol that libgc.so.1 exports, by the file that defines it. Programs
 * are compiled against libgc's own headers, which document these;
 * docs/libgc.md says where we differ.
 *
 * A program may have its own copy of any variable here, by relocation, and may
 * assign to it without telling us.
 */
#ifndef LGC_ABI_H
#define LGC_ABI_H

#include <pthread.h>
#include <signal.h>
#include <stddef.h>

#include "types.h"

typedef void (*lgc_void_fn)(void);
typedef void (*lgc_object_fn)(void *object);
typedef int (*lgc_verdict_fn)(void *object);
typedef void *(*lgc_call_fn)(void *data);
typedef void *(*lgc_stack_fn)(struct GC_stack_base *base, void *data);
typedef void *(*lgc_oom_fn)(size_t size);
typedef int (*lgc_stop_fn)(void);
typedef void (*lgc_resize_fn)(unsigned long size);
typedef void (*lgc_event_fn)(unsigned int event);
typedef void (*lgc_thread_event_fn)(unsigned int event, void *thread);
typedef void (*lgc_finalizer_fn)(void *object, void *data);
typedef unsigned int (*lgc_toggle_fn)(void *object);
typedef void (*lgc_warn_fn)(char *format, unsigned long argument);
typedef void (*lgc_abort_fn)(const char *message);
typedef void (*lgc_describe_fn)(void *object, char *text);
typedef void (*lgc_visit_fn)(void *object, size_t size, void *data);
typedef int (*lgc_filter_fn)(const char *library, void *start, size_t size);
typedef struct GC_ms_entry *(*lgc_mark_fn)(unsigned long *object, struct GC_ms_entry *top,
					   struct GC_ms_entry *limit, unsigned long argument);

/* base/hints.c */

extern int GC_dont_precollect;
extern int GC_full_freq;
extern int GC_parallel;
extern int GC_use_entire_heap;

void GC_set_dont_precollect(int value);
int GC_get_dont_precollect(void);
void GC_set_full_freq(int value);
int GC_get_full_freq(void);
void GC_set_rate(int value);
int GC_get_rate(void);
void GC_set_max_prior_attempts(int value);
int GC_get_max_prior_attempts(void);
void GC_set_manual_vdb_allowed(int value);
int GC_get_manual_vdb_allowed(void);
void GC_set_suspend_signal(int value);
int GC_get_suspend_signal(void);
void GC_set_thr_restart_signal(int value);
int GC_get_thr_restart_signal(void);
void GC_set_markers_count(unsigned int count);
int GC_get_parallel(void);
void GC_start_mark_threads(void);
void GC_allow_register_threads(void);
void GC_register_altstack(void *stack, unsigned long size, void *other, unsigned long other_size);
int GC_incremental_protection_needs(void);
void GC_change_stubborn(const void *object);
void GC_end_stubborn_change(const void *object);
void GC_debug_change_stubborn(const void *object);
void GC_debug_end_stubborn_change(const void *object);
void GC_register_describe_type_fn(int kind, lgc_describe_fn describe);
void GC_push_finalizer_structures(void);
void GC_set_handle_fork(int value);
void GC_noop1(unsigned long value);
void GC_deinit(void);

/* base/lock.c */

void GC_alloc_lock(void);
void GC_alloc_unlock(void);
void *GC_call_with_alloc_lock(lgc_call_fn function, void *data);

/* base/message.c */

extern lgc_abort_fn GC_on_abort;

void GC_set_warn_proc(lgc_warn_fn value);
lgc_warn_fn GC_get_warn_proc(void);
void GC_ignore_warn_proc(char *format, unsigned long argument);
void GC_set_abort_func(lgc_abort_fn value);
lgc_abort_fn GC_get_abort_func(void);
void GC_abort_on_oom(void);
void GC_set_log_fd(int fd);
void GC_printf(const char *format, ...);
void GC_err_printf(const char *format, ...);
void GC_log_printf(const char *format, ...);

/* base/refused.c */

extern int GC_find_leak;

void GC_set_find_leak(int value);
int GC_get_find_leak(void);
void GC_set_pages_executable(int value);
int GC_get_pages_executable(void);

/* state/events.c */

extern unsigned long GC_gc_no;
extern lgc_void_fn GC_push_other_roots;

unsigned long GC_get_gc_no(void);
void GC_set_start_callback(lgc_void_fn value);
lgc_void_fn GC_get_start_callback(void);
void GC_set_on_collection_event(lgc_event_fn value);
lgc_event_fn GC_get_on_collection_event(void);
void GC_set_push_other_roots(lgc_void_fn value);
lgc_void_fn GC_get_push_other_roots(void);

/* state/free.c */

extern unsigned long GC_non_gc_bytes;

void GC_set_non_gc_bytes(unsigned long value);
unsigned long GC_get_non_gc_bytes(void);
void GC_free(void *object);

/* state/members.c */

void GC_set_on_thread_event(lgc_thread_event_fn value);
lgc_thread_event_fn GC_get_on_thread_event(void);

/* state/object.c */

extern void *GC_least_plausible_heap_addr;
extern void *GC_greatest_plausible_heap_addr;

void *GC_base(void *pointer);
size_t GC_size(const void *object);
int GC_is_heap_ptr(const void *pointer);

/* state/options.c */

extern int GC_all_interior_pointers;
extern unsigned long GC_time_limit;

void GC_set_all_interior_pointers(int value);
int GC_get_all_interior_pointers(void);
void GC_set_force_unmap_on_gcollect(int value);
int GC_get_force_unmap_on_gcollect(void);
void GC_set_time_limit(unsigned long value);
unsigned long GC_get_time_limit(void);
void GC_set_time_limit_tv(struct GC_timeval_s value);
struct GC_timeval_s GC_get_time_limit_tv(void);
int GC_is_incremental_mode(void);

/* state/settings.c */

extern int GC_dont_gc;
extern unsigned long GC_free_space_divisor;

void GC_disable(void);
void GC_enable(void);
int GC_is_disabled(void);
void GC_set_max_heap_size(unsigned long bytes);
void GC_set_free_space_divisor(unsigned long value);
unsigned long GC_get_free_space_divisor(void);
void GC_set_disable_automatic_collection(int value);
int GC_get_disable_automatic_collection(void);

/* state/stats.c */

extern lgc_resize_fn GC_on_heap_resize;

void GC_set_on_heap_resize(lgc_resize_fn value);
lgc_resize_fn GC_get_on_heap_resize(void);
size_t GC_get_heap_size(void);
size_t GC_get_free_bytes(void);
size_t GC_get_unmapped_bytes(void);
size_t GC_get_bytes_since_gc(void);
size_t GC_get_expl_freed_bytes_since_gc(void);
size_t GC_get_total_bytes(void);
size_t GC_get_obtained_from_os_bytes(void);
size_t GC_get_memory_use(void);
void GC_get_heap_usage_safe(unsigned long *heap_size, unsigned long *free_bytes,
			    unsigned long *unmapped_bytes, unsigned long *bytes_since_gc,
			    unsigned long *total_bytes);
size_t GC_get_prof_stats(struct GC_prof_stats_s *result, size_t size);
size_t GC_get_prof_stats_unsafe(struct GC_prof_stats_s *result, size_t size);
void GC_start_performance_measurement(void);
unsigned long GC_get_full_gc_total_time(void);
void GC_dump(void);
void GC_dump_named(const char *name);
void GC_dump_regions(void);
void GC_dump_finalization(void);

/* state/threads.c */

extern char *GC_stackbottom;

int GC_unregister_my_thread(void);
int GC_thread_is_registered(void);
int GC_get_stack_base(struct GC_stack_base *base);
void *GC_get_my_stackbottom(struct GC_stack_base *base);
void GC_set_stackbottom(void *handle, const struct GC_stack_base *base);
void *GC_call_with_stack_base(lgc_stack_fn function, void *data);
void *GC_do_blocking(lgc_call_fn function, void *data);
void *GC_call_with_gc_active(lgc_call_fn function, void *data);

/* mark/mark.c */

int GC_is_marked(const void *object);
void GC_clear_mark_bit(const void *object);
unsigned int GC_new_proc(lgc_mark_fn procedure);
unsigned int GC_new_proc_inner(lgc_mark_fn procedure);
struct GC_ms_entry *GC_mark_and_push(void *object, struct GC_ms_entry *top,
				     struct GC_ms_entry *limit, void **source);
void GC_set_mark_bit(const void *object);
void GC_push_all(void *start, void *end);
void GC_push_all_eager(void *start, void *end);
void GC_push_conditional(void *start, void *end, int all);

/* mark/toggle.c */

void GC_set_toggleref_func(lgc_toggle_fn value);
lgc_toggle_fn GC_get_toggleref_func(void);
int GC_toggleref_add(void *object, int strong);

/* mark/walk.c */

void GC_enumerate_reachable_objects_inner(lgc_visit_fn visit, void *data);

/* start/fork.c */

void GC_atfork_parent(void);
void GC_atfork_child(void);

/* start/init.c */

void GC_init(void);
void GC_atfork_prepare(void);
int GC_is_init_called(void);
unsigned int GC_get_version(void);
/* Not in libgc: gcheap_request() of <gcheap.h>, for this library's heap. */
int GC_gcheap_request(unsigned long request, void *argument);

/* start/pthread.c */

int GC_register_my_thread(const struct GC_stack_base *base);
int GC_pthread_create(pthread_t *thread, const pthread_attr_t *attributes, lgc_call_fn function,
		      void *data);
int GC_pthread_join(pthread_t thread, void **result);
int GC_pthread_detach(pthread_t thread);
int GC_pthread_cancel(pthread_t thread);
void GC_pthread_exit(void *result);
int GC_pthread_sigmask(int how, const sigset_t *set, sigset_t *old_set);
void *GC_dlopen(const char *path, int mode);

/* collect/collect.c */

extern unsigned long GC_max_retries;

void GC_gcollect(void);
void GC_gcollect_and_unmap(void);
int GC_try_to_collect(lgc_stop_fn stop);
int GC_collect_a_little(void);
void *GC_clear_stack(void *result);
void GC_set_stop_func(lgc_stop_fn value);
lgc_stop_fn GC_get_stop_func(void);
void GC_set_max_retries(unsigned long value);
unsigned long GC_get_max_retries(void);
void GC_enable_incremental(void);
void GC_start_incremental_collection(void);

/* collect/cycle.c */

void GC_set_await_finalize_proc(lgc_object_fn value);
lgc_object_fn GC_get_await_finalize_proc(void);

/* collect/disclaim.c */

void GC_register_disclaim_proc(int kind, lgc_verdict_fn disclaim, int mark_from_all);

/* collect/finalizer.c */

extern int GC_finalize_on_demand;
extern lgc_void_fn GC_finalizer_notifier;
extern int GC_java_finalization;

void GC_register_finalizer(void *object, lgc_finalizer_fn function, void *data,
			   lgc_finalizer_fn *old_function, void **old_data);
void GC_register_finalizer_ignore_self(void *object, lgc_finalizer_fn function, void *data,
				       lgc_finalizer_fn *old_function, void **old_data);
void GC_register_finalizer_no_order(void *object, lgc_finalizer_fn function, void *data,
				    lgc_finalizer_fn *old_function, void **old_data);
void GC_register_finalizer_unreachable(void *object, lgc_finalizer_fn function, void *data,
				       lgc_finalizer_fn *old_function, void **old_data);
void GC_debug_register_finalizer(void *object, lgc_finalizer_fn function, void *data,
				 lgc_finalizer_fn *old_function, void **old_data);
void GC_debug_register_finalizer_ignore_self(void *object, lgc_finalizer_fn function, void *data,
					     lgc_finalizer_fn *old_function, void **old_data);
void GC_debug_register_finalizer_no_order(void *object, lgc_finalizer_fn function, void *data,
					  lgc_finalizer_fn *old_function, void **old_data);
void GC_debug_register_finalizer_unreachable(void *object, lgc_finalizer_fn function, void *data,
					     lgc_finalizer_fn *old_function, void **old_data);
int GC_should_invoke_finalizers(void);
int GC_invoke_finalizers(void);
void GC_set_finalize_on_demand(int value);
int GC_get_finalize_on_demand(void);
void GC_set_finalizer_notifier(lgc_void_fn value);
lgc_void_fn GC_get_finalizer_notifier(void);
void GC_set_java_finalization(int value);
int GC_get_java_finalization(void);
void GC_finalize_all(void);

/* collect/kind.c */

extern int GC_gcj_kind;
extern int GC_gcj_debug_kind;

void **GC_new_free_list(void);
void **GC_new_free_list_inner(void);
unsigned int GC_new_kind(void **free_list, unsigned long descriptor, int add_size, int clear);
unsigned int GC_new_kind_inner(void **free_list, unsigned long descriptor, int add_size, int clear);
int GC_get_kind_and_size(const void *object, size_t *size);
void GC_init_gcj_malloc(int index, void *procedure);

/* collect/link.c */

int GC_register_disappearing_link(void **link);
int GC_general_register_disappearing_link(void **link, const void *object);
int GC_move_disappearing_link(void **link, void **new_link);
int GC_unregister_disappearing_link(void **link);
int GC_register_long_link(void **link, const void *object);
int GC_move_long_link(void **link, void **new_link);
int GC_unregister_long_link(void **link);

/* collect/pace.c */

extern int GC_dont_expand;

void GC_set_dont_expand(int value);
int GC_get_dont_expand(void);
void GC_set_allocd_bytes_per_finalizer(unsigned long value);
unsigned long GC_get_allocd_bytes_per_finalizer(void);
void GC_set_min_bytes_allocd(size_t value);
size_t GC_get_min_bytes_allocd(void);
void GC_incr_bytes_allocd(size_t bytes);
void GC_incr_bytes_freed(size_t bytes);
int GC_expand_hp(size_t bytes);

/* collect/roots.c */

extern int GC_no_dls;

void GC_set_no_dls(int value);
int GC_get_no_dls(void);
void GC_exclude_static_roots(void *start, void *end);
void GC_clear_exclusion_table(void);
void GC_register_has_static_roots_callback(lgc_filter_fn filter);
int GC_is_tmp_root(void *pointer);
void GC_add_roots(void *start, void *end);
void GC_remove_roots(void *start, void *end);
void GC_clear_roots(void);

/* collect/world.c */

void GC_stop_world_external(void);
void GC_start_world_external(void);
void GC_suspend_thread(pthread_t thread);
void GC_resume_thread(pthread_t thread);
int GC_is_thread_suspended(pthread_t thread);

/* alloc/alloc.c */

extern lgc_oom_fn GC_oom_fn;

void *GC_malloc(size_t size);
void *GC_malloc_ignore_off_page(size_t size);
void *GC_malloc_stubborn(size_t size);
void *GC_malloc_atomic(size_t size);
void *GC_malloc_atomic_ignore_off_page(size_t size);
void *GC_malloc_uncollectable(size_t size);
void *GC_malloc_atomic_uncollectable(size_t size);
void *GC_memalign(size_t align, size_t size);
int GC_posix_memalign(void **result, size_t align, size_t size);
char *GC_strdup(const char *text);
char *GC_strndup(const char *text, size_t limit);
size_t GC_get_size_map_at(int size);
void GC_set_oom_fn(lgc_oom_fn value);
lgc_oom_fn GC_get_oom_fn(void);

/* alloc/check.c */

extern void (*GC_same_obj_print_proc)(void *first, void *second);
extern lgc_object_fn GC_is_valid_displacement_print_proc;
extern lgc_object_fn GC_is_visible_print_proc;

void *GC_same_obj(void *pointer, void *other);
void *GC_pre_incr(void **slot, ptrdiff_t bytes);
void *GC_post_incr(void **slot, ptrdiff_t bytes);
void *GC_is_visible(void *pointer);
void *GC_is_valid_displacement(void *pointer);
void GC_ptr_store_and_dirty(void *slot, const void *value);
void GC_debug_ptr_store_and_dirty(void *slot, const void *value);
void GC_register_displacement(size_t offset);
void GC_debug_register_displacement(size_t offset);

/* alloc/debug.c */

extern size_t GC_debug_header_size;

size_t GC_get_debug_header_size(void);
void *GC_debug_malloc(size_t size, const char *file, int line);
void *GC_debug_malloc_ignore_off_page(size_t size, const char *file, int line);
void *GC_debug_malloc_stubborn(size_t size, const char *file, int line);
void *GC_debug_malloc_atomic(size_t size, const char *file, int line);
void *GC_debug_malloc_atomic_ignore_off_page(size_t size, const char *file, int line);
void *GC_debug_malloc_uncollectable(size_t size, const char *file, int line);
void *GC_debug_malloc_atomic_uncollectable(size_t size, const char *file, int line);
void *GC_debug_generic_or_special_malloc(size_t size, int kind, const char *file, int line);
void *GC_debug_gcj_malloc(size_t size, void *type, const char *file, int line);
char *GC_debug_strdup(const char *text, const char *file, int line);
char *GC_debug_strndup(const char *text, size_t limit, const char *file, int line);
void *GC_debug_realloc(void *object, size_t size, const char *file, int line);
void *GC_debug_malloc_replacement(size_t size);
void *GC_debug_realloc_replacement(void *object, size_t size);
void GC_debug_free(void *object);

/* alloc/finalized.c */

void *GC_finalized_malloc(size_t size, const struct GC_finalizer_closure *closure);
void GC_init_finalized_malloc(void);

/* alloc/generic.c */

void *GC_generic_malloc(size_t size, int kind);
void *GC_generic_malloc_ignore_off_page(size_t size, int kind);
void *GC_generic_malloc_uncollectable(size_t size, int kind);
void *GC_generic_or_special_malloc(size_t size, int kind);
void *GC_malloc_kind(size_t size, int kind);
void *GC_malloc_kind_global(size_t size, int kind);
void *GC_gcj_malloc(size_t size, void *type);
void *GC_gcj_malloc_ignore_off_page(size_t size, void *type);

/* alloc/many.c */

void *GC_malloc_many(size_t size);
void GC_generic_malloc_many(size_t size, int kind, void **result);
void GC_print_free_list(int kind, size_t granules);

/* alloc/realloc.c */

void *GC_realloc(void *object, size_t size);

/* alloc/typed.c */

unsigned long GC_make_descriptor(const unsigned long *map, size_t words);
void *GC_malloc_explicitly_typed(size_t size, unsigned long descriptor);
void *GC_malloc_explicitly_typed_ignore_off_page(size_t size, unsigned long descriptor);
void *GC_calloc_explicitly_typed(size_t count, size_t size, unsigned long descriptor);

#endif /* LGC_ABI_H */
