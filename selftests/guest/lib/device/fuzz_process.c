// SPDX-License-Identifier: GPL-2.0
/*
 * The fuzzed process: threads that mix requests with everything else that a
 * process can do to its heap, to its roots and to itself.
 */
#include <fcntl.h>
#include <setjmp.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/syscall.h>

#include "fuzz.h"

#define MAX_THREADS 4
#define MAX_FORKS 3

struct fuzz_process fuzz;

static __thread uint64_t random_state;
static __thread void *volatile recovery;
static atomic_int forks;
static atomic_ulong cycles_counted;

void fuzz_seed(uint64_t seed)
{
	random_state = seed;
}

/* SplitMix64, for which any seed is a good one. */
uint64_t fuzz_random(void)
{
	return mix(random_state += 0x9e3779b97f4a7c15);
}

uint64_t fuzz_object(void)
{
	uint64_t object = 0;

	for (int i = 0; i < 16 && !object; i++)
		object = FUZZ_PICK(fuzz.objects);
	return object;
}

uint64_t fuzz_scratch(void)
{
	return FUZZ_SCRATCH + 8 * fuzz_below(FUZZ_SCRATCH_SIZE / 8);
}

uint64_t fuzz_value(void)
{
	switch (fuzz_below(12)) {
	case 0:
		return fuzz_random();
	case 1:
		return fuzz_size(16) - 1;
	case 2:
		return FUZZ_HEAP + fuzz_size(24) - 1;
	case 3:
		return FUZZ_HEAP + fuzz.size + 8 - fuzz_size(13);
	case 4:
		return fuzz_scratch();
	case 5:
		return (fuzz_scratch() | (PAGE_BYTES - 1)) - fuzz_below(32);
	case 6:
		return fuzz_object() + fuzz_size(16);
	default:
		return fuzz_object();
	}
}

static void on_fault(int signal)
{
	if (!recovery)
		_exit(128 + signal);
	siglongjmp(recovery, 1);
}

static void on_interrupt(int signal)
{
}

static uint64_t access_word(uint64_t address, const uint64_t *value)
{
	volatile uint64_t word = 0;
	sigjmp_buf buffer;

	if (!sigsetjmp(buffer, 0)) {
		recovery = buffer;
		if (value)
			*(volatile uint64_t *)address = *value;
		else
			word = *(volatile uint64_t *)address;
	}
	recovery = NULL;
	return word;
}

uint64_t fuzz_load(uint64_t address)
{
	return access_word(address, NULL);
}

void fuzz_store(uint64_t address, uint64_t value)
{
	access_word(address, &value);
}

static void set(uint32_t key, int64_t value)
{
	ioctl(fuzz.fd, GCHEAP_IOC_SET, &(struct gcheap_setting){ .key = key, .value = value });
}

static void map_heap(bool growing)
{
	int protection = FUZZ_READ_WRITE | (fuzz_one_in(8) ? PROT_EXEC : 0);

	/* What is left of an earlier heap would be in the way. */
	munmap((void *)FUZZ_HEAP, GCHEAP_SIZE_MAX);
	mmap((void *)FUZZ_HEAP, growing ? PAGE_BYTES : fuzz.size, protection,
	     MAP_SHARED | MAP_FIXED, fuzz.fd, growing ? GCHEAP_GROW_OFFSET + fuzz.size : 0);
}

static void start_heap(void)
{
	bool growing = !fuzz_one_in(6);

	fuzz.fd = open(DEVICE, O_RDWR | O_CLOEXEC);
	fuzz.size = GCHEAP_SIZE_UNIT << (fuzz_one_in(8) ? fuzz_below(17) : fuzz_below(3));
	map_heap(growing);
	if (fuzz_request(_IOC_NR(GCHEAP_IOC_START)) < 0 &&
	    ioctl(fuzz.fd, GCHEAP_IOC_START, &(struct gcheap_start){}))
		return;
	fuzz.tally->heaps++;
	fuzz.tally->growing_heaps += growing;
	fuzz.last_layout = GCHEAP_LAYOUT_NOSCAN_UNCOLLECTABLE;
	cycles_counted = 0;
	set(GCHEAP_SET_BARRIER, fuzz_one_in(2));
}

static void count_cycles(void)
{
	unsigned long counted = cycles_counted;
	struct gcheap_stats stats;

	if (!ioctl(fuzz.fd, GCHEAP_IOC_STATS, &stats)) {
		if (stats.cycles > counted &&
		    atomic_compare_exchange_strong(&cycles_counted, &counted, stats.cycles))
			fuzz.tally->cycles += stats.cycles - counted;
	} else if (errno == ENXIO || errno == EPERM) {
		if (fuzz_request(_IOC_NR(GCHEAP_IOC_ADOPT)) < 0 && errno == ENXIO)
			start_heap();
	}
}

static void scribble_objects(void)
{
	for (int i = fuzz_size(4); i; i--)
		fuzz_store(fuzz_one_in(2) ? fuzz_object() + 8 * fuzz_below(4) : fuzz_value(),
			   fuzz_value());
}

static void scribble_roots(void)
{
	for (int i = fuzz_size(5); i; i--)
		fuzz_store(fuzz_scratch(), fuzz_value());
}

