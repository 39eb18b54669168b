/* SPDX-License-Identifier: GPL-2.0 WITH Linux-syscall-note */
/*
 * The interface of /dev/gcheap, a garbage-collected heap.
 */
#ifndef _UAPI_LINUX_GCHEAP_H
#define _UAPI_LINUX_GCHEAP_H

#include <linux/ioctl.h>
#include <linux/types.h>

/**
 * DOC: Setting up
 *
 * An address space has at most one heap, and every descriptor that it opens
 * refers to that heap. Open /dev/gcheap for reading and writing, map it once
 * with PROT_READ | PROT_WRITE and MAP_SHARED, and issue GCHEAP_IOC_START. The
 * heap's greatest size is a multiple of GCHEAP_SIZE_UNIT up to GCHEAP_SIZE_MAX.
 * Touching a page that has not been handed out raises SIGBUS.
 *
 * For a heap that grows, map one page at GCHEAP_GROW_OFFSET plus that size; a
 * module that cannot do this fails with EINVAL. The kernel maps the addresses
 * after that page as it needs them, with PROT_EXEC if the page has it, and an
 * allocation fails if they are taken. So ask for a place that is far from
 * others. Parts of such a heap can be protected, it is in core dumps, a large
 * object is backed as it is touched, and a child shares pages until a write.
 *
 * For a fixed heap, map the whole size at offset 0. That mapping cannot be split
 * and is not dumped, objects are backed at once, and after a fork a page is
 * copied when it is first touched.
 *
 * Neither can be moved or resized. The heap lives until all of its mapping has
 * gone, whether or not a descriptor stays open.
 *
 * open() fails with EDQUOT if it would create a heap, and the user already has
 * as many as the module's max_user_heaps parameter allows.
 */

/**
 * DOC: Requests
 *
 * A structure may grow at its end. Its size is part of the request number: the
 * kernel reads an older one as if padded with zeros, and accepts a longer one
 * if the excess is zero. One that is only written may have any size.
 * Reserved fields and unknown flags must be zero.
 * Fields marked "out" are ignored on entry. A structure that receives the
 * address of an object must itself be in a root, such as the caller's stack.
 *
 * Besides the errors listed with it, any request can fail with ENOTTY (unknown
 * request), EPERM (the descriptor belongs to another address space), ENXIO
 * (the heap is not started, or is gone), EFAULT (unreadable or unwritable
 * argument), E2BIG (nonzero bytes past the known structure), EINVAL (a short
 * structure, an unknown flag, a field out of range) or ENOMEM.
 */

/**
 * DOC: The gate
 *
 * The gate takes requests without a descriptor, so a process can keep using its
 * heap after it has closed its files, changed its root or given up its rights.
 * To get one, map one page of the device at GCHEAP_GATE_OFFSET with PROT_READ and
 * MAP_PRIVATE; a module that has no gate fails with EINVAL. Then
 *
 * syscall(SYS_rt_sigprocmask, GCHEAP_GATE_HOW, gate, NULL, 8L, request, argument)
 *
 * does what ioctl() would, on the heap of the caller's address space, and leaves
 * the signal mask alone. It returns 0, or the request's error as a positive
 * number. ERESTART means that a signal came: repeat the call. A result of -1
 * means that the request was not issued.
 *
 * Any other access to the page fails with SIGBUS or EFAULT. Children inherit the
 * gate, however they are made, and it leads each to its own heap. Through it,
 * GCHEAP_IOC_ADOPT makes no descriptor.
 */
#define GCHEAP_GATE_OFFSET (1ULL << 44)
#define GCHEAP_GATE_HOW 0x67636870

#define GCHEAP_GROW_OFFSET (1ULL << 45)

#define GCHEAP_SIZE_UNIT (1ULL << 24)
#define GCHEAP_SIZE_DEFAULT (1ULL << 36)
#define GCHEAP_SIZE_MAX (1ULL << 40)

/* Object sizes are multiples of this, and so are their addresses. */
#define GCHEAP_GRANULE 16
/* The largest size for GCHEAP_IOC_REFILL: 32 KiB and a granule of padding. */
#define GCHEAP_SMALL_MAX (32768 + GCHEAP_GRANULE)
/* The most objects that one refill hands over. */
#define GCHEAP_REFILL_MAX 2048

/* Limits for one heap. A request that would pass one fails with ENOSPC. */
#define GCHEAP_MAX_CACHES 32768
#define GCHEAP_MAX_ROOTS 1048576
#define GCHEAP_MAX_LAYOUTS 16384
#define GCHEAP_MAX_CLASSES 65536 /* pairs of a layout and a small size */
#define GCHEAP_MAX_FINALIZERS 16777216
#define GCHEAP_MAX_LINKS 16777216

#define GCHEAP_PHASE_IDLE 0 /* sweeping, or nothing to do */
#define GCHEAP_PHASE_MARK 1
#define GCHEAP_PHASE_FINALIZE 2 /* marking what finalizers will need */

/**
 * struct gcheap_status - The first page of the mapping
 * @barrier: Nonzero while pointer stores must be logged.
 * @phase: A GCHEAP_PHASE_* value.
 * @cycles_started: Cycles that have begun.
 * @cycles_marked: Cycles that have finished marking.
 * @finalizers_ready: Entries that GCHEAP_IOC_FINALIZER_TAKE would return.
 * @faults: Sum of &gcheap_stats.checkmark_missed and &gcheap_stats.zombies.
 * @reserved: Zero.
 * @hold: Written by the process. No cycle finishes marking while it is nonzero,
 *        so no link is cleared and nothing reachable before is freed. An
 *        allocation that needs the cycle to end waits for that, so the thread
 *        that sets it should not allocate.
 *
 * The kernel writes every field but @hold, and never reads them back.
 */
struct gcheap_status {
	__u32 barrier;
	__u32 phase;
	__u64 cycles_started;
	__u64 cycles_marked;
	__u64 finalizers_ready;
	__u64 faults;
	__u64 reserved[11];
	__u64 hold;
};

