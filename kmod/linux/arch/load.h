/* SPDX-License-Identifier: GPL-2.0 */
#ifndef GCH_LOAD_H
#define GCH_LOAD_H

#include <linux/instrumented.h>

#include <asm/asm.h>

/*
 * READ_ONCE() for a word of the process's. If that memory has failed, the machine check
 * resumes after the load, with any value, where a plain load would panic the kernel. The
 * process dies if it ever reads there itself.
 */
static __always_inline unsigned long gch_load_word(const void *word)
{
	unsigned long value;

	instrument_atomic_read(word, sizeof(value));
	asm volatile("1: movq %1, %0\n2:" _ASM_EXTABLE_TYPE(1b, 2b, EX_TYPE_DEFAULT_MCE_SAFE)
		     : "=r"(value)
		     : "m"(*(const unsigned long *)word));
	return value;
}

static __always_inline unsigned long gch_load_acquire(const void *word)
{
	unsigned long value = gch_load_word(word);

	barrier();
	return value;
}

#endif /* GCH_LOAD_H */
