// SPDX-License-Identifier: GPL-2.0
/*
 * Random requests. Each starts out plausible, because one that is refused at the
 * first check tests little, and some then have a word or their number spoiled.
 */
#include <signal.h>
#include <time.h>

#include "fuzz.h"
#include "request.h"

#define MAX_BATCH 16
#define INTERRUPT_NS (100 * 1000 * 1000)
#define NR(name) _IOC_NR(GCHEAP_IOC_##name)
#define REQUEST(name, weight)                    \
	{                                        \
#name, GCHEAP_IOC_##name, weight \
	}

/* In the order of their numbers. */
static const struct {
	const char *name;
	unsigned int number;
	unsigned int weight;
} requests[FUZZ_REQUESTS] = {
	REQUEST(INFO, 1),
	REQUEST(START, 1),
	REQUEST(CACHE_CREATE, 6),
	REQUEST(CACHE_DESTROY, 1),
	REQUEST(REFILL, 20),
	REQUEST(ALLOC, 12),
	REQUEST(FLUSH, 6),
	REQUEST(FREE, 10),
	REQUEST(QUERY, 3),
	REQUEST(LAYOUT_ADD, 3),
	REQUEST(ROOT_ADD, 5),
	REQUEST(ROOT_REMOVE, 4),
	REQUEST(COLLECT, 8),
	REQUEST(DISABLE, 1),
	REQUEST(ENABLE, 6),
	REQUEST(SET, 6),
	REQUEST(GET, 1),
	REQUEST(STATS, 1),
	REQUEST(HISTORY, 1),
	REQUEST(FINALIZER_SET, 10),
	REQUEST(FINALIZER_TAKE, 3),
	REQUEST(LINK_ADD, 8),
	REQUEST(LINK_REMOVE, 2),
	REQUEST(LINK_MOVE, 3),
	REQUEST(THREAD_LAYOUT, 1),
	REQUEST(UPCALL, 1),
	REQUEST(ADOPT, 1),
	REQUEST(STEP, 8),
	REQUEST(GUARD, 1),
	REQUEST(WALK, 3),
	REQUEST(SUSPEND, 1),
};

static __thread struct gcheap_cache *cache;
static __thread bool owes_answer, stepping, suspending;
/* What the argument points to, with room for the largest count that may be spoiled into it. */
static __thread uint64_t input[2 * GCHEAP_BATCH_MAX], output[4 * GCHEAP_BATCH_MAX];

const char *fuzz_request_name(unsigned int nr)
{
	return requests[nr].name;
}

struct gcheap_cache *fuzz_cache(void)
{
	return cache;
}

static uint32_t any_layout(void)
{
	if (fuzz_one_in(3))
		return fuzz.last_layout - (fuzz_size(2) - 1);
	return fuzz_one_in(2) ? GCHEAP_LAYOUT_SCAN :
				fuzz_below(GCHEAP_LAYOUT_NOSCAN_UNCOLLECTABLE + 1);
}

static uint64_t any_location(void)
{
	return fuzz_one_in(2) ? fuzz_scratch() : fuzz_object() + 8 * fuzz_below(2);
}

static uint64_t fill_input(uint64_t (*value)(void))
{
	for (int i = 0; i < 2 * MAX_BATCH; i++)
		input[i] = value();
	return (uintptr_t)input;
}

static void make_layout(struct gcheap_layout_add *layout)
{
	/* No cycle ends without an upcall thread after this, so it is rare. */
	if (fuzz_one_in(owes_answer ? 2 : 60)) {
		layout->flags = GCHEAP_LAYOUT_F_UPCALL;
		return;
	}
	layout->map = fill_input(fuzz_random);
	layout->words = fuzz_size(15);
	layout->flags = fuzz_below(GCHEAP_LAYOUT_F_UPCALL);
}

static void make_setting(struct gcheap_setting *setting)
{
	setting->key = fuzz_one_in(8) ? GCHEAP_SET_STEPS : fuzz_below(GCHEAP_SET_STACK_TOP + 1);
	switch (setting->key) {
	case GCHEAP_SET_GCPERCENT:
	case GCHEAP_SET_PERIOD_MS:
	case GCHEAP_SET_STACK_TOP:
		setting->value = fuzz_size(10) - 1;
		break;
	case GCHEAP_SET_SOFT_LIMIT:
	case GCHEAP_SET_HARD_LIMIT:
	case GCHEAP_SET_MIN_HEAP:
		setting->value = fuzz_one_in(4) ? fuzz_size(62) : fuzz_below(32 * MIB);
		break;
	case GCHEAP_SET_MODE:
	case GCHEAP_SET_QUEUE_LIMIT:
		setting->value = fuzz_below(3);
		break;
	case GCHEAP_SET_ROOT_UPCALL:
		setting->value = fuzz_one_in(owes_answer ? 2 : 20);
		break;
	default:
		setting->value = fuzz_below(2);
	}
	if (fuzz_one_in(6))
		setting->value = fuzz_one_in(2) ? GCHEAP_VALUE_OFF : GCHEAP_VALUE_DEFAULT;
}

