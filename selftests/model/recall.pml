/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Recalling a run, for spin: no object is both the program's and given back.
 *
 * A thread uses up one refill, an instruction at a time, by gcheap_run_take(), by
 * the library's advance() and by the drop-in's extend(). The review of
 * alloc/recall.c may come between any two, and finds the run idle every time.
 *
 * Objects are one unit long. The refill has the stretches [1, 4) and [5, 8).
 * Each WRONG_* macro makes one mistake, for which spin must find a lost object.
 */
#define BIT(object) (1 << (object))
#define HELD (BIT(1) | BIT(2) | BIT(3) | BIT(5) | BIT(6) | BIT(7))
#define RECALLED 100

byte cursor = 1, limit = 4;
/* The thread's registers. Only the first is sure to show a scan an object. */
byte pointer, bound;
byte live, given_back;

#define USE(objects) live = live | (objects); assert((live & given_back) == 0)

/* The compiler chooses the order of the loads, and whether to keep the start or the end. */
inline take()
{
	if
	:: pointer = cursor; bound = limit
	:: bound = limit; pointer = cursor
	fi;
	if
	:: pointer + 1 > bound
	:: else ->
		if
		:: pointer++; pointer--
		:: skip
		fi;
		cursor = pointer + 1;
		USE(BIT(pointer))
	fi
}

inline pin()
{
	bound = limit;
#ifndef WRONG_NO_PIN
	limit = 0
#endif
}

inline advance()
{
	cursor == 4 && limit == 4;
	pin();
	if
	:: cursor == RECALLED
	:: else -> cursor = 5; limit = 8
	fi
}

inline extend()
{
	cursor < limit;
	pin();
	pointer = cursor;
	if
	:: pointer == RECALLED
	:: else ->
		atomic { USE(BIT(bound) - BIT(pointer)); pointer = bound };
		cursor = pointer;
		limit = bound
	fi
}

active proctype thread()
{
	do
	:: if
	   :: take()
	   :: advance()
	   :: extend()
	   fi;
	   atomic { pointer = 0; bound = 0 }
	od
}

#ifdef WRONG_ONE_WITNESS
#define UNSEEN (pointer != cursor)
#else
#define UNSEEN (pointer != cursor && pointer != cursor + 1)
#endif

active proctype review()
{
	atomic {
		limit && (cursor == limit || cursor + 1 < limit && UNSEEN);
		given_back = HELD & ~(BIT(cursor) - 1);
		limit = 0;
#ifndef WRONG_CURSOR_STAYS
		cursor = RECALLED;
#endif
		USE(0)
	}
}