static void scribble_status(void)
{
	fuzz_store(FUZZ_HEAP + 8 * fuzz_below(sizeof(struct gcheap_status) / 8), fuzz_value());
	fuzz_store(FUZZ_HEAP + offsetof(struct gcheap_status, hold), fuzz_one_in(30));
}

static void scribble_cache(void)
{
	struct gcheap_cache *cache = fuzz_cache();
	uint64_t words[] = {
		(uintptr_t)cache + offsetof(struct gcheap_cache, log_head),
		(uintptr_t)cache + 8 * fuzz_below(8),
		(uintptr_t)cache + 8 * fuzz_below(sizeof(*cache) / 8),
	};

	for (int i = fuzz_size(3); i; i--) {
		uint64_t word = FUZZ_PICK(words);

		fuzz_store(word, fuzz_one_in(2) ? fuzz_value() :
						  fuzz_load(word) + fuzz_size(12) - fuzz_size(12));
	}
}

static void use_sysfs(void)
{
	static const char *const files[] = { "trigger", "mode", "gcpercent", "stats/pause_p99_ns" };
	static const char *const texts[] = { "start", "release", "stop-all", "default", "1" };
	char path[128], text[64];

	snprintf(path, sizeof(path), SYSFS "/heaps/%d/%s", getpid(), FUZZ_PICK(files));
	if (write_text(path, FUZZ_PICK(texts)))
		read_text(path, text, sizeof(text));
}

static void reopen(void)
{
	int fd = open(DEVICE, O_RDWR | O_CLOEXEC);

	dup2(fd, fuzz.fd);
	close(fd);
}

static void *run_thread(void *seed);

static void *serve_upcalls(void *seed)
{
	fuzz_seed((uintptr_t)seed);
	set(GCHEAP_SET_ROOT_UPCALL, 1);
	for (int i = fuzz_below(1000); i; i--) {
		if (fuzz_request(_IOC_NR(GCHEAP_IOC_UPCALL)) < 0 &&
		    (errno == EBUSY || errno == ENXIO))
			break;
		if (fuzz_one_in(20))
			fuzz_any_request();
	}
	return NULL;
}

static void spawn(void *(*function)(void *))
{
	pthread_t thread;

	if (!pthread_create(&thread, NULL, function, (void *)fuzz_random()))
		pthread_detach(thread);
}

static void replace_thread(void)
{
	spawn(run_thread);
	syscall(SYS_exit, 0);
}

static void fork_process(void)
{
	uint64_t seed = fuzz_random();

	if (forks++ >= MAX_FORKS)
		return;
	if (fork()) {
		fuzz_touch_heap();
		return;
	}
	fuzz.tally->forks++;
	fuzz_seed(seed);
	if (fuzz_one_in(2))
		fuzz_touch_heap();
	/* The second thread races with the first to adopt the heap. */
	if (fuzz_one_in(2))
		spawn(run_thread);
	if (fuzz_one_in(4))
		fork_process();
	run_thread((void *)fuzz_random());
	_exit(0);
}

static void end_process(void)
{
	if (fuzz_one_in(2))
		execl("/bin/true", "true", NULL);
	_exit(0);
}

static void step(void)
{
	static const struct {
		void (*act)(void);
		int weight;
	} actions[] = {
		{ fuzz_any_request, 2800 }, { scribble_objects, 400 },
		{ scribble_roots, 150 },    { scribble_cache, 200 },
		{ scribble_status, 80 },    { count_cycles, 160 },
		{ fuzz_disturb_heap, 200 }, { fuzz_disturb_roots, 80 },
		{ use_sysfs, 24 },	    { reopen, 8 },
		{ replace_thread, 8 },	    { fork_process, 8 },
		{ fuzz_touch_heap, 240 },   { fuzz_have_kernel_touch, 100 },
		{ fuzz_use_futex, 100 },    { fuzz_brief_child, 8 },
		{ end_process, 1 },
	};
	int choice, total = 0;
	size_t i;

	for (i = 0; i < sizeof(actions) / sizeof(*actions); i++)
		total += actions[i].weight;
	choice = fuzz_below(total);
	for (i = 0; (choice -= actions[i].weight) >= 0; i++)
		;
	actions[i].act();
	fuzz.tally->steps++;
}

static void *run_thread(void *seed)
{
	fuzz_seed((uintptr_t)seed);
	fuzz_request(_IOC_NR(GCHEAP_IOC_CACHE_CREATE));
	for (int i = 100 + fuzz_below(2000); i; i--)
		step();
	return NULL;
}

void fuzz_run(struct fuzz_tally *tally, uint64_t seed)
{
	struct sigaction fault = { .sa_handler = on_fault, .sa_flags = SA_NODEFER };
	struct sigaction interrupt = { .sa_handler = on_interrupt };

	fuzz.tally = tally;
	fuzz_seed(seed);
	sigaction(SIGSEGV, &fault, NULL);
	sigaction(SIGBUS, &fault, NULL);
	sigaction(SIGALRM, &interrupt, NULL);
	mmap((void *)FUZZ_SCRATCH, FUZZ_SCRATCH_SIZE, FUZZ_READ_WRITE,
	     MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED, -1, 0);

	start_heap();
	if (fuzz_one_in(4))
		spawn(serve_upcalls);
	for (int i = fuzz_below(MAX_THREADS); i; i--)
		spawn(run_thread);
	run_thread((void *)fuzz_random());
	_exit(0);
}
