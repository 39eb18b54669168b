// SPDX-License-Identifier: MIT
/*
 * All that depends on the processor.
 *
 * int gcl_call_clean(int (*function)(unsigned long), unsigned long argument)
 *
 * calls @function with every other register zeroed, on zeroed stack. A thread
 * that sleeps there shows the collector no stale pointer: none in a register,
 * in the red zone or in a slot that a new frame leaves unwritten. The registers
 * that the caller expects back are saved on the stack, and so are still roots.
 */
#include "base.h"

#ifndef __x86_64__
#error "libgcheap supports only x86-64"
#endif

#include <sys/platform/x86.h>

__attribute__((__used__, __visibility__("hidden"))) bool gcl_has_avx, gcl_has_avx512;

void gcl_arch_init(void)
{
	gcl_has_avx = CPU_FEATURE_ACTIVE(AVX);
	gcl_has_avx512 = CPU_FEATURE_ACTIVE(AVX512VL);
}

/*
 * The kernel scans from the red zone upwards, so 128 words cover our frames
 * down to the system call, and are little to ask of a coroutine's stack.
 */
__asm__(".pushsection .text\n"
	".globl gcl_call_clean\n"
	".hidden gcl_call_clean\n"
	".type gcl_call_clean, @function\n"
	".p2align 4\n"
	"gcl_call_clean:\n"
	"	.cfi_startproc\n"
	"	push %rbp\n"
	"	.cfi_def_cfa_offset 16\n"
	"	.cfi_offset %rbp, -16\n"
	"	mov %rsp, %rbp\n"
	"	.cfi_def_cfa_register %rbp\n"
	"	.irp reg, rbx, r12, r13, r14, r15\n"
	"	push %\\reg\n"
	"	.endr\n"
	"	.cfi_offset %rbx, -24\n"
	"	.cfi_offset %r12, -32\n"
	"	.cfi_offset %r13, -40\n"
	"	.cfi_offset %r14, -48\n"
	"	.cfi_offset %r15, -56\n"

	"	mov $128, %ecx\n"
	"1:	push $0\n"
	"	dec %ecx\n"
	"	jnz 1b\n"
	"	lea -48(%rbp), %rsp\n"

	"	mov %rdi, %rax\n"
	"	mov %rsi, %rdi\n"
	"	.irp reg, ebx, edx, esi, r8d, r9d, r10d, r11d, r12d, r13d, r14d, r15d\n"
	"	xor %\\reg, %\\reg\n"
	"	.endr\n"

	"	cmpb $0, gcl_has_avx512(%rip)\n"
	"	je 2f\n"
	"	.irp n, 16, 17, 18, 19, 20, 21, 22, 23, 24, 25, 26, 27, 28, 29, 30, 31\n"
	"	vpxord %xmm\\n, %xmm\\n, %xmm\\n\n"
	"	.endr\n"
	"	.irp n, 0, 1, 2, 3, 4, 5, 6, 7\n"
	"	kxorw %k\\n, %k\\n, %k\\n\n"
	"	.endr\n"
	"2:	cmpb $0, gcl_has_avx(%rip)\n"
	"	je 3f\n"
	"	vzeroupper\n"
	"3:	.irp n, 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15\n"
	"	pxor %xmm\\n, %xmm\\n\n"
	"	.endr\n"

	"	call *%rax\n"

	"	add $8, %rsp\n"
	"	.irp reg, r15, r14, r13, r12, rbx, rbp\n"
	"	pop %\\reg\n"
	"	.endr\n"
	"	.cfi_def_cfa %rsp, 8\n"
	"	ret\n"
	"	.cfi_endproc\n"
	".size gcl_call_clean, . - gcl_call_clean\n"
	".popsection\n");
