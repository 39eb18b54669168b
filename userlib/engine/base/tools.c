// SPDX-License-Identifier: MIT
/*
 * Living with valgrind and the sanitizers, which the library finds when it runs.
 */
#define GCE_OWN_STRINGS

#include "arch.h"
#include "sys.h"
#include "tools.h"

#define VALGRIND_RUNNING 0x1001
#define VALGRIND_SILENCE 0x1801
#define MEMCHECK_DEFINED 0x4d430002

#define __optional __attribute__((__weak__, __visibility__("default")))

void *asan_fake_stack(void) __asm__("__asan_get_current_fake_stack") __optional;
void *asan_fake_frame(void *stack, unsigned long address, unsigned long *start,
		      unsigned long *end) __asm__("__asan_addr_is_in_fake_stack") __optional;
void lsan_add_root(unsigned long start,
		   size_t bytes) __asm__("__lsan_register_root_region") __optional;
void tsan_init(void) __asm__("__tsan_init") __optional;
void tsan_benign(const char *file, int line, unsigned long start, size_t bytes,
		 const char *why) __asm__("AnnotateBenignRaceSized") __optional;

void *gce_memmove(void *to, const void *from, size_t bytes);
void *gce_memset(void *to, int byte, size_t bytes);

static bool valgrind;

void gce_tools_init(void)
{
	valgrind = gce_valgrind(VALGRIND_RUNNING, 0, 0);
}

bool gce_under_valgrind(void)
{
	return valgrind;
}

bool gce_under_tsan(void)
{
	return tsan_init;
}

bool gce_sanitized(void)
{
	return tsan_init || asan_fake_stack;
}

/* A random address that is likely to have room after it, or 0 if only the kernel may choose. */
unsigned long gce_tools_quiet_address(void)
{
	unsigned long random = gch_port_now() << 20;

	if (gce_under_tsan())
		return 0;
	gce_syscall(SYS_getrandom, &random, sizeof(random), 1 /* GRND_NONBLOCK */);
	return GCE_QUIET_START + round_down(random % GCE_QUIET_BYTES, GCHEAP_SIZE_UNIT);
}

/* The empty statements keep the compiler from making these loops into calls. */
void *gce_memmove(void *to, const void *from, size_t bytes)
{
	if (likely(!gce_under_tsan()))
		return memmove(to, from, bytes);
	for (size_t i = 0; i < bytes; i++) {
		size_t at = to < from ? i : bytes - 1 - i;

		((u8 *)to)[at] = ((const u8 *)from)[at];
		__asm__ volatile("" ::: "memory");
	}
	return to;
}

void *gce_memset(void *to, int byte, size_t bytes)
{
	if (likely(!gce_under_tsan()))
		return memset(to, byte, bytes);
	for (size_t i = 0; i < bytes; i++) {
		((u8 *)to)[i] = byte;
		__asm__ volatile("" ::: "memory");
	}
	return to;
}

void gce_tools_add_heap(unsigned long base, unsigned long size)
{
	/* A block from malloc() is no leak while an object points to it. */
	if (lsan_add_root)
		lsan_add_root(base, size);
	/* TSan cannot be told that memory has passed from a dead object to a new one. */
	if (tsan_benign)
		tsan_benign(__FILE__, __LINE__, base, size, "collected memory");
}

/* A conservative scan reads words that nobody has set. */
void gce_tools_look_away(bool away)
{
	if (unlikely(valgrind))
		gce_valgrind(VALGRIND_SILENCE, away ? 1 : -1, 0);
}

void gce_tools_defined(const void *memory, size_t bytes)
{
	if (unlikely(valgrind))
		gce_valgrind(MEMCHECK_DEFINED, (unsigned long)memory, bytes);
}

/* Where ASan keeps the calling thread's local variables, or NULL if they are on its stack. */
void *gce_fake_stack(void)
{
	return asan_fake_stack ? asan_fake_stack() : NULL;
}

/* Whether a word points to a live frame there. */
bool gce_fake_frame(void *stack, unsigned long word, unsigned long *start, unsigned long *end)
{
	return asan_fake_frame(stack, word, start, end);
}