/**
 * struct gcheap_run - Zeroed objects of one size, ready to hand out
 * @cursor: The next object. Advance it before writing to the object, and keep
 *          the object's address in a register or on the stack meanwhile.
 * @limit: The end of the run.
 *
 * Objects of the last refill at or above @cursor survive every cycle. Those
 * below it live only while they are reachable.
 *
 * A run that was refilled with GCHEAP_RUN_ON_LOAN may be recalled, at any
 * instruction, once @cursor has stood still for some cycles. @limit becomes 0,
 * @cursor becomes GCHEAP_RUN_RECALLED, and the later stretches are gone too.
 * That does not happen while @limit is 0, nor while there is room for an object
 * and the thread has its address or its end in a register or on the stack. So,
 * to take one object, load @cursor once and compare that value with @limit. For
 * anything else, save @limit, set it to 0, and then see whether @cursor is
 * GCHEAP_RUN_RECALLED. The thread of GCHEAP_IOC_UPCALL keeps its runs.
 */
struct gcheap_run {
	__u64 cursor;
	__u64 limit;
};

#define GCHEAP_RUN_ON_LOAN (1U << 31) /* in &gcheap_refill.run */
#define GCHEAP_RUN_RECALLED (1ULL << 63)

/**
 * struct gcheap_log_entry - One pointer store, as the write barrier saw it
 * @old_value: What the slot held.
 * @new_value: What it is about to hold.
 */
struct gcheap_log_entry {
	__u64 old_value;
	__u64 new_value;
};

#define GCHEAP_CACHE_RUNS 254
#define GCHEAP_LOG_ENTRIES 256

/**
 * struct gcheap_cache - A thread's allocation cache and barrier buffer
 * @runs: Filled by GCHEAP_IOC_REFILL. The process chooses what each one holds.
 * @marked_start: With @marked_size, addresses at which every object is marked
 *                for as long as the barrier is on; written by the kernel.
 * @marked_size: In bytes; it may be 0.
 * @log_head: Entries logged so far; written by the thread.
 * @log_limit: The log is full when @log_head equals this; written by the kernel.
 * @log: A ring, indexed by @log_head modulo GCHEAP_LOG_ENTRIES.
 *
 * A thread can be stopped at any instruction, so the barrier's order matters:
 * load the old value; test &gcheap_status.barrier; if it is set, fill an entry
 * and then advance @log_head; store the new value; and keep the old value in a
 * register or on the stack until after that store. A store that replaces 0 with
 * one of the marked addresses needs no entry.
 */
struct gcheap_cache {
	struct gcheap_run runs[GCHEAP_CACHE_RUNS];
	__u64 marked_start;
	__u64 marked_size;
	__u64 log_head;
	__u64 log_limit;
	struct gcheap_log_entry log[GCHEAP_LOG_ENTRIES];
};

/* The kernel can mark concurrently from page-dirty bits. */
#define GCHEAP_FEATURE_DIRTY_BITS (1ULL << 0)

/**
 * struct gcheap_info - Argument of GCHEAP_IOC_INFO, which needs no mapping
 * @features: Out: GCHEAP_FEATURE_* bits.
 * @base: Out: the address of the heap, or 0.
 * @size: Out: its greatest size, or 0.
 */
struct gcheap_info {
	__u64 features;
	__u64 base;
	__u64 size;
};

/**
 * struct gcheap_start - Argument of GCHEAP_IOC_START
 * @flags: None yet.
 *
 * Makes the caller's process the owner of the heap. Errors: ENXIO (not mapped),
 * EBUSY (already started), EOPNOTSUPP (booted with cgroup.memory=nokmem).
 */
struct gcheap_start {
	__u64 flags;
};

/**
 * struct gcheap_thread_layout - Argument of GCHEAP_IOC_THREAD_LAYOUT
 * @main_tcb: The thread pointer of the thread that has the initial stack.
 * @lists: Addresses of the heads of circular lists of thread control blocks
 *         (TCBs), or 0. They hold threads that have exited but are not joined.
 * @list_offset: Where in a TCB the link is that points to the next link.
 * @result_offset: Where in a TCB the thread's argument and result are.
 * @result_size: The bytes that cover both, at most 256.
 * @tcb_size: Bytes to scan from each thread's thread pointer upwards.
 * @tls_size: Bytes to scan below it: the static thread-local storage.
 * @keys_offset: Where in a TCB the pointers to blocks of pthread keys are.
 * @keys_count: How many pointers there are, at most 64.
 * @keys_size: The size of each block.
 * @dtv_offset: Where in a TCB the pointer to glibc's dynamic thread vector is;
 *              0 for none.
 * @dtv_block_size: Bytes to scan of each block in it; 0 takes the size from
 *                  the header that glibc's malloc() puts before the block.
 *
 * Tells the kernel where the C library keeps pointers for its threads. Without
 * it only their registers and stacks are roots. Sizes and offsets are multiples
 * of 8, up to 1 GiB.
 */
struct gcheap_thread_layout {
	__u64 main_tcb;
	__u64 lists[2];
	__u32 list_offset;
	__u32 result_offset;
	__u32 result_size;
	__u32 tcb_size;
	__u32 tls_size;
	__u32 keys_offset;
	__u32 keys_count;
	__u32 keys_size;
	__u32 dtv_offset;
	__u32 dtv_block_size;
};

/**
 * struct gcheap_cache_create - Argument of GCHEAP_IOC_CACHE_CREATE
 * @flags: None yet.
 * @address: Out: the calling thread's &struct gcheap_cache.
 *
 * The cache lasts until the thread issues GCHEAP_IOC_CACHE_DESTROY (ENOENT if
 * it has none) or exits. Errors: EEXIST, ENOSPC.
 */
struct gcheap_cache_create {
	__u64 flags;
	__u64 address;
};

