// SPDX-License-Identifier: MIT
/*
 * All of the engine that depends on the processor.
 */
#include <sys/syscall.h>
#include <time.h>

#include "arch.h"

#define HAS_RESTORER 0x04000000
#define SYSCALL_BYTES 2
#define MOVE_TO_EAX 0xb8

/* Debuggers and unwinders know a signal's frame by these very instructions. */
void gce_restorer(void);
__asm__(".pushsection .text\n"
	".globl gce_restorer\n"
	".hidden gce_restorer\n"
	"	nop\n"
	"gce_restorer:\n"
	"	movq $15, %rax\n"
	"	syscall\n"
	".popsection\n");

/* A client request: a sequence that does nothing, and gives 0, on a real processor. */
unsigned long gce_valgrind(unsigned long request, unsigned long a, unsigned long b)
{
	unsigned long arguments[6] = { request, a, b }, answer = 0;

	__asm__ volatile("rolq $3, %%rdi; rolq $13, %%rdi; rolq $61, %%rdi; rolq $51, %%rdi;"
			 "xchgq %%rbx, %%rbx"
			 : "+d"(answer)
			 : "a"(arguments)
			 : "cc", "memory");
	return answer;
}

void gce_action_finish(struct gce_action *action)
{
	action->flags |= HAS_RESTORER;
	action->restorer = gce_restorer;
}

/* A system call leaves its return address in rcx, and is rewound if it is to be restarted. */
bool gce_context_was_asleep(const ucontext_t *context)
{
	const greg_t *registers = context->uc_mcontext.gregs;

	return registers[REG_RCX] == registers[REG_RIP] ||
	       registers[REG_RCX] == registers[REG_RIP] + SYSCALL_BYTES;
}

/* The number is gone from the registers, but the C library loads it just before the call. */
static long interrupted_call(const ucontext_t *context)
{
	const u8 *call = (const u8 *)context->uc_mcontext.gregs[REG_RIP] - SYSCALL_BYTES;

	if (context->uc_mcontext.gregs[REG_RAX] != -EINTR || !gce_context_was_asleep(context) ||
	    (unsigned long)call % PAGE_SIZE < 5 || call[-5] != MOVE_TO_EAX || call[-2] || call[-1])
		return -1;
	return call[-4] | call[-3] << 8;
}

/* If the signal has cut a plain sleep short, have that go on. */
void gce_context_sleep_on(ucontext_t *context)
{
	greg_t *registers = context->uc_mcontext.gregs;
	long number = interrupted_call(context);

	if (number != SYS_pause && number != SYS_clock_nanosleep)
		return;
	/* The caller expects its arguments back, so what is left must be in their place. */
	if (number == SYS_clock_nanosleep && !(registers[REG_RSI] & TIMER_ABSTIME) &&
	    registers[REG_R10] && registers[REG_R10] != registers[REG_RDX])
		return;
	registers[REG_RAX] = number;
	registers[REG_RIP] -= SYSCALL_BYTES;
}
