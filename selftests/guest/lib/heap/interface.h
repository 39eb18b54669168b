/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The ways in which a program can use the collector, behind one table, so that a
 * situation is written once and tested through each of them.
 *
 * Store pointers with gcheap_store() whichever is in use: unless libgcheap has a
 * heap that is marking with the barrier, it is a plain store.
 */
#ifndef SELFTESTS_INTERFACE_H
#define SELFTESTS_INTERFACE_H

#include <stdbool.h>

#include <gcheap.h>

/* A typed object. */
struct typed {
	void *pointer;
	void *number; /* not scanned */
};

/* Allocation returns NULL on failure. Any other failure fails the case. */
struct interface {
	bool barrier;
	void (*start)(void);
	struct gcheap_status *(*status)(void);
	/* As gcheap_request(). */
	int (*request)(unsigned long request, void *argument);
	/* Whether an address is in an allocated object. */
	bool (*exists)(const void *address);
	struct gcheap_stats (*stats)(void);

	void *(*alloc)(size_t size);
	void *(*alloc_noscan)(size_t size);
	struct typed *(*alloc_typed)(void);

	void (*collect)(void);
	void (*collect_start)(void);

	void (*add_root)(void *start, size_t size);
	void (*add_stack)(void *start, size_t size);
	void (*remove_root)(void *start, size_t size);

	/* Finalizers run by themselves, during a later collect() or soon after it. */
	void (*set_finalizer)(void *object, gcheap_finalizer_fn function, void *argument);
	void *(*weak_new)(void *object);
	void *(*weak_get)(void *weak);
};

extern const struct interface native_plain, native_barrier, drop_in;

/* The one that the helpers use: &native_plain until start_interface(). */
extern const struct interface *gc;

/* Starts a heap that poisons what it frees, and collects only when asked to. */
void start_interface(const struct interface *interface);

/* These go straight to the engine, and so suit every interface. */
void heap_request(unsigned long request, void *argument);
void heap_set(unsigned int key, int64_t value);
/* Whether the program runs while this heap is marked. */
bool marks_concurrently(void);
/*
 * The process engine pauses a program with one thread only in a request, so a loop that
 * waits for a cycle calls this. On the module it does nothing.
 */
void allow_pause(void);

/* As WAIT_FOR(), for what a cycle in the background will bring about. */
#define WAIT_FOR_CYCLE(condition) WAIT_FOR((allow_pause(), (condition)))

#endif /* SELFTESTS_INTERFACE_H */
