// SPDX-License-Identifier: GPL-2.0
/*
 * A library whose thread-local storage the loader has to put beside the program's.
 */
static __thread void *slot __attribute__((__tls_model__("initial-exec")));

void **thread_slot(void);

void **thread_slot(void)
{
	return &slot;
}