/* Layouts that every heap has. */
#define GCHEAP_LAYOUT_SCAN 0   /* any aligned word may be a pointer */
#define GCHEAP_LAYOUT_NOSCAN 1 /* no pointers */
#define GCHEAP_LAYOUT_TINY 2   /* no pointers; blocks that the process divides */
#define GCHEAP_LAYOUT_SCAN_UNCOLLECTABLE 3
#define GCHEAP_LAYOUT_NOSCAN_UNCOLLECTABLE 4

/**
 * struct gcheap_refill - Argument of GCHEAP_IOC_REFILL
 * @run: Index into &gcheap_cache.runs. What it still holds is given back. Add
 *       GCHEAP_RUN_ON_LOAN to let the run be recalled; a module that cannot do
 *       that answers EINVAL.
 * @layout: The layout of the objects.
 * @size: Their size: a multiple of GCHEAP_GRANULE up to GCHEAP_SMALL_MAX.
 * @count: Out: the number of bits written to @map, or 0 if the run is all
 *         there is.
 * @map: Address of GCHEAP_REFILL_MAX / 64 words. Bit i set means that the
 *       object at @base + i * @size now belongs to the cache.
 * @base: Out: a page-aligned address.
 *
 * Sets the run to the first stretch of free objects in one span. The thread
 * moves it on to the later stretches in @map itself, in order of address. A
 * run's first spans are short, and may hold a single object.
 * Errors: ENOENT (the thread has no cache, or no such layout), ENOSPC, EAGAIN
 * (see &struct gcheap_step).
 */
struct gcheap_refill {
	__u32 run;
	__u32 layout;
	__u32 size;
	__u32 count;
	__u64 map;
	__u64 base;
};

/**
 * struct gcheap_alloc - Argument of GCHEAP_IOC_ALLOC
 * @size: Bytes, not 0; rounded up to whole pages.
 * @align: 0, or a power of two up to 1 GiB.
 * @layout: The layout of the object.
 * @flags: None yet.
 * @address: Out: a zeroed object in a span of its own.
 *
 * Errors: ENOENT (no such layout), EAGAIN (see &struct gcheap_step). ENOMEM comes
 * only after a full cycle, unless none could help, collection is disabled or the
 * process has GCHEAP_SET_STEPS.
 */
struct gcheap_alloc {
	__u64 size;
	__u64 align;
	__u32 layout;
	__u32 flags;
	__u64 address;
};

/**
 * struct gcheap_flush - Argument of GCHEAP_IOC_FLUSH
 * @extra: One more entry, so that a thread with no cache can log a store too.
 *
 * Empties the calling thread's barrier log.
 */
struct gcheap_flush {
	struct gcheap_log_entry extra;
};

#define GCHEAP_BATCH_MAX 4096

/**
 * struct gcheap_free - Argument of GCHEAP_IOC_FREE
 * @objects: Address of an array of object addresses, each a __u64.
 * @count: Its length, up to GCHEAP_BATCH_MAX.
 * @done: Out, on failure too: how many were freed.
 *
 * Frees objects at once, dropping their finalizers and the links that lie in
 * them. Stops at the first error: EINVAL (not the start of an object), ENOENT
 * (already free).
 */
struct gcheap_free {
	__u64 objects;
	__u32 count;
	__u32 done;
};

/* A cycle is marking, and has reached the object. */
#define GCHEAP_OBJECT_MARKED (1U << 0)

/**
 * struct gcheap_query - Argument of GCHEAP_IOC_QUERY
 * @address: Any address.
 * @base: Out: the start of the object that holds it.
 * @size: Out: the size of that object.
 * @layout: Out: its layout.
 * @state: Out: GCHEAP_OBJECT_* bits.
 *
 * Errors: ENOENT (no allocated object is there).
 */
struct gcheap_query {
	__u64 address;
	__u64 base;
	__u64 size;
	__u32 layout;
	__u32 state;
};

/* The map repeats to the end of the object; else the rest has no pointers. */
#define GCHEAP_LAYOUT_F_REPEAT (1U << 0)
/* Objects are roots, and only GCHEAP_IOC_FREE frees them. */
#define GCHEAP_LAYOUT_F_UNCOLLECTABLE (1U << 1)
/* Words in the map may hold other things, so finding a free slot is no fault. */
#define GCHEAP_LAYOUT_F_AMBIGUOUS (1U << 2)
/* The process says what objects point to; see &struct gcheap_upcall. No map. */
#define GCHEAP_LAYOUT_F_UPCALL (1U << 3)

#define GCHEAP_LAYOUT_MAX_WORDS 32768

/**
 * struct gcheap_layout_add - Argument of GCHEAP_IOC_LAYOUT_ADD
 * @map: Address of a bitmap, in __u64 words. Bit i set means that the i-th
 *       8-byte word of an object is a pointer.
 * @words: The number of bits, from 1 to GCHEAP_LAYOUT_MAX_WORDS; 0 with
 *         GCHEAP_LAYOUT_F_UPCALL, which allows no other flag.
 * @flags: GCHEAP_LAYOUT_F_* bits.
 * @layout: Out: the new layout, which lasts as long as the heap.
 * @reserved: Zero.
 *
 * Errors: ENOSPC.
 */
struct gcheap_layout_add {
	__u64 map;
	__u32 words;
	__u32 flags;
	__u32 layout;
	__u32 reserved;
};

/* Adding: threads may run on this range, and write it without the barrier. */
#define GCHEAP_ROOT_STACK (1U << 0)
/* Removing: take every root that lies wholly inside the range. */
#define GCHEAP_ROOT_WITHIN (1U << 1)
/*
 * Either: an exclusion. Every word that it touches is left out of ELF images and of
 * plain roots. Not with _STACK.
 */
#define GCHEAP_ROOT_EXCLUDED (1U << 2)

