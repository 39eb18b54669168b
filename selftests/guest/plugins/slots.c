// SPDX-License-Identifier: GPL-2.0
/*
 * A library with a place for a pointer in each kind of storage. dlsym() gives the
 * calling thread's copy of a thread-local one.
 */
#include "slots.h"

void *data_slot = &data_slot;
void *bss_slots[BSS_SLOTS];
__thread void *thread_slots[THREAD_SLOTS];