static void make_thread_layout(struct gcheap_thread_layout *layout)
{
	*layout = (struct gcheap_thread_layout){
		.main_tcb = fuzz_one_in(2) ? pthread_self() : fuzz_scratch(),
		.lists = { fuzz_scratch(), fuzz_one_in(2) ? 0 : fuzz_object() },
		.list_offset = 8 * fuzz_below(64),
		.result_offset = 8 * fuzz_below(64),
		.result_size = 8 * fuzz_below(33),
		.tcb_size = 8 * fuzz_size(12),
		.tls_size = 8 * fuzz_size(12),
		.keys_offset = 8 * fuzz_below(128),
		.keys_count = fuzz_below(65),
		.keys_size = 8 * fuzz_size(10),
		.dtv_offset = 8 * fuzz_below(3),
		.dtv_block_size = 8 * (fuzz_size(8) - 1),
	};
}

static uint64_t fill_ranges(void)
{
	fill_input(fuzz_value);
	for (int i = 0; i < MAX_BATCH; i++)
		if (stepping && fuzz_one_in(4))
			input[2 * i + 1] = fuzz_one_in(2) ? GCHEAP_RANGE_KEEP : GCHEAP_RANGE_UNMARK;
		else if (!fuzz_one_in(200))
			input[2 * i + 1] = fuzz_one_in(2) ? 0 : fuzz_size(16);
	return (uintptr_t)input;
}

static void make_upcall(struct gcheap_upcall *upcall)
{
	upcall->objects = (uintptr_t)output;
	upcall->capacity = fuzz_size(12);
	if (!owes_answer)
		return;
	upcall->ranges = fill_ranges();
	upcall->nr_ranges = fuzz_below(MAX_BATCH + 1);
	upcall->flags = fuzz_one_in(4) ? GCHEAP_UPCALL_MORE : 0;
}

static void make_step(struct gcheap_step *step)
{
	step->step = fuzz_below(GCHEAP_STEP_HELP + 1);
	step->flags = fuzz_below(GCHEAP_STEP_TRY + 1);
	step->objects = (uintptr_t)output;
	step->capacity = fuzz_size(12);
	if (!stepping || fuzz_one_in(2))
		return;
	step->ranges = fill_ranges();
	step->nr_ranges = fuzz_below(MAX_BATCH + 1);
}

static void make_suspend(struct gcheap_suspend *suspend)
{
	/* Threads are numbered from the process on. One that stops alone stays so. */
	if (!suspending && fuzz_one_in(4))
		suspend->thread = getpid() + fuzz_below(4);
	if (suspending || fuzz_one_in(2))
		suspend->flags = GCHEAP_SUSPEND_RESUME;
}

