/* SPDX-License-Identifier: GPL-2.0 */
/*
 * One cycle of marking with the write barrier, for spin: no object that the
 * program can reach is unmarked when the cycle ends.
 *
 * A thread moves pointers between its stack and the slots, one instruction of
 * gcheap_store() at a time; see userlib/include/gcheap/inline.h. It may be
 * stopped between any two. The coordinator follows mark_with_barrier() in
 * cycle/marking.c, and the stop follows task/world.c. A thread may also read the
 * other's stack, as C allows.
 *
 * Left out: allocation, whose objects are black; a full log; the rescan of
 * stacks; and weak memory ordering. Threads that race on a slot must use
 * gcheap_exchange(), so here no two stores to one slot overlap.
 *
 * Each WRONG_* macro makes one mistake, for which spin must find a lost object.
 */

/*
 * Slot 0 is a global, and slot n the only field of object n. As a value, 0 is
 * NULL. At first the global points to object 1, and that to object 2.
 */
#define OBJECTS 2
#define THREADS 2
#define BIT(object) (1 << (object))

/* By both threads together. */
#ifndef STORES
#define STORES 2
#endif

byte slot[OBJECTS + 1];
bool writing[OBJECTS + 1];
byte stores;

/* A thread's registers and stack; its log, as a set; and the entry at the log's head. */
byte held[THREADS], base[THREADS], old[THREADS];
byte log[THREADS], entry[THREADS];

bool barrier, stopped;
bool wanted[THREADS];
byte marked = BIT(0), grey;

#define IN_USE(t) (BIT(held[t]) | BIT(base[t]))
#define ROOTS(t) (IN_USE(t) | BIT(old[t]))
#define SHADE(set) grey = grey | (set) & ~marked; marked = marked | (set)

/* One instruction: the task work keeps a thread from it while stopped or unscanned. */
#ifdef WRONG_RUN_UNSCANNED
#define MAY_RUN(t) (!stopped)
#else
#define MAY_RUN(t) (!stopped && !wanted[t])
#endif
#define STEP(code) atomic { MAY_RUN(me) -> code }

/* The instructions of the barrier. */
#define LOAD_OLD STEP(old[me] = slot[base[me]])
#define TEST STEP(logging = barrier)
#define FILL STEP(entry[me] = (logging -> LOGGED : 0))
#define ADVANCE STEP(log[me] = log[me] | entry[me]; entry[me] = 0)
#define STORE STEP(slot[base[me]] = held[me])
#define DROP_OLD STEP(old[me] = 0)

#ifdef WRONG_LOG_ONLY_NEW
#define LOGGED BIT(held[me])
#else
#define LOGGED (BIT(old[me]) | BIT(held[me]))
#endif

inline gcheap_store()
{
#if defined(WRONG_TEST_BEFORE_LOAD)
	TEST; LOAD_OLD; FILL; ADVANCE; STORE; DROP_OLD
#elif defined(WRONG_DROP_OLD_EARLY)
	LOAD_OLD; TEST; FILL; ADVANCE; DROP_OLD; STORE
#elif defined(WRONG_STORE_BEFORE_LOG)
	LOAD_OLD; TEST; STORE; FILL; ADVANCE; DROP_OLD
#elif defined(WRONG_ADVANCE_BEFORE_FILL)
	/* A flush in between, which takes the NULL away, passes over the entry for good. */
	LOAD_OLD; TEST; STEP(log[me] = log[me] | BIT(0));
	STEP(log[me] = log[me] | (logging && log[me] & BIT(0) -> LOGGED : 0)); STORE; DROP_OLD
#else
	LOAD_OLD; TEST; FILL; ADVANCE; STORE; DROP_OLD
#endif
}

proctype thread(byte me)
{
	bool logging;

end:	do
	:: STEP(held[me] = slot[0])
	:: STEP(held[me] = slot[held[me]])
	:: STEP(held[me] = held[1 - me])
	:: STEP(held[me] = 0)
	:: atomic {
		MAY_RUN(me) && stores < STORES ->
		/* Into the global, or into an object that it can get at. */
		if
		:: base[me] = 0
		:: base[me] = slot[0]
		:: base[me] = held[me]
		fi;
		if
		:: writing[base[me]] -> base[me] = 0; goto end
		:: else -> writing[base[me]] = true; stores++
		fi
	   };
	   gcheap_store();
	   STEP(writing[base[me]] = false; base[me] = 0; logging = false)
	od
}

/* A thread scans itself, or is scanned while it sleeps: at any time, in or after the pause. */
proctype scanner()
{
	do
	:: atomic { wanted[0] -> SHADE(ROOTS(0)); wanted[0] = false }
	:: atomic { wanted[1] -> SHADE(ROOTS(1)); wanted[1] = false }
	od
}

inline scan_object(object)
{
	atomic { grey & BIT(object) -> grey = grey & ~BIT(object); SHADE(BIT(slot[object])) }
}

/* The global is grey "object" 0. The order of the scans is open. */
inline drain()
{
	do
	:: scan_object(0)
	:: scan_object(1)
	:: scan_object(2)
#ifdef WRONG_END_UNSCANNED
	:: !grey -> break
#else
	:: !grey && !wanted[0] && !wanted[1] -> break
#endif
	od
}

inline flush_logs()
{
	atomic { SHADE(log[0]); log[0] = 0 };
	atomic { SHADE(log[1]); log[1] = 0 }
}

#define FOLLOW(object) live = live | (live & BIT(object) -> BIT(slot[object]) : 0)

init
{
	byte live;

	atomic { slot[0] = 1; slot[1] = 2; run thread(0); run thread(1); run scanner() };

	stopped = true;
	atomic { wanted[0] = true; wanted[1] = true; grey = BIT(0) };
#ifdef WRONG_BARRIER_AFTER_START
	stopped = false;
	barrier = true;
#else
	barrier = true;
	stopped = false;
#endif

	do
	:: drain();
	   flush_logs();
	   drain();
	   stopped = true;
#ifndef WRONG_NO_LAST_FLUSH
	   flush_logs();
#endif
	   if
	   :: grey -> stopped = false	/* too much work for a pause */
	   :: drain(); break
	   fi
	od;

	atomic {
		live = BIT(0) | IN_USE(0) | IN_USE(1);
		FOLLOW(0); FOLLOW(1); FOLLOW(2); FOLLOW(1);
		assert((live & ~marked) == 0)
	}
}