/**
 * struct gcheap_root - Argument of GCHEAP_IOC_ROOT_ADD and _ROOT_REMOVE
 * @start: The first byte.
 * @length: Bytes, not 0. The aligned words inside are scanned conservatively;
 *          pages that are not mapped at the time are skipped.
 * @flags: GCHEAP_ROOT_* bits.
 * @reserved: Zero.
 *
 * Roots may overlap, and a range added twice must be removed twice. Threads'
 * registers and stacks, and the data and bss of every ELF image, are roots
 * already. Errors: ENOSPC; ENOENT (nothing to remove).
 */
struct gcheap_root {
	__u64 start;
	__u64 length;
	__u32 flags;
	__u32 reserved;
};

/* Only ask for the cycle. */
#define GCHEAP_COLLECT_NOWAIT (1U << 0)
/* Afterwards, return every free page to the system. Not with _NOWAIT. */
#define GCHEAP_COLLECT_RELEASE (1U << 1)

/**
 * struct gcheap_collect - Argument of GCHEAP_IOC_COLLECT
 * @flags: GCHEAP_COLLECT_* bits.
 * @reserved: Zero.
 * @cycle: 0 asks for a whole new cycle, and is replaced by its number. Pass a
 *         number back to wait for that cycle.
 *
 * Waits until the cycle has marked and swept. Signal handlers run meanwhile,
 * and the wait then goes on. Errors: EBUSY (collection is disabled), EINPROGRESS
 * (with GCHEAP_SET_STEPS: a guard keeps the cycle for the process to end).
 */
struct gcheap_collect {
	__u32 flags;
	__u32 reserved;
	__u64 cycle;
};

/* Keys of &struct gcheap_setting. Those up to _PERIOD_MS have system defaults. */
#define GCHEAP_SET_GCPERCENT 0	  /* from 0, or off */
#define GCHEAP_SET_SOFT_LIMIT 1	  /* bytes, or off */
#define GCHEAP_SET_HARD_LIMIT 2	  /* bytes, or off */
#define GCHEAP_SET_PERIOD_MS 3	  /* longest time without a cycle, or off */
#define GCHEAP_SET_MODE 4	  /* GCHEAP_MODE_* */
#define GCHEAP_SET_BARRIER 5	  /* 1: the process logs its pointer stores */
#define GCHEAP_SET_CHECKMARK 6	  /* 1: verify each cycle, world stopped */
#define GCHEAP_SET_POISON 7	  /* 1: fill freed objects with GCHEAP_POISON */
#define GCHEAP_SET_MIN_HEAP 8	  /* bytes: a floor under the goal */
#define GCHEAP_SET_QUEUE_LIMIT 9  /* most mark buffers, from 0, or off */
#define GCHEAP_SET_SAFEPOINTS 10  /* 1: see below */
#define GCHEAP_SET_ROOT_UPCALL 11 /* 1: ask the process for roots in each cycle */
#define GCHEAP_SET_STEPS 12	  /* 1: the process ends cycles; see &struct gcheap_step */
#define GCHEAP_SET_STACK_TOP 13	  /* bytes, up to 1 GiB: see below */

/*
 * Unless GCHEAP_SET_STACK_TOP is 0, each thread has a word that far below its thread
 * pointer. The word is 0, or points to the address at which the thread's current stack
 * ends. That counts only while the thread is on a stack of no other known extent.
 */

/*
 * With GCHEAP_SET_SAFEPOINTS, marking ends only while a thread waits in a
 * request that allocates or collects, or after all threads have been asleep for
 * a tenth of a second. A single-threaded program may then hide pointers between
 * allocations, as it can from a collector that runs inside them.
 */

#define GCHEAP_PERCENT_MAX 1000000
#define GCHEAP_PERIOD_MS_MAX 86400000

#define GCHEAP_VALUE_OFF (-1LL)
/* Follow the system default again, or go back to the initial value. */
#define GCHEAP_VALUE_DEFAULT (-2LL)

#define GCHEAP_MODE_BACKGROUND 0 /* concurrent, with the barrier or dirty bits */
#define GCHEAP_MODE_STOP_MARK 1	 /* stopped mark, concurrent sweep */
#define GCHEAP_MODE_STOP_ALL 2	 /* stopped mark and sweep */

#define GCHEAP_POISON 0xdb

/**
 * struct gcheap_setting - Argument of GCHEAP_IOC_SET and GCHEAP_IOC_GET
 * @key: A GCHEAP_SET_* value.
 * @reserved: Zero.
 * @value: The new value. Out: the value in force before the request.
 *
 * The mode, barrier and checkmark settings apply from the next cycle.
 */
struct gcheap_setting {
	__u32 key;
	__u32 reserved;
	__s64 value;
};

/* What is reachable from the object is not finalized in the same cycle. */
#define GCHEAP_ORDER_DEPENDENCY 0
/* Runs as soon as the program cannot reach the object. */
#define GCHEAP_ORDER_NONE 1
/* As _DEPENDENCY, but the object's pointers to itself do not count. */
#define GCHEAP_ORDER_IGNORE_SELF 2
/* As _NONE, but waits while another object being finalized reaches it. */
#define GCHEAP_ORDER_LAST 3

/**
 * struct gcheap_finalizer - Argument of GCHEAP_IOC_FINALIZER_SET
 * @object: The start of an object, or any address in a GCHEAP_LAYOUT_TINY one.
 * @function: Opaque; 0 removes the finalizer. Out: the previous value.
 * @argument: Opaque, and a root. Out: the previous value.
 * @order: A GCHEAP_ORDER_* value.
 * @reserved: Zero.
 *
 * When the object becomes unreachable it is kept, with all that it reaches,
 * and the entry moves to the ready queue. Until then a process that knows a hidden
 * address may take the object back, by removing or replacing the finalizer before
 * it changes the object. Errors: ENOENT (no such object), ENOSPC.
 */
struct gcheap_finalizer {
	__u64 object;
	__u64 function;
	__u64 argument;
	__u32 order;
	__u32 reserved;
};

