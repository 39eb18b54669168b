// SPDX-License-Identifier: GPL-2.0
#include <string.h>

#include "system.h"

#define SCRUB_BYTES (16 * KIB)

/* Where there is AVX-512, the C library copies memory through these registers. */
static void scrub_upper_vectors(void)
{
	asm volatile(".irp n,16,17,18,19,20,21,22,23,24,25,26,27,28,29,30,31\n\t"
		     "vpxord %zmm\\n, %zmm\\n, %zmm\\n\n\t"
		     ".endr");
}

void scrub(void)
{
	char stack[SCRUB_BYTES];

	explicit_bzero(stack, sizeof(stack));
	if (__builtin_cpu_supports("avx512f"))
		scrub_upper_vectors();
	if (__builtin_cpu_supports("avx"))
		asm volatile("vzeroall");
	asm volatile(".irp n,0,1,2,3,4,5,6,7,8,9,10,11,12,13,14,15\n\t"
		     "pxor %%xmm\\n, %%xmm\\n\n\t"
		     ".endr\n\t"
		     ".irp r,rax,rcx,rdx,rsi,rdi,r8,r9,r10,r11\n\t"
		     "xor %%\\r, %%\\r\n\t"
		     ".endr"
		     :
		     :
		     : "rax", "rcx", "rdx", "rsi", "rdi", "r8", "r9", "r10", "r11", "cc");
}
