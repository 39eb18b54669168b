// SPDX-License-Identifier: GPL-2.0
/*
 * The fuzzed process treats its heap as it might any memory: it changes parts of the
 * mapping, waits on words in it, and has the kernel read, write and pin its pages.
 */
#include <fcntl.h>
#include <linux/futex.h>
#include <linux/io_uring.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <sys/uio.h>
#include <time.h>

#include "fuzz.h"

/* A longer range is not brought into memory, since it may be anything by then. */
#define MAX_POPULATED (4 * MIB)

/* An address that is likely to be mapped, and often one that is not backed yet. */
static uint64_t any_place(void)
{
	struct gcheap_range large = FUZZ_PICK(fuzz.large);

	switch (fuzz_below(16)) {
	case 0:
		return (uintptr_t)fuzz_cache() ?: FUZZ_HEAP;
	case 1 ... 3:
		return FUZZ_HEAP + PAGE_BYTES * (fuzz_size(12) - 1);
	case 4 ... 10:
		if (large.start && large.length)
			return large.start + fuzz_below(large.length);
		/* fall through */
	default:
		return fuzz_object() ?: FUZZ_HEAP;
	}
}

/* A request's reply may have been spoiled, and the process's own stacks are to be spared. */
static char *heap_address(size_t align)
{
	return (char *)FUZZ_HEAP + ((any_place() - FUZZ_HEAP) % GCHEAP_SIZE_MAX & -align);
}

static void touch(const char *start, size_t size)
{
	for (int i = fuzz_size(4); i; i--) {
		uint64_t word = (uintptr_t)start + 8 * fuzz_below(size / 8);

		if (fuzz_one_in(2))
			fuzz_store(word, fuzz_value());
		else
			fuzz_load(word);
	}
}

/* Something happens while a range is in an unusual state. */
static void meanwhile(const char *start, size_t size)
{
	if (fuzz_one_in(2))
		touch(start, size);
	if (fuzz_one_in(8))
		fuzz_brief_child();
	fuzz_any_request();
}

static void map_over(char *start, size_t size)
{
	mmap(start, size, FUZZ_READ_WRITE,
	     (fuzz_one_in(2) ? MAP_PRIVATE : MAP_SHARED) | MAP_ANONYMOUS | MAP_FIXED |
		     MAP_NORESERVE,
	     -1, 0);
	if (size > FUZZ_SCRATCH_SIZE)
		munmap(start, size);
}

static void map_device(char *start, size_t size)
{
	const uint64_t offsets[] = {
		0,
		GCHEAP_GROW_OFFSET + fuzz.size,
		GCHEAP_GROW_OFFSET + (GCHEAP_SIZE_UNIT << fuzz_below(18) >> 1),
		GCHEAP_GROW_OFFSET + ((uintptr_t)start - FUZZ_HEAP) % GCHEAP_SIZE_MAX,
		((uintptr_t)start - FUZZ_HEAP) % GCHEAP_SIZE_MAX,
	};

	mmap(start, fuzz_one_in(2) ? PAGE_BYTES : size, FUZZ_READ_WRITE,
	     (fuzz_one_in(8) ? MAP_PRIVATE : MAP_SHARED) | MAP_FIXED, fuzz.fd, FUZZ_PICK(offsets));
}

static void remap(char *start, size_t size, char *elsewhere)
{
	const int move = MREMAP_MAYMOVE | MREMAP_FIXED;
	size_t other = fuzz_one_in(2) ? size << fuzz_below(3) >> 1 : PAGE_BYTES * fuzz_size(10);

	if (fuzz_one_in(3))
		mremap(start, size, size, move | (fuzz_one_in(2) ? MREMAP_DONTUNMAP : 0),
		       elsewhere);
	else if (fuzz_one_in(2))
		mremap(start, fuzz_one_in(2) ? 0 : size, other, move, elsewhere);
	else
		mremap(start, size, other, 0);
}

static void lock(char *start, size_t size)
{
	bool all = fuzz_one_in(8);

	if (all)
		mlockall(MCL_ONFAULT | (1 + fuzz_below(MCL_CURRENT | MCL_FUTURE)));
	else
		mlock2(start, size, size > MAX_POPULATED || fuzz_one_in(2) ? MLOCK_ONFAULT : 0);
	meanwhile(start, size);
	if (all)
		munlockall();
	else if (!fuzz_one_in(4))
		munlock(start, size);
}