/* Sleep until there is something to return. A signal gives EINTR. */
#define GCHEAP_WAIT (1U << 0)
/* First make every finalizer ready, whether or not its object is reachable. */
#define GCHEAP_TAKE_ALL (1U << 1)

/**
 * struct gcheap_finalizer_take - Argument of GCHEAP_IOC_FINALIZER_TAKE
 * @flags: GCHEAP_WAIT and GCHEAP_TAKE_ALL bits.
 * @reserved: Zero.
 * @object: Out: as registered.
 * @function: Out: as registered.
 * @argument: Out: as registered.
 *
 * Removes the oldest entry from the ready queue. Errors: EAGAIN (it is empty).
 */
struct gcheap_finalizer_take {
	__u32 flags;
	__u32 reserved;
	__u64 object;
	__u64 function;
	__u64 argument;
};

/* Clear the link only when no finalizer can bring the target back. */
#define GCHEAP_LINK_LONG (1U << 0)

/**
 * struct gcheap_link - Argument of GCHEAP_IOC_LINK_ADD, _REMOVE and _MOVE
 * @location: An aligned word, in the heap or outside it, that is not scanned.
 * @target: Adding: an address in an object. Moving: the new location.
 *          Removing: 0.
 * @flags: GCHEAP_LINK_* bits. Long and short links are separate sets.
 * @reserved: Zero.
 *
 * When the target becomes unreachable, the kernel stores 0 at the location
 * with the world stopped, and forgets the link. It also forgets a link whose
 * location is in a dead object. Errors: ENOENT (no such target or link),
 * ENOSPC, EEXIST (adding: the location was a link, and now has the new target;
 * moving: nothing changed).
 */
struct gcheap_link {
	__u64 location;
	__u64 target;
	__u32 flags;
	__u32 reserved;
};

/* Lengths that GCHEAP_IOC_STEP takes to mean the object at the start of a range. */
#define GCHEAP_RANGE_KEEP (~0ULL)	/* mark it, but not what it points to */
#define GCHEAP_RANGE_UNMARK (~0ULL - 1) /* take its mark away */

/**
 * struct gcheap_range - Something that the process wants marked
 * @start: An address.
 * @length: 0 if @start is itself a possible pointer; else the bytes from @start
 *          to scan conservatively, before the request returns.
 */
struct gcheap_range {
	__u64 start;
	__u64 length;
};

/**
 * struct gcheap_object - An object that the process must scan
 * @address: Its start. It may be one that is still all zeros in a cache.
 * @layout: Its layout, which has GCHEAP_LAYOUT_F_UPCALL.
 */
struct gcheap_object {
	__u64 address;
	__u64 layout;
};

/* There are more ranges to come: mark these, and return GCHEAP_EVENT_NONE. */
#define GCHEAP_UPCALL_MORE (1U << 0)

#define GCHEAP_EVENT_NONE 0
#define GCHEAP_EVENT_ROOTS 1   /* report the roots that only the process knows */
#define GCHEAP_EVENT_OBJECTS 2 /* report what these objects point to */

/**
 * struct gcheap_upcall - Argument of GCHEAP_IOC_UPCALL
 * @ranges: Address of an array of &struct gcheap_range: the answer to the last
 *          event.
 * @objects: Address of an array of &struct gcheap_object, to be filled.
 * @nr_ranges: The length of @ranges, up to GCHEAP_BATCH_MAX; 0 the first time.
 * @capacity: The length of @objects, from 1 to GCHEAP_BATCH_MAX.
 * @flags: GCHEAP_UPCALL_* bits.
 * @event: Out: a GCHEAP_EVENT_* value.
 * @nr_objects: Out: the entries filled.
 * @reserved: Zero.
 *
 * Answers one event and waits for the next. The first thread to issue this
 * becomes the heap's upcall thread: from then on it is never stopped, and its
 * stack is no root. Events come in the last pause of a cycle, so it must not
 * allocate, nor take a lock that another thread may hold. While the heap has an
 * upcall layout or GCHEAP_SET_ROOT_UPCALL, no cycle ends unless that thread is
 * waiting here, and GCHEAP_SET_BARRIER is ignored.
 *
 * Errors: EBUSY (another thread has the job), EPROTO (ranges or
 * GCHEAP_UPCALL_MORE with no event to answer), EINTR (the answer was taken; ask
 * again without it).
 */
struct gcheap_upcall {
	__u64 ranges;
	__u64 objects;
	__u32 nr_ranges;
	__u32 capacity;
	__u32 flags;
	__u32 event;
	__u32 nr_objects;
	__u32 reserved;
};

/* The steps that end a cycle, in order, and what holds once each is reached. */
#define GCHEAP_STEP_STOP 0   /* the other threads are stopped */
#define GCHEAP_STEP_MARK 1   /* all that is reachable is marked */
#define GCHEAP_STEP_RESUME 2 /* the other threads run; new objects are born marked */
#define GCHEAP_STEP_FINALIZE \
	3		  /* links are cleared; finalizers are chosen, and their objects marked */
#define GCHEAP_STEP_END 4 /* those finalizers are ready, and unmarked objects are free */
/* These two stand outside that order. */
#define GCHEAP_STEP_CANCEL 5
#define GCHEAP_STEP_HELP 6

/* Forget what has been marked so far, so that the cycle finds all that is dead now. */
#define GCHEAP_STEP_FRESH (1U << 0)
/* Rather than stop the threads for long, fail with EAGAIN and let marking go on. */
#define GCHEAP_STEP_TRY (1U << 1)

