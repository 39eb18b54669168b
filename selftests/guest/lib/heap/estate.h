/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Something of every kind for a child of fork() to inherit. It is held in static
 * data, and carries a stamp that says which process wrote it last.
 *
 * The checks fail the process at once, and use only the interface's own calls, so
 * they work where the device cannot be opened.
 */
#ifndef SELFTESTS_ESTATE_H
#define SELFTESTS_ESTATE_H

#include "system.h"

#define ESTATE_BYTES (2 * MIB)

void build_estate(int stamp);
/* Writes to every page of it. */
void stamp_estate(int stamp);
/* Only reads. */
void check_estate(int stamp);
/*
 * Checks that the heap works: that cycles keep the estate and what is added to it,
 * and that a part of it, once dropped, is finalized and its weak reference cleared.
 * The estate is whole again afterwards.
 */
void exercise_estate(int stamp);

#endif /* SELFTESTS_ESTATE_H */
