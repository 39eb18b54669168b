/* SPDX-License-Identifier: GPL-2.0 */
/*
 * One thread holds an object in some way, while another collects.
 */
#ifndef SELFTESTS_HOLD_H
#define SELFTESTS_HOLD_H

#include "objects.h"
#include "system.h"

struct hold {
	struct hidden object;
	atomic_int holding;
	atomic_int done;
};

/* Scrubs, says that the object is held, and sleeps until told to stop. */
void sleep_holding(struct hold *hold);

/* Reveals the object in %rax, runs @move, clears %rax, and spins until told to stop. */
#define SPIN_HOLDING(hold, move)                                                    \
	({                                                                          \
		asm volatile("mov %[bits], %%rax\n\t"                               \
			     "not %%rax\n\t" move "\n\t"                            \
			     "xor %%eax, %%eax\n\t"                                 \
			     "movl $1, %[holding]\n"                                \
			     "1:\tcmpl $0, %[done]\n\t"                             \
			     "je 1b"                                                \
			     : [holding] "=m"((hold)->holding)                      \
			     : [bits] "m"((hold)->object), [done] "m"((hold)->done) \
			     : "rax", "r11", "r15", "xmm9", "cc", "memory");        \
	})

/* Whether the object is there after two whole cycles. */
bool survives(struct hidden object);

/* A weak reference. Unlike is_alive(), it is not fooled when the object's place is reused. */
void *watch(struct hidden object);

/* A thread that runs one cycle after another. There is one at a time. */
void start_collecting(void);
void stop_collecting(void);
/* Waits until that thread has run this many cycles that start after the call. */
void await_cycles(unsigned int count);

#endif /* SELFTESTS_HOLD_H */