/**
 * struct gcheap_step - Argument of GCHEAP_IOC_STEP
 * @step: The GCHEAP_STEP_* value to reach. Those before it are passed on the way.
 * @flags: GCHEAP_STEP_FRESH or GCHEAP_STEP_TRY, which count only in a cycle's
 *         first request; or 0.
 * @ranges: Address of an array of &struct gcheap_range, marked before going on.
 * @objects: Address of an array of &struct gcheap_object, to be filled.
 * @nr_ranges: The length of @ranges, up to GCHEAP_BATCH_MAX; 0 in the first request.
 * @capacity: The length of @objects, from 1 to GCHEAP_BATCH_MAX.
 * @nr_objects: Out: the entries filled. Unless this is 0, the step is not reached
 *              yet: ask again, with what these objects point to in @ranges.
 * @reserved: Zero.
 * @cycle: Out: the number of the cycle, which GCHEAP_IOC_COLLECT takes to sweep.
 *
 * With GCHEAP_SET_STEPS, marking runs beside the process but does not end by itself.
 * When it could, a request that allocates fails with EAGAIN, and its thread ends
 * the cycle with this request, running code of its own between the steps. It also
 * scans the objects of upcall layouts, so no upcall thread is needed. While
 * &gcheap_status.hold is set, EAGAIN comes only once the heap is at its goal.
 * GCHEAP_SET_BARRIER and GCHEAP_SET_ROOT_UPCALL are ignored.
 *
 * The first request starts a cycle if none is under way, whatever the hold and
 * even if collection is disabled. The cycle is then the caller's until
 * GCHEAP_STEP_END. Memory is searched for roots on leaving GCHEAP_STEP_STOP, and
 * objects are delivered from then on. A step may be asked for again, to mark more;
 * asking for GCHEAP_STEP_STOP again, at any time, only takes the ranges.
 * Links are cleared with the threads stopped, if need be for a second time.
 *
 * GCHEAP_STEP_CANCEL declines to end the cycle, before GCHEAP_STEP_RESUME. The
 * threads run again, and the heap may grow by a quarter before the next EAGAIN.
 * GCHEAP_STEP_HELP starts a cycle if one is due, and marks for a moment. It fails
 * with EAGAIN when the cycle can end, and with ENOENT if there is none.
 *
 * Errors: EPROTO (no GCHEAP_SET_STEPS, or a request out of turn), EBUSY (the cycle
 * is another thread's), EAGAIN.
 */
struct gcheap_step {
	__u32 step;
	__u32 flags;
	__u64 ranges;
	__u64 objects;
	__u32 nr_ranges;
	__u32 capacity;
	__u32 nr_objects;
	__u32 reserved;
	__u64 cycle;
};

#define GCHEAP_MAX_GUARDS 8

/**
 * struct gcheap_guard - Argument of GCHEAP_IOC_GUARD
 * @address: A variable of the process.
 * @value: What it holds when a cycle needs none of the process's own code.
 * @size: Its size: 4 or 8.
 * @reserved: Zero.
 *
 * With GCHEAP_SET_STEPS, the kernel ends a cycle by itself only for someone who
 * waits for it, in GCHEAP_IOC_COLLECT or through sysfs, and only if every guard
 * has its value, the hold is clear and there is no upcall layout. A guard lasts as
 * long as the heap. Errors: ENOSPC.
 */
struct gcheap_guard {
	__u64 address;
	__u64 value;
	__u32 size;
	__u32 reserved;
};

/* Which objects a walk lists. Only between steps are there any but the first kind. */
#define GCHEAP_WALK_KEPT 0     /* between steps, the marked ones; else all that are allocated */
#define GCHEAP_WALK_UNMARKED 1 /* the others */
#define GCHEAP_WALK_CHOSEN 2   /* those whose finalizers this cycle has chosen */

#define GCHEAP_LAYOUT_ANY (~0U)

/**
 * struct gcheap_walk - Argument of GCHEAP_IOC_WALK
 * @cursor: No object below this address is listed. Out: where to go on.
 * @objects: Address of an array of &struct gcheap_query, to be filled in order of
 *           address. Objects that wait in caches are left out.
 * @capacity: Its length, from 1 to GCHEAP_BATCH_MAX.
 * @which: A GCHEAP_WALK_* value.
 * @layout: Only objects of this layout, or GCHEAP_LAYOUT_ANY.
 * @nr_objects: Out: the entries filled; 0 when the walk is over.
 *
 * Being listed does not keep an object.
 */
struct gcheap_walk {
	__u64 cursor;
	__u64 objects;
	__u32 capacity;
	__u32 which;
	__u32 layout;
	__u32 nr_objects;
};

/* Let the threads go on. */
#define GCHEAP_SUSPEND_RESUME (1U << 0)

/**
 * struct gcheap_suspend - Argument of GCHEAP_IOC_SUSPEND
 * @thread: The ID of a thread of the process, or 0 for all but the caller.
 * @flags: GCHEAP_SUSPEND_* bits.
 *
 * On return the threads run no user code until they are resumed, or killed. Cycles
 * go on meanwhile. The request does not nest, but a thread that was suspended both
 * by its ID and with all the others must be resumed both ways. Errors: ESRCH.
 */
struct gcheap_suspend {
	__u32 thread;
	__u32 flags;
};

