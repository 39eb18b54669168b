/* SPDX-License-Identifier: MIT */
/*
 * All of the engine that depends on the processor.
 */
#ifndef GCE_ARCH_H
#define GCE_ARCH_H

#include <signal.h>

#include "port.h"

#ifndef __x86_64__
#error "libgcheap supports only x86-64"
#endif

#define GCE_RED_ZONE 128
#define GCE_ADDRESS_LIMIT ((1ULL << 56) - PAGE_SIZE)

/* Addresses that no loader, allocator or sanitizer cares for. Valgrind knows only low ones. */
#define GCE_QUIET_START (0x41UL << 40)
#define GCE_QUIET_BYTES (0x0cUL << 40)
#define GCE_VALGRIND_START (32UL << 30)
#define GCE_VALGRIND_BYTES (32UL << 30)

/* What a function has to give back to its caller. */
struct gce_registers {
	unsigned long words[6];
};

/* The kernel's form of a signal's action. */
struct gce_action {
	void (*handler)(int signal, siginfo_t *info, void *context);
	unsigned long flags;
	void (*restorer)(void);
	u64 mask;
};

/* Returns the result or a negative error number. It touches no thread-local data. */
static __always_inline long gce_syscall6(long number, long a, long b, long c, long d, long e,
					 long f)
{
	register long r10 __asm__("r10") = d, r8 __asm__("r8") = e, r9 __asm__("r9") = f;

	__asm__ volatile("syscall"
			 : "+a"(number)
			 : "D"(a), "S"(b), "d"(c), "r"(r10), "r"(r8), "r"(r9)
			 : "rcx", "r11", "memory");
	return number;
}

/* Any that this misses, the caller has saved above the stack pointer that it returns. */
static __always_inline unsigned long gce_save_registers(struct gce_registers *registers)
{
	unsigned long sp;

	__asm__ volatile("mov %%rbx, 0(%1); mov %%rbp, 8(%1); mov %%r12, 16(%1);"
			 "mov %%r13, 24(%1); mov %%r14, 32(%1); mov %%r15, 40(%1); mov %%rsp, %0"
			 : "=r"(sp)
			 : "a"(registers)
			 : "memory");
	return sp;
}

static inline void gce_spin(void)
{
	__builtin_ia32_pause();
}

static inline unsigned long gce_thread_pointer(void)
{
	return (unsigned long)__builtin_thread_pointer();
}

static inline unsigned long gce_context_sp(const ucontext_t *context)
{
	return context->uc_mcontext.gregs[REG_RSP];
}

unsigned long gce_valgrind(unsigned long request, unsigned long a, unsigned long b);
void gce_action_finish(struct gce_action *action);
bool gce_context_was_asleep(const ucontext_t *context);
void gce_context_sleep_on(ucontext_t *context);

#endif /* GCE_ARCH_H */
