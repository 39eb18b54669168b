/* SPDX-License-Identifier: GPL-2.0 */
/* Random numbers that are the same in every run: each case starts from this seed. */
#ifndef GCH_RANDOM_H
#define GCH_RANDOM_H

#include <stdlib.h>

#include "port.h"

static unsigned short random_state[3] = { 1, 2, 3 };

static inline unsigned long random_word(void)
{
	unsigned long high = (u32)jrand48(random_state);

	return high << 32 | (u32)jrand48(random_state);
}

static inline unsigned long random_below(unsigned long limit)
{
	return random_word() % limit;
}

/* From 1 to 2^@bits, with every magnitude about as likely. */
static inline unsigned long random_size(unsigned int bits)
{
	return 1 + random_below(BIT(random_below(bits + 1)));
}

#endif /* GCH_RANDOM_H */