/**
 * struct gcheap_stats - Argument of GCHEAP_IOC_STATS; every field is out
 * @cycles: Cycles that have finished marking.
 * @cycles_forced: Those that were asked for, or that a shortage forced.
 * @cycles_periodic: Those that the period started.
 * @heap_bytes: In objects: what the last cycle kept and what came since,
 *              counting objects that wait in caches.
 * @live_bytes: What the last cycle found live. With the barrier, the part that
 *              was allocated during that cycle is an estimate.
 * @goal_bytes: Where @heap_bytes should be when the next marking ends;
 *              all ones if there is no goal.
 * @trigger_bytes: Where the next cycle starts; all ones if nowhere.
 * @root_bytes: Roots that the last cycle scanned.
 * @span_bytes: Pages in use for objects and caches.
 * @resident_bytes: Pages backed by memory, in use or free. Those of a large object
 *                  count even before they are touched.
 * @metadata_bytes: Kernel memory that describes the heap.
 * @limit_bytes: The lowest of the soft, hard and cgroup limits on
 *               @resident_bytes + @metadata_bytes; all ones if there is none.
 * @allocated_bytes: Total handed to the program.
 * @freed_bytes: Total swept or freed.
 * @populated_bytes: Total taken from the system.
 * @released_bytes: Total returned to it.
 * @pauses: Times that the world was stopped.
 * @pause_total_ns: Their sum.
 * @pause_max_ns: The longest.
 * @pause_p50_ns: The median, to within 25%.
 * @pause_p99_ns: The 99th percentile, likewise.
 * @cpus: CPUs that the process may use.
 * @dedicated_workers: Workers that mark full time during a cycle.
 * @fractional_permille: Share of one CPU for the fractional worker.
 * @mark_wall_ns: Time spent in concurrent marking, by the clock.
 * @dedicated_ns: Marking by dedicated workers.
 * @fractional_ns: Marking by the fractional worker.
 * @idle_ns: Marking on otherwise idle CPUs.
 * @assist_ns: Marking by the program's threads.
 * @stopped_ns: Collector CPU time with the world stopped.
 * @sweep_ns: CPU time of the sweeper thread.
 * @scavenge_ns: CPU time of the scavenger thread.
 * @scanned_bytes: Total scan work.
 * @assists: Times that an allocating thread paid by scanning.
 * @assist_steals: Times that it paid with background credit.
 * @assist_parks: Times that it had to wait.
 * @mark_resumes: Terminations that found more to do, and let the world go on.
 * @mark_overflows: Grey objects for which there was no room in the queue.
 * @dirty_pages: Written pages that were scanned again.
 * @limiter_cycles: Cycles before or in which the CPU cap overrode the soft limit.
 * @swept_background: Spans swept by the sweeper thread or for a waiter.
 * @swept_proportional: Spans swept in proportion to allocation.
 * @swept_refill: Spans swept in search of free objects.
 * @swept_reclaim: Spans swept in search of free pages.
 * @swept_late: Spans still unswept when the next cycle was due.
 * @shrinker_bytes: Part of @released_bytes that memory pressure took.
 * @copied_bytes: Pages copied because a fork had shared them.
 * @checkmark_missed: Reachable objects that marking missed. They were kept.
 * @checkmark_address: The latest of them.
 * @zombies: Free objects that a precise pointer referred to.
 * @zombie_address: The latest of them.
 * @caches: Thread caches now.
 * @roots: Registered roots now.
 * @layouts: Layouts now.
 * @finalizers: Finalizers now, registered or ready.
 * @links: Links now.
 * @kthreads: Kernel threads now.
 * @cpu_ns: All collector CPU time: marking, sweeping and scavenging.
 */
struct gcheap_stats {
	__u64 cycles;
	__u64 cycles_forced;
	__u64 cycles_periodic;
	__u64 heap_bytes;
	__u64 live_bytes;
	__u64 goal_bytes;
	__u64 trigger_bytes;
	__u64 root_bytes;
	__u64 span_bytes;
	__u64 resident_bytes;
	__u64 metadata_bytes;
	__u64 limit_bytes;
	__u64 allocated_bytes;
	__u64 freed_bytes;
	__u64 populated_bytes;
	__u64 released_bytes;
	__u64 pauses;
	__u64 pause_total_ns;
	__u64 pause_max_ns;
	__u64 pause_p50_ns;
	__u64 pause_p99_ns;
	__u64 cpus;
	__u64 dedicated_workers;
	__u64 fractional_permille;
	__u64 mark_wall_ns;
	__u64 dedicated_ns;
	__u64 fractional_ns;
	__u64 idle_ns;
	__u64 assist_ns;
	__u64 stopped_ns;
	__u64 sweep_ns;
	__u64 scavenge_ns;
	__u64 scanned_bytes;
	__u64 assists;
	__u64 assist_steals;
	__u64 assist_parks;
	__u64 mark_resumes;
	__u64 mark_overflows;
	__u64 dirty_pages;
	__u64 limiter_cycles;
	__u64 swept_background;
	__u64 swept_proportional;
	__u64 swept_refill;
	__u64 swept_reclaim;
	__u64 swept_late;
	__u64 shrinker_bytes;
	__u64 copied_bytes;
	__u64 checkmark_missed;
	__u64 checkmark_address;
	__u64 zombies;
	__u64 zombie_address;
	__u64 caches;
	__u64 roots;
	__u64 layouts;
	__u64 finalizers;
	__u64 links;
	__u64 kthreads;
	__u64 cpu_ns;
};

#define GCHEAP_CAUSE_GROWTH 0
#define GCHEAP_CAUSE_FORCED 1
#define GCHEAP_CAUSE_PERIODIC 2

#define GCHEAP_MARKING_STOPPED 0
#define GCHEAP_MARKING_BARRIER 1
#define GCHEAP_MARKING_DIRTY 2

/* How many of the latest cycles GCHEAP_IOC_HISTORY remembers. */
#define GCHEAP_HISTORY 64

/**
 * struct gcheap_cycle - Argument of GCHEAP_IOC_HISTORY
 * @cycle: The number of a cycle, from 1. Out: that of the cycle described,
 *         which is later if the one asked for has been forgotten.
 * @flags: GCHEAP_WAIT or 0.
 * @cause: Out: a GCHEAP_CAUSE_* value.
 * @marking: Out: a GCHEAP_MARKING_* value.
 * @cpus: Out: CPUs that the process could use.
 * @start_ns: Out: when it began, counted from GCHEAP_IOC_START.
 * @first_pause_ns: Out: sweep termination.
 * @mark_ns: Out: concurrent marking, by the clock.
 * @last_pause_ns: Out: mark termination, summed over its attempts.
 * @assist_ns: Out: CPU time of assists.
 * @background_ns: Out: CPU time of dedicated and fractional workers.
 * @idle_ns: Out: CPU time of idle workers.
 * @total_cpu_ns: Out: CPU time of all cycles so far, idle workers apart.
 * @start_bytes: Out: the heap when it began.
 * @end_bytes: Out: the heap when marking ended.
 * @live_bytes: Out: what it found live.
 * @goal_bytes: Out: its goal.
 * @stack_bytes: Out: stacks scanned.
 * @global_bytes: Out: other roots scanned.
 * @resident_bytes: Out: pages backed when marking ended.
 *
 * Errors: EAGAIN (that cycle has not finished marking).
 */