static void protect(char *start, size_t size)
{
	static const int protections[] = { PROT_NONE, PROT_READ,       PROT_WRITE,
					   PROT_EXEC, FUZZ_READ_WRITE, FUZZ_READ_WRITE | PROT_EXEC };

	if (!mprotect(start, size, FUZZ_PICK(protections)) &&
	    (uintptr_t)start - FUZZ_HEAP < fuzz.size && size < fuzz.size)
		fuzz.tally->splits++;
	meanwhile(start, size);
	if (!fuzz_one_in(8))
		mprotect(start, size, FUZZ_READ_WRITE);
}

static void advise(char *start, size_t size)
{
	static const int advice[] = {
		MADV_DONTNEED,	MADV_DONTNEED_LOCKED, MADV_REMOVE,	   MADV_FREE,
		MADV_DONTFORK,	MADV_DOFORK,	      MADV_WIPEONFORK,	   MADV_KEEPONFORK,
		MADV_DONTDUMP,	MADV_DODUMP,	      MADV_COLD,	   MADV_PAGEOUT,
		MADV_HUGEPAGE,	MADV_NOHUGEPAGE,      MADV_WILLNEED,	   MADV_RANDOM,
		MADV_MERGEABLE, MADV_POPULATE_READ,   MADV_POPULATE_WRITE,
	};
	int chosen = FUZZ_PICK(advice);

	if ((chosen == MADV_POPULATE_READ || chosen == MADV_POPULATE_WRITE) && size > MAX_POPULATED)
		size = MAX_POPULATED;
	madvise(start, size, chosen);
	if (chosen == MADV_DONTFORK || chosen == MADV_KEEPONFORK)
		fuzz_brief_child();
	meanwhile(start, size);
	if (chosen == MADV_DONTFORK && !fuzz_one_in(4))
		madvise(start, size, MADV_DOFORK);
}

/* Applies a random memory call to a range. */
static void disturb(char *start, size_t size)
{
	char *elsewhere = start + 2 * GCHEAP_SIZE_MAX;

	switch (fuzz_below(32)) {
	case 0:
		munmap(start, size);
		break;
	case 1:
		map_over(start, size);
		break;
	case 2:
		map_device(fuzz_one_in(2) ? start : elsewhere, size);
		break;
	case 3 ... 4:
		remap(start, size, elsewhere);
		break;
	case 5:
		remap_file_pages(start, size, 0,
				 fuzz_below(2) * (GCHEAP_GROW_OFFSET + fuzz.size) / PAGE_BYTES +
					 fuzz_size(10) - 1,
				 size > MAX_POPULATED || fuzz_one_in(2) ? MAP_NONBLOCK : 0);
		break;
	case 6 ... 9:
		lock(start, size);
		break;
	case 10 ... 19:
		protect(start, size);
		break;
	default:
		advise(start, size);
	}
}

void fuzz_disturb_heap(void)
{
	if (fuzz_one_in(8))
		disturb((char *)FUZZ_HEAP, fuzz.size);
	else
		disturb(heap_address(PAGE_BYTES), PAGE_BYTES * fuzz_size(fuzz_one_in(4) ? 10 : 3));
}

void fuzz_disturb_roots(void)
{
	disturb((char *)(fuzz_scratch() & -PAGE_BYTES), PAGE_BYTES * fuzz_size(2));
}

void fuzz_touch_heap(void)
{
	touch(heap_address(8), PAGE_BYTES * fuzz_size(8));
}

/* Threads meet on a few words. */
static uint32_t *futex_word(void)
{
	uint32_t **word = &FUZZ_PICK(fuzz.futexes);

	if (!*word || fuzz_one_in(8))
		*word = (uint32_t *)heap_address(8);
	return *word;
}

