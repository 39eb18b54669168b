/* SPDX-License-Identifier: MIT */
/*
 * The structures and constants of libgc 8.2's binary interface.
 */
#ifndef LGC_TYPES_H
#define LGC_TYPES_H

#define GC_SUCCESS 0
#define GC_DUPLICATE 1
#define GC_NO_MEMORY 2
#define GC_UNIMPLEMENTED 3
#define GC_NOT_FOUND 4

#define GC_TIME_UNLIMITED 999999

/* The kinds of object that every heap has; two more follow, uncollectable. */
#define GC_I_PTRFREE 0
#define GC_I_NORMAL 1

/* The two low bits of a mark descriptor say what the rest is. */
#define GC_DS_TAG_BITS 2
#define GC_DS_TAGS 3
#define GC_DS_LENGTH 0	   /* bytes to scan */
#define GC_DS_BITMAP 1	   /* words to scan, the first in the top bit */
#define GC_DS_PROC 2	   /* the number of a procedure, and above it an argument */
#define GC_DS_PER_OBJECT 3 /* where the real descriptor is */

#define GC_LOG_MAX_MARK_PROCS 6
#define GC_MAX_MARK_PROCS 64
#define GC_RESERVED_MARK_PROCS 8
#define GC_INDIR_PER_OBJ_BIAS 16

#define GC_EVENT_START 0
#define GC_EVENT_MARK_START 1
#define GC_EVENT_MARK_END 2
#define GC_EVENT_RECLAIM_START 3
#define GC_EVENT_RECLAIM_END 4
#define GC_EVENT_END 5
#define GC_EVENT_PRE_STOP_WORLD 6
#define GC_EVENT_POST_STOP_WORLD 7
#define GC_EVENT_PRE_START_WORLD 8
#define GC_EVENT_POST_START_WORLD 9
#define GC_EVENT_THREAD_SUSPENDED 10
#define GC_EVENT_THREAD_UNSUSPENDED 11

#define GC_TOGGLE_REF_DROP 0
#define GC_TOGGLE_REF_STRONG 1
#define GC_TOGGLE_REF_WEAK 2

struct GC_ms_entry {
	void *opaque;
};

struct GC_stack_base {
	void *mem_base;
};

struct GC_timeval_s {
	unsigned long tv_ms;
	unsigned long tv_nsec;
};

struct GC_finalizer_closure {
	void (*proc)(void *object, void *data);
	void *cd;
};

struct GC_prof_stats_s {
	unsigned long heapsize_full;
	unsigned long free_bytes_full;
	unsigned long unmapped_bytes;
	unsigned long bytes_allocd_since_gc;
	unsigned long allocd_bytes_before_gc;
	unsigned long non_gc_bytes;
	unsigned long gc_no;
	unsigned long markers_m1;
	unsigned long bytes_reclaimed_since_gc;
	unsigned long reclaimed_bytes_before_gc;
	unsigned long expl_freed_bytes_since_gc;
	unsigned long obtained_from_os_bytes;
};

#endif /* LGC_TYPES_H */