struct gcheap_cycle {
	__u64 cycle;
	__u32 flags;
	__u32 cause;
	__u32 marking;
	__u32 cpus;
	__u64 start_ns;
	__u64 first_pause_ns;
	__u64 mark_ns;
	__u64 last_pause_ns;
	__u64 assist_ns;
	__u64 background_ns;
	__u64 idle_ns;
	__u64 total_cpu_ns;
	__u64 start_bytes;
	__u64 end_bytes;
	__u64 live_bytes;
	__u64 goal_bytes;
	__u64 stack_bytes;
	__u64 global_bytes;
	__u64 resident_bytes;
};

#define GCHEAP_IOC_TYPE 0xbc

#define GCHEAP_IOC_INFO _IOR(GCHEAP_IOC_TYPE, 0, struct gcheap_info)
#define GCHEAP_IOC_START _IOW(GCHEAP_IOC_TYPE, 1, struct gcheap_start)
#define GCHEAP_IOC_CACHE_CREATE _IOWR(GCHEAP_IOC_TYPE, 2, struct gcheap_cache_create)
#define GCHEAP_IOC_CACHE_DESTROY _IO(GCHEAP_IOC_TYPE, 3)
#define GCHEAP_IOC_REFILL _IOWR(GCHEAP_IOC_TYPE, 4, struct gcheap_refill)
#define GCHEAP_IOC_ALLOC _IOWR(GCHEAP_IOC_TYPE, 5, struct gcheap_alloc)
#define GCHEAP_IOC_FLUSH _IOW(GCHEAP_IOC_TYPE, 6, struct gcheap_flush)
#define GCHEAP_IOC_FREE _IOWR(GCHEAP_IOC_TYPE, 7, struct gcheap_free)
#define GCHEAP_IOC_QUERY _IOWR(GCHEAP_IOC_TYPE, 8, struct gcheap_query)
#define GCHEAP_IOC_LAYOUT_ADD _IOWR(GCHEAP_IOC_TYPE, 9, struct gcheap_layout_add)
#define GCHEAP_IOC_ROOT_ADD _IOW(GCHEAP_IOC_TYPE, 10, struct gcheap_root)
#define GCHEAP_IOC_ROOT_REMOVE _IOW(GCHEAP_IOC_TYPE, 11, struct gcheap_root)
#define GCHEAP_IOC_COLLECT _IOWR(GCHEAP_IOC_TYPE, 12, struct gcheap_collect)
/*
 * These nest. While collection is disabled no cycle starts or finishes marking.
 * Errors: EOVERFLOW (too deep); EALREADY (it is not disabled).
 */
#define GCHEAP_IOC_DISABLE _IO(GCHEAP_IOC_TYPE, 13)
#define GCHEAP_IOC_ENABLE _IO(GCHEAP_IOC_TYPE, 14)
#define GCHEAP_IOC_SET _IOWR(GCHEAP_IOC_TYPE, 15, struct gcheap_setting)
#define GCHEAP_IOC_GET _IOWR(GCHEAP_IOC_TYPE, 16, struct gcheap_setting)
#define GCHEAP_IOC_STATS _IOR(GCHEAP_IOC_TYPE, 17, struct gcheap_stats)
#define GCHEAP_IOC_HISTORY _IOWR(GCHEAP_IOC_TYPE, 18, struct gcheap_cycle)
#define GCHEAP_IOC_FINALIZER_SET _IOWR(GCHEAP_IOC_TYPE, 19, struct gcheap_finalizer)
#define GCHEAP_IOC_FINALIZER_TAKE _IOWR(GCHEAP_IOC_TYPE, 20, struct gcheap_finalizer_take)
#define GCHEAP_IOC_LINK_ADD _IOW(GCHEAP_IOC_TYPE, 21, struct gcheap_link)
#define GCHEAP_IOC_LINK_REMOVE _IOW(GCHEAP_IOC_TYPE, 22, struct gcheap_link)
#define GCHEAP_IOC_LINK_MOVE _IOW(GCHEAP_IOC_TYPE, 23, struct gcheap_link)
#define GCHEAP_IOC_THREAD_LAYOUT _IOW(GCHEAP_IOC_TYPE, 24, struct gcheap_thread_layout)
#define GCHEAP_IOC_UPCALL _IOWR(GCHEAP_IOC_TYPE, 25, struct gcheap_upcall)
/*
 * A child of fork() has a copy of the heap at the same address, with the same
 * objects, roots, layouts, finalizers, links and settings, and no caches. It can
 * read and write the copy at once, but must adopt it before any other request.
 * Any descriptor of the device will do for this, the inherited one included.
 * Returns a new descriptor, with O_CLOEXEC. Errors: ENXIO (there is no copy, as
 * when memory ran out during the fork), EBUSY (it is adopted already), EMFILE.
 */
#define GCHEAP_IOC_ADOPT _IO(GCHEAP_IOC_TYPE, 26)
#define GCHEAP_IOC_STEP _IOWR(GCHEAP_IOC_TYPE, 27, struct gcheap_step)
#define GCHEAP_IOC_GUARD _IOW(GCHEAP_IOC_TYPE, 28, struct gcheap_guard)
#define GCHEAP_IOC_WALK _IOWR(GCHEAP_IOC_TYPE, 29, struct gcheap_walk)
#define GCHEAP_IOC_SUSPEND _IOW(GCHEAP_IOC_TYPE, 30, struct gcheap_suspend)

#endif /* _UAPI_LINUX_GCHEAP_H */
