// SPDX-License-Identifier: MIT
/*
 * What we cannot do. Carrying on would silently change the program's behaviour,
 * so each of these ends it, naming the call.
 */
#include "dropin.h"

#define refuse(reason) lgc_fatal("%s is not supported: %s", __func__, reason)

#define NO_WALK "only the kernel can list objects"
#define NO_CALLBACK "the kernel frees and queues objects without asking"
#define NO_STOP "only the collector can stop threads"

int GC_find_leak;

int GC_get_find_leak(void)
{
	return READ_ONCE(GC_find_leak);
}

void GC_set_find_leak(int value)
{
	if (value)
		refuse(NO_WALK);
}

void GC_set_pages_executable(int value)
{
	if (value)
		refuse("the heap cannot hold code");
}

int GC_get_pages_executable(void)
{
	return 0;
}

void GC_set_toggleref_func(lgc_toggle_fn value)
{
	if (value)
		refuse(NO_CALLBACK);
}

lgc_toggle_fn GC_get_toggleref_func(void)
{
	return NULL;
}

/* libgc also does nothing while there is no callback. */
int GC_toggleref_add(void *object, int strong)
{
	return GC_SUCCESS;
}

void GC_set_await_finalize_proc(lgc_object_fn value)
{
	if (value)
		refuse(NO_CALLBACK);
}

lgc_object_fn GC_get_await_finalize_proc(void)
{
	return NULL;
}

void GC_register_disclaim_proc(int kind, lgc_verdict_fn disclaim, int mark_from_all)
{
	refuse(NO_CALLBACK);
}

void GC_finalize_all(void)
{
	refuse(NO_WALK);
}

void GC_enumerate_reachable_objects_inner(lgc_visit_fn visit, void *data)
{
	refuse(NO_WALK);
}

void GC_print_free_list(int kind, size_t granules)
{
	refuse(NO_WALK);
}

void GC_clear_mark_bit(const void *object)
{
	refuse("marks belong to the kernel");
}

void GC_stop_world_external(void)
{
	refuse(NO_STOP);
}

void GC_start_world_external(void)
{
	refuse(NO_STOP);
}

void GC_suspend_thread(pthread_t thread)
{
	refuse(NO_STOP);
}

void GC_resume_thread(pthread_t thread)
{
	refuse(NO_STOP);
}

int GC_is_thread_suspended(pthread_t thread)
{
	return 0;
}