void fuzz_use_futex(void)
{
	int flags = fuzz_one_in(4) ? FUTEX_PRIVATE_FLAG : 0;
	struct timespec timeout = { 0, fuzz_size(23) };
	uint32_t *word = futex_word(), *other = futex_word();
	uint32_t value = fuzz_load((uintptr_t)word);

	switch (fuzz_below(8)) {
	case 0 ... 2:
		syscall(SYS_futex, word, FUTEX_WAIT | flags, value, &timeout);
		break;
	case 3:
		syscall(SYS_futex, word, FUTEX_WAKE | flags, fuzz_size(2));
		break;
	case 4:
		syscall(SYS_futex, word, FUTEX_CMP_REQUEUE | flags, 0, 4, other, value);
		break;
	case 5:
		syscall(SYS_futex, word, FUTEX_WAKE_OP | flags, 1, 1, other,
			FUTEX_OP(FUTEX_OP_ADD, 1, FUTEX_OP_CMP_NE, 0));
		break;
	case 6:
		/* Free, or held by the first thread. The time limit lies in the past. */
		fuzz_store((uintptr_t)word, fuzz_one_in(2) ? 0 : getpid());
		syscall(SYS_futex, word, FUTEX_LOCK_PI | flags, 0, &timeout);
		fuzz_any_request();
		syscall(SYS_futex, word, FUTEX_UNLOCK_PI | flags);
		break;
	default:
		/* A list of one lock, which the kernel releases when the thread ends. */
		fuzz_store((uintptr_t)other, (uintptr_t)other);
		fuzz_store((uintptr_t)other + 8, 0);
		fuzz_store((uintptr_t)other + 16, (uintptr_t)word);
		fuzz_store((uintptr_t)word, gettid() | FUTEX_WAITERS);
		syscall(SYS_set_robust_list, other, sizeof(struct robust_list_head));
	}
}

static void through_file(const char *path, const struct iovec *range, off_t offset)
{
	int fd = open(path, O_RDWR | O_CLOEXEC);

	if (fuzz_one_in(2))
		preadv(fd, range, 1, offset);
	else
		pwritev(fd, range, 1, offset);
	close(fd);
}

/* A pipe holds references to the pages, and a ring pins them. */
static void lend(const struct iovec *range)
{
	struct io_uring_params parameters = {};
	int fds[2] = { -1, -1 };

	if (fuzz_one_in(8)) {
		fds[0] = syscall(SYS_io_uring_setup, 1, &parameters);
		syscall(SYS_io_uring_register, fds[0], IORING_REGISTER_BUFFERS, range, 1);
	} else if (!pipe2(fds, O_CLOEXEC | O_NONBLOCK)) {
		vmsplice(fds[1], range, 1, SPLICE_F_NONBLOCK);
	}
	meanwhile(range->iov_base, range->iov_len);
	close(fds[0]);
	close(fds[1]);
}

void fuzz_have_kernel_touch(void)
{
	struct iovec range = { heap_address(8), 8 * fuzz_size(13) };
	struct iovec other = { heap_address(8), range.iov_len };
	unsigned char resident[64];
	char text[4096];

	switch (fuzz_below(8)) {
	case 0 ... 1:
		through_file("/dev/zero", &range, 0);
		break;
	case 2:
		through_file("/proc/self/mem", &range, (uintptr_t)other.iov_base);
		break;
	case 3:
		process_vm_readv(gettid(), &range, 1, &other, 1, 0);
		break;
	case 4:
		process_vm_writev(gettid(), &range, 1, &other, 1, 0);
		break;
	case 5:
		mincore(heap_address(PAGE_BYTES), sizeof(resident) * PAGE_BYTES, resident);
		msync(heap_address(PAGE_BYTES), range.iov_len, MS_SYNC);
		read_text("/proc/self/smaps_rollup", text, sizeof(text));
		break;
	default:
		lend(&range);
	}
}

/* A child that never adopts its heap, while both sides use the pages that they share. */
void fuzz_brief_child(void)
{
	uint64_t seed = fuzz_random();

	if (fuzz.brief_children++ >= FUZZ_BRIEF_CHILDREN)
		return;
	if (_Fork()) {
		fuzz_touch_heap();
		return;
	}
	fuzz.tally->forks++;
	fuzz.brief_children = FUZZ_BRIEF_CHILDREN - fuzz_one_in(4);
	fuzz_seed(seed);
	fuzz.bystander = true;
	for (int i = fuzz_size(6); i; i--) {
		static void (*const acts[])(void) = { fuzz_touch_heap, fuzz_touch_heap,
						      fuzz_have_kernel_touch, fuzz_use_futex,
						      fuzz_disturb_heap };

		FUZZ_PICK(acts)();
	}
	_exit(0);
}