static void make(unsigned int nr, union request_argument *arg)
{
	switch (nr) {
	case NR(REFILL):
		arg->refill.run = fuzz_below(fuzz_one_in(8) ? GCHEAP_CACHE_RUNS : 4);
		arg->refill.run |= fuzz_one_in(2) ? GCHEAP_RUN_ON_LOAN : 0;
		arg->refill.layout = any_layout();
		arg->refill.size = GCHEAP_GRANULE * (fuzz_size(11) + fuzz_one_in(8));
		arg->refill.map = (uintptr_t)output;
		break;
	case NR(ALLOC):
		arg->alloc.size = fuzz_size(fuzz_one_in(16) ? 23 : 18);
		if (fuzz_one_in(10))
			arg->alloc.size += 256 * KIB << fuzz_below(4);
		arg->alloc.align = fuzz_one_in(4) ? 1UL << fuzz_below(31) : 0;
		arg->alloc.layout = any_layout();
		break;
	case NR(FLUSH):
		arg->flush.extra = (struct gcheap_log_entry){ fuzz_value(), fuzz_value() };
		break;
	case NR(FREE):
		arg->free.objects = fill_input(fuzz_object);
		arg->free.count = fuzz_size(4);
		break;
	case NR(QUERY):
		arg->query.address = fuzz_value();
		break;
	case NR(LAYOUT_ADD):
		make_layout(&arg->layout_add);
		break;
	case NR(ROOT_ADD):
		arg->root.start = fuzz_one_in(4) ? fuzz_value() : fuzz_scratch();
		arg->root.length = fuzz_size(fuzz_one_in(30) ? 46 : 18);
		arg->root.flags = fuzz_one_in(4) ? GCHEAP_ROOT_STACK : 0;
		if (fuzz_one_in(4))
			arg->root.flags |= GCHEAP_ROOT_EXCLUDED;
		break;
	case NR(ROOT_REMOVE):
		arg->root = fuzz.last_root;
		arg->root.flags &= GCHEAP_ROOT_EXCLUDED;
		arg->root.flags |= fuzz_one_in(2) ? GCHEAP_ROOT_WITHIN : 0;
		break;
	case NR(COLLECT):
		arg->collect.flags = fuzz_one_in(2) ? GCHEAP_COLLECT_NOWAIT : fuzz_below(3);
		arg->collect.cycle = fuzz_one_in(4) ? fuzz.last_cycle : 0;
		break;
	case NR(SET):
	case NR(GET):
		make_setting(&arg->setting);
		break;
	case NR(HISTORY):
		arg->cycle.cycle = fuzz_below(fuzz.last_cycle + 3);
		arg->cycle.flags = fuzz_one_in(4) ? GCHEAP_WAIT : 0;
		break;
	case NR(FINALIZER_SET):
		arg->finalizer.object = fuzz_object() + (fuzz_one_in(8) ? fuzz_below(16) : 0);
		arg->finalizer.function = fuzz_below(6);
		arg->finalizer.argument = fuzz_value();
		arg->finalizer.order = fuzz_below(GCHEAP_ORDER_LAST + 1);
		break;
	case NR(FINALIZER_TAKE):
		arg->finalizer_take.flags = fuzz_one_in(8) ? GCHEAP_WAIT : 0;
		arg->finalizer_take.flags |= fuzz_one_in(8) ? GCHEAP_TAKE_ALL : 0;
		break;
	case NR(LINK_ADD):
		arg->link.location = fuzz_one_in(8) ? fuzz.last_link.location : any_location();
		arg->link.target = fuzz_object();
		arg->link.flags = fuzz_one_in(2) ? GCHEAP_LINK_LONG : 0;
		break;
	case NR(LINK_REMOVE):
	case NR(LINK_MOVE):
		arg->link = fuzz.last_link;
		arg->link.target = nr == NR(LINK_MOVE) ? any_location() : 0;
		break;
	case NR(THREAD_LAYOUT):
		make_thread_layout(&arg->thread_layout);
		break;
	case NR(UPCALL):
		make_upcall(&arg->upcall);
		break;
	case NR(STEP):
		make_step(&arg->step);
		break;
	case NR(GUARD):
		arg->guard.address = any_location();
		arg->guard.size = 4 << fuzz_below(2);
		arg->guard.value = fuzz_one_in(4) ? fuzz_value() : 0;
		break;
	case NR(WALK):
		arg->walk.cursor = fuzz_one_in(2) ? fuzz_value() : 0;
		arg->walk.objects = (uintptr_t)output;
		arg->walk.capacity = fuzz_size(10);
		arg->walk.which = fuzz_below(GCHEAP_WALK_CHOSEN + 1);
		arg->walk.layout = fuzz_one_in(2) ? any_layout() : GCHEAP_LAYOUT_ANY;
		break;
	case NR(SUSPEND):
		make_suspend(&arg->suspend);
		break;
	}
}

static void spoil(union request_argument *arg, size_t size)
{
	size_t half = fuzz_below(size / 4 + 1);

	switch (fuzz_below(4)) {
	case 0:
		arg->halves[half] ^= 1U << fuzz_below(32);
		break;
	case 1:
		arg->halves[half] = (1UL << fuzz_below(33)) + fuzz_below(3) - 1;
		break;
	case 2:
		arg->words[half / 2] = fuzz_one_in(2) ? -fuzz_size(13) : 1UL << fuzz_below(64);
		break;
	default:
		arg->words[half / 2] = fuzz_value();
	}
}

static void remember(uint64_t object)
{
	fuzz.objects[fuzz_below(FUZZ_OBJECTS)] = object;
}

/* Hands out some of a run's objects, chained so that there is something to mark. */
static void use_run(const struct gcheap_refill *refill)
{
	uint64_t run =
		(uintptr_t)&cache->runs[(refill->run & ~GCHEAP_RUN_ON_LOAN) % GCHEAP_CACHE_RUNS];
	uint64_t cursor = fuzz_load(run), limit = fuzz_load(run + 8), last = fuzz_object();

	for (int i = fuzz_size(7); i && cursor < limit; i--, cursor += refill->size) {
		fuzz_store(run, cursor + refill->size);
		fuzz_store(cursor, last);
		last = cursor;
		if (i <= 4)
			remember(cursor);
	}
}

static void learn(unsigned int nr, const union request_argument *arg, int result)
{
	switch (nr) {
	case NR(CACHE_CREATE):
		cache = (void *)arg->cache_create.address;
		break;
	case NR(REFILL):
		use_run(&arg->refill);
		break;
	case NR(ALLOC):
		remember(arg->alloc.address);
		if (arg->alloc.size > GCHEAP_SMALL_MAX)
			FUZZ_PICK(fuzz.large) = (struct gcheap_range){ arg->alloc.address,
								       arg->alloc.size };
		break;
	case NR(LAYOUT_ADD):
		fuzz.last_layout = arg->layout_add.layout % GCHEAP_MAX_LAYOUTS;
		break;
	case NR(ROOT_ADD):
		fuzz.last_root = arg->root;
		break;
	case NR(COLLECT):
		fuzz.last_cycle = (uint32_t)arg->collect.cycle;
		break;
	case NR(FINALIZER_TAKE):
		remember(arg->finalizer_take.object);
		break;
	case NR(LINK_ADD):
		fuzz.last_link = arg->link;
		break;
	case NR(UPCALL):
		owes_answer = true;
		break;
	case NR(ADOPT):
		fuzz.fd = result;
		break;
	case NR(STEP):
		stepping = arg->step.step < GCHEAP_STEP_END || arg->step.nr_objects;
		break;
	case NR(SUSPEND):
		suspending = !arg->suspend.thread && !arg->suspend.flags;
		break;
	}
}

/* Signals end the waits that nothing else would, and make others restart. */
static int interrupted_ioctl(unsigned int number, void *address)
{
	struct sigevent event = { .sigev_notify = SIGEV_THREAD_ID, .sigev_signo = SIGALRM };
	struct itimerspec period = { { 0, INTERRUPT_NS }, { 0, fuzz_size(25) } };
	int result, error;
	timer_t timer;

	event._sigev_un._tid = gettid();
	if (timer_create(CLOCK_MONOTONIC, &event, &timer))
		return ioctl(fuzz.fd, number, address);
	timer_settime(timer, 0, &period, NULL);
	result = ioctl(fuzz.fd, number, address);
	error = errno;
	timer_delete(timer);
	errno = error;
	return result;
}

int fuzz_request(unsigned int nr)
{
	unsigned int number = requests[nr].number;
	union request_argument arg = {};
	void *address = &arg;
	int result, error;

	make(nr, &arg);
	while (fuzz_one_in(8))
		spoil(&arg, _IOC_SIZE(number));
	/* The guest has room for a great reservation, but not for all that fits in one. */
	if (nr == NR(ALLOC) && arg.alloc.size < fuzz.size)
		arg.alloc.size %= GCHEAP_SIZE_UNIT;

	if (fuzz_one_in(60))
		number = (number & ~IOCSIZE_MASK) | fuzz_below(sizeof(arg)) << _IOC_SIZESHIFT;
	if (fuzz_one_in(200))
		number ^= 1U << (_IOC_DIRSHIFT + fuzz_below(_IOC_DIRBITS));
	/* The argument itself may be in the heap, read-only or partly unmapped. */
	if (fuzz_one_in(20) && nr != NR(ALLOC)) {
		address = (void *)fuzz_value();
		for (size_t i = 0; i < _IOC_SIZE(requests[nr].number) / 8; i++)
			fuzz_store((uintptr_t)address + 8 * i, arg.words[i]);
	}

	if (nr == NR(HISTORY) || nr == NR(FINALIZER_TAKE) || nr == NR(UPCALL) || fuzz_one_in(16))
		result = interrupted_ioctl(number, address);
	else
		result = ioctl(fuzz.fd, number, address);
	error = result < 0 ? errno : 0;
	fuzz.tally->results[nr][error < FUZZ_RESULTS ? error : FUZZ_RESULTS - 1]++;
	if (nr == NR(UPCALL) && (error == EINTR || error == EPROTO))
		owes_answer = false;
	if (nr == NR(STEP) && (error == EPROTO || error == ENXIO || error == EPERM))
		stepping = false;
	if (!error && address == &arg)
		learn(nr, &arg, result);
	errno = error;
	return result;
}

void fuzz_any_request(void)
{
	unsigned int nr, total = 0;
	int choice;

	if (fuzz.bystander)
		return;
	for (nr = 0; nr < FUZZ_REQUESTS; nr++)
		total += requests[nr].weight;
	choice = fuzz_below(total);
	for (nr = 0; (choice -= requests[nr].weight) >= 0; nr++)
		;
	/* Whoever makes this request is never stopped again, which suits few threads. */
	if (nr != NR(UPCALL) || fuzz_one_in(8))
		fuzz_request(nr);
	/* The other threads may be waiting for this one. */
	if ((stepping || suspending) && fuzz_one_in(3))
		fuzz_request(stepping ? NR(STEP) : NR(SUSPEND));
}
