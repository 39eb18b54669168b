// SPDX-License-Identifier: GPL-2.0
/*
 * Each thread owns a graph, and a shadow of it in malloc() memory, which the
 * collector does not search. Every change is made to both, and every pointer is
 * compared with its shadow before it is followed. So an object that was freed
 * while reachable shows up as a report, not as a wild access.
 *
 * Threads also swap immutable parcels through shared slots, and once in each
 * cycle make the move that only a write barrier can survive: see smuggle().
 *
 * The seed fixes each thread's choices, but not how threads interleave.
 */
#include <inttypes.h>
#include <setjmp.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/random.h>

#include "graph.h"
#include "objects.h"
#include "system.h"

#define MAX_NODES 512 /* for each thread */
#define MAX_EDGES 6
#define MAX_WALK 12
#define ROOTS_PER_KIND 4
#define SHARED_SLOTS 8
#define PAYLOAD_SAMPLES 8
#define PARCEL_PAYLOAD 40
#define STEPS_PER_FORK 512 /* on average */
#define CHILD_CYCLES 2

enum root_kind {
	ROOT_STACK,
	ROOT_DATA,
	ROOT_BSS,
	ROOT_REGISTERED,
	ROOT_KINDS
};

#define ROOTS (ROOT_KINDS * ROOTS_PER_KIND)

/* The start of a node, whose edges are its last words; or the whole of a parcel. */
struct header {
	uint64_t id;
	uint64_t checksum;
	unsigned char *payload;
};

/* The shadow of a pointer, which may point anywhere in a node or just past it. */
struct edge {
	struct shadow *to;
	size_t offset;
};

struct shadow {
	struct header *node;
	struct header header;
	size_t size;
	size_t payload_size;
	unsigned int degree;
	bool reached;
	struct edge edges[MAX_EDGES];
};

/* A real pointer, and its shadow. */
struct place {
	void **slot;
	struct edge *edge;
	bool on_stack;
};

struct run {
	const struct graph_options *options;
	uint64_t last_cycle;
	atomic_uint losses;
	atomic_uint forks_left;
	pid_t child;
	bool in_child;
	struct graph_result result;
};

/* In malloc() memory: no pointer here keeps anything alive. */
struct worker {
	struct run *run;
	unsigned int index;
	pthread_t thread;
	sigjmp_buf escape;
	uint64_t random;
	uint64_t last_id;
	uint64_t steps;
	uint64_t steps_while_marking;

	struct place roots[ROOTS];
	struct edge root_edges[ROOTS];
	void *registered[ROOTS_PER_KIND]; /* the exception: a registered root */

	struct shadow shadows[MAX_NODES];
	struct shadow *spare[MAX_NODES];
	unsigned int spare_count;

	void **vault;
	uint64_t vault_id;
	uint64_t smuggled_id;
	uint64_t held_id;
};

/* What a worker refers to from its stack alone. */
struct locals {
	void *roots[ROOTS_PER_KIND];
	struct link *chain;
	void **box;
	struct header *held;
};

static struct {
	int initialised;
	void *roots[GRAPH_MAX_THREADS][ROOTS_PER_KIND];
} data = { .initialised = 1 };
static void *bss_roots[GRAPH_MAX_THREADS][ROOTS_PER_KIND];
static void **shared_slots;
static __thread struct worker *this_worker;

static size_t below(struct worker *w, size_t limit)
{
	return mix(w->random++) % limit;
}

static bool one_in(struct worker *w, size_t odds)
{
	return !below(w, odds);
}

static _Noreturn void lost(struct worker *w, const char *what, const void *address)
{
	struct graph_result *result = &w->run->result;

	if (!w->run->losses++)
		snprintf(result->first_loss, sizeof(result->first_loss),
			 "thread %u, cycle %llu: %s at %p", w->index, STATUS(cycles_started), what,
			 address);
	siglongjmp(w->escape, 1);
}

/* The page of a lost object may have gone back to the system already. */
static void on_sigbus(int signal, siginfo_t *info, void *context)
{
	REQUIRE(this_worker);
	lost(this_worker, "no page", info->si_addr);
}

static void store(struct worker *w, void **slot, void *value)
{
	if (w->run->options->barrier)
		gcheap_store(slot, value);
	else
		*(void *volatile *)slot = value;
}

static void copy(struct worker *w, void **to, void **from, size_t count)
{
	if (w->run->options->barrier)
		gcheap_copy(to, from, count * sizeof(*to));
	else
		memmove(to, from, count * sizeof(*to));
}

static void *exchange(struct worker *w, void **slot, void *value)
{
	if (w->run->options->barrier)
		return gcheap_exchange(slot, value);
	return __atomic_exchange_n(slot, value, __ATOMIC_ACQ_REL);
}

static unsigned char payload_byte(uint64_t id)
{
	return 1 + id % 127; /* neither zero nor poison */
}

static size_t payload_step(size_t size)
{
	return size / PAYLOAD_SAMPLES + 1;
}

static struct header *new_object(struct worker *w, size_t size, size_t payload_size)
{
	struct header *object = gc->alloc(size);
	uint64_t id = ++w->last_id * GRAPH_MAX_THREADS + w->index;
	unsigned char *payload;

	REQUIRE(object);
	if (!is_filled(object, 0, sizeof(*object)))
		lost(w, "new object in use", object);
	object->id = id;
	object->checksum = mix(id);
	if (!payload_size)
		return object;

	payload = gc->alloc_noscan(payload_size);
	REQUIRE(payload);
	for (size_t i = 0; i < payload_size; i += payload_step(payload_size))
		payload[i] = payload_byte(id);
	store(w, (void **)&object->payload, payload);
	return object;
}

static void check_payload(struct worker *w, const struct header *header, size_t size)
{
	for (size_t i = 0; i < size; i += payload_step(size))
		if (header->payload[i] != payload_byte(header->id))
			lost(w, "damaged payload", header->payload);
}

static struct header *new_parcel(struct worker *w)
{
	return new_object(w, sizeof(struct header), PARCEL_PAYLOAD);
}

static void check_parcel(struct worker *w, const struct header *parcel, uint64_t id)
{
	struct header seen = *(const volatile struct header *)parcel;

	/* The pointer tests catch a parcel that is freed while it is being read. */
	if (seen.id != id || seen.checksum != mix(id) || !seen.payload ||
	    is_filled(&seen.payload, GCHEAP_POISON, sizeof(seen.payload)))
		lost(w, "damaged parcel", parcel);
	check_payload(w, &seen, PARCEL_PAYLOAD);
}

static void *address_of(const struct edge *edge)
{
	return edge->to ? (char *)edge->to->node + edge->offset : NULL;
}

static void **slots_of(const struct shadow *shadow)
{
	return (void **)((char *)shadow->node + shadow->size) - shadow->degree;
}

static struct place nth_place(struct shadow *shadow, unsigned int index)
{
	return (struct place){ .slot = &slots_of(shadow)[index], .edge = &shadow->edges[index] };
}

/* Checks a pointer and the header of its target. Returns the target's shadow. */
static struct shadow *follow(struct worker *w, struct place place)
{
	struct shadow *to = place.edge->to;

	if (*place.slot != address_of(place.edge))
		lost(w, "changed pointer", place.slot);
	if (to && memcmp(to->node, &to->header, sizeof(to->header)))
		lost(w, "damaged node", to->node);
	return to;
}

static void assign(struct worker *w, struct place at, void *value, struct edge edge)
{
	if (at.on_stack)
		*(void *volatile *)at.slot = value;
	else
		store(w, at.slot, value);
	*at.edge = edge;
}

/* A random walk from a random root. */
static struct place pick_place(struct worker *w)
{
	struct place place = w->roots[below(w, ROOTS)];
	size_t steps = below(w, MAX_WALK);
	struct shadow *to = follow(w, place);

	for (; to && steps; steps--) {
		place = nth_place(to, below(w, to->degree));
		to = follow(w, place);
	}
	return place;
}

static void check_from(struct worker *w, struct place place)
{
	struct shadow *to = follow(w, place);

	if (!to || to->reached)
		return;
	to->reached = true;
	check_payload(w, &to->header, to->payload_size);
	for (unsigned int i = 0; i < to->degree; i++)
		check_from(w, nth_place(to, i));
}

/* Checks all that is reachable, and recycles the shadows of the rest. */
static void audit(struct worker *w)
{
	for (unsigned int i = 0; i < ROOTS; i++)
		check_from(w, w->roots[i]);
	w->spare_count = 0;
	for (unsigned int i = 0; i < MAX_NODES; i++) {
		if (!w->shadows[i].reached)
			w->spare[w->spare_count++] = &w->shadows[i];
		w->shadows[i].reached = false;
	}
}

static void cut_edge(struct worker *w)
{
	assign(w, pick_place(w), NULL, (struct edge){});
}

static void make_room(struct worker *w)
{
	for (audit(w); w->spare_count < MAX_NODES / 4; audit(w))
		for (unsigned int i = 0; i < ROOTS; i++)
			cut_edge(w);
}

/* Mostly small; sometimes large, and even more than one oblet. */
static size_t pick_size(struct worker *w)
{
	if (one_in(w, 512))
		return 32 * KIB + below(w, 160 * KIB);
	return below(w, one_in(w, 16) ? 8 * KIB : 256);
}

static size_t pick_offset(struct worker *w, size_t size)
{
	if (one_in(w, 2))
		return 0;
	return one_in(w, 4) ? size : below(w, size);
}

/* Splices a new node into an edge. */
static void add_node(struct worker *w)
{
	struct shadow *shadow;
	struct header *node;
	struct place place;
	struct edge edge;

	if (!w->spare_count)
		make_room(w);
	place = pick_place(w);
	shadow = w->spare[--w->spare_count];
	*shadow = (struct shadow){ .degree = 1 + below(w, MAX_EDGES) };
	shadow->size = sizeof(*node) + shadow->degree * sizeof(void *) + (pick_size(w) & ~7UL);
	shadow->payload_size = one_in(w, 4) ? pick_size(w) : 0;

	node = new_object(w, shadow->size, shadow->payload_size);
	shadow->node = node;
	shadow->header = *node;
	assign(w, nth_place(shadow, 0), *place.slot, *place.edge);
	edge = (struct edge){ shadow, pick_offset(w, shadow->size) };
	assign(w, place, (char *)node + edge.offset, edge);
}

static void share_edge(struct worker *w)
{
	struct place from = pick_place(w);

	assign(w, pick_place(w), *from.slot, *from.edge);
}

/* For the length of an allocation, only this thread's registers or stack may hold each end. */
static void swap_edges(struct worker *w)
{
	struct place a = pick_place(w), b = pick_place(w);
	struct edge a_edge = *a.edge, b_edge = *b.edge;
	void *a_value = *a.slot, *b_value = *b.slot;

	assign(w, a, NULL, (struct edge){});
	assign(w, b, NULL, (struct edge){});
	REQUIRE(gc->alloc(pick_size(w)));
	assign(w, a, b_value, b_edge);
	assign(w, b, a_value, a_edge);
}

static void copy_edges(struct worker *w)
{
	struct shadow *from = pick_place(w).edge->to;
	struct shadow *to = pick_place(w).edge->to;
	unsigned int count;

	if (!from || !to)
		return;
	count = from->degree < to->degree ? from->degree : to->degree;
	copy(w, slots_of(to), slots_of(from), count);
	memmove(to->edges, from->edges, count * sizeof(*to->edges));
}

static int compare_slots(const void *a, const void *b)
{
	uintptr_t left = *(const uintptr_t *)a, right = *(const uintptr_t *)b;

	return (left > right) - (left < right);
}

static int compare_edges(const void *a, const void *b)
{
	uintptr_t left = (uintptr_t)address_of(a), right = (uintptr_t)address_of(b);

	return compare_slots(&left, &right);
}

static void sort_edges(struct worker *w)
{
	struct shadow *shadow = pick_place(w).edge->to;
	void *sorted[MAX_EDGES];

	if (!shadow)
		return;
	if (w->run->options->barrier) {
		/* qsort() knows no barrier, so it may only write to the stack. */
		memcpy(sorted, slots_of(shadow), shadow->degree * sizeof(void *));
		qsort(sorted, shadow->degree, sizeof(void *), compare_slots);
		copy(w, slots_of(shadow), sorted, shadow->degree);
	} else {
		qsort(slots_of(shadow), shadow->degree, sizeof(void *), compare_slots);
	}
	qsort(shadow->edges, shadow->degree, sizeof(struct edge), compare_edges);
}

/* Hands the parcel on this thread's stack to whichever thread takes it next. */
static void trade_parcel(struct worker *w, struct locals *locals)
{
	struct header *parcel = locals->held;

	check_parcel(w, parcel, w->held_id);
	if (one_in(w, 8))
		parcel = new_parcel(w);
	parcel = exchange(w, &shared_slots[below(w, SHARED_SLOTS)], parcel);
	locals->held = parcel ?: new_parcel(w);
	w->held_id = locals->held->id;
	check_parcel(w, locals->held, w->held_id);
}

static void stock_vault(struct worker *w)
{
	struct header *parcel = new_parcel(w);

	w->vault_id = parcel->id;
	store(w, w->vault, parcel);
}

/*
 * The vault is the last link of a long chain, so marking comes to it late. As soon
 * as a cycle starts, move the only reference to a parcel out of the vault and into
 * a new object, which is black and will not be scanned. Unless a barrier reports
 * the move, the parcel is swept before the next call looks at it.
 */
static __attribute__((noinline)) void smuggle(struct worker *w, struct locals *locals)
{
	void **box = gc->alloc(sizeof(*box));

	REQUIRE(box);
	if (locals->box)
		check_parcel(w, *locals->box, w->smuggled_id);
	check_parcel(w, *w->vault, w->vault_id);
	store(w, box, *w->vault);
	locals->box = box;
	w->smuggled_id = w->vault_id;
	stock_vault(w);
}

static __attribute__((noinline)) void set_up(struct worker *w, struct locals *locals)
{
	void **homes[ROOT_KINDS] = {
		[ROOT_STACK] = locals->roots,
		[ROOT_DATA] = data.roots[w->index],
		[ROOT_BSS] = bss_roots[w->index],
		[ROOT_REGISTERED] = w->registered,
	};
	struct link *link;

	for (unsigned int i = 0; i < ROOTS; i++) {
		w->roots[i].slot = &homes[i / ROOTS_PER_KIND][i % ROOTS_PER_KIND];
		w->roots[i].edge = &w->root_edges[i];
		w->roots[i].on_stack = i / ROOTS_PER_KIND == ROOT_STACK;
	}
	locals->chain = new_list(w->run->options->chain);
	for (link = locals->chain; link->next;)
		link = link->next;
	w->vault = (void **)&link->next;
	stock_vault(w);
	locals->held = new_parcel(w);
	w->held_id = locals->held->id;
}

static void step(struct worker *w, struct locals *locals)
{
	switch (below(w, 32)) {
	case 0:
		cut_edge(w);
		break;
	case 1:
		copy_edges(w);
		break;
	case 2 ... 3:
		sort_edges(w);
		break;
	case 4 ... 5:
		share_edge(w);
		break;
	case 6 ... 9:
		trade_parcel(w, locals);
		break;
	case 10 ... 17:
		swap_edges(w);
		break;
	default:
		add_node(w);
	}
	w->steps++;
	w->steps_while_marking += STATUS(phase) == GCHEAP_PHASE_MARK;
}

static void reap_child(struct worker *w)
{
	pid_t child = w->run->child;

	w->run->child = 0;
	if (child && wait_child(child))
		lost(w, "failure in a child", NULL);
}

/* Both sides go on with the same graph, and soon make different changes to it. */
static void fork_graph(struct worker *w)
{
	struct run *run = w->run;

	reap_child(w);
	run->child = fork();
	REQUIRE(run->child >= 0);
	if (run->child) {
		run->forks_left--;
		return;
	}
	run->in_child = true;
	run->forks_left = 0;
	run->last_cycle = STATUS(cycles_started) + CHILD_CYCLES;
	w->random = mix(w->random);
}

static _Noreturn void leave_child(struct run *run)
{
	if (run->losses)
		fprintf(stderr, "# in a child: %s\n", run->result.first_loss);
	_exit(run->losses || heap_stats().checkmark_missed);
}

static bool is_over(struct run *run)
{
	return run->losses || (STATUS(cycles_marked) >= run->last_cycle && !run->forks_left);
}

static void rewire(struct worker *w)
{
	struct locals locals = {};
	uint64_t cycle = 0;

	set_up(w, &locals);
	while (!is_over(w->run)) {
		if (cycle != STATUS(cycles_started)) {
			cycle = STATUS(cycles_started);
			smuggle(w, &locals);
			/* A stale pointer to the vault would be a short cut for marking. */
			scrub();
		}
		step(w, &locals);
		if (!w->index && w->run->forks_left && one_in(w, STEPS_PER_FORK))
			fork_graph(w);
	}
	if (!w->index)
		reap_child(w);
	collect();
	audit(w);
	smuggle(w, &locals);
	gcheap_keep_alive(&locals);
}

static void *work(void *argument)
{
	struct worker *w = argument;

	this_worker = w;
	gc->add_root(w->registered, sizeof(w->registered));
	if (!sigsetjmp(w->escape, 1))
		rewire(w);
	if (w->run->in_child)
		leave_child(w->run);
	for (unsigned int i = 0; i < ROOTS_PER_KIND; i++) {
		gcheap_store(&data.roots[w->index][i], NULL);
		gcheap_store(&bss_roots[w->index][i], NULL);
	}
	gc->remove_root(w->registered, sizeof(w->registered));
	return NULL;
}

uint64_t graph_seed(void)
{
	const char *text = getenv("GCHEAP_TEST_SEED");
	uint64_t seed;

	if (text)
		seed = strtoull(text, NULL, 0);
	else
		REQUIRE(getrandom(&seed, sizeof(seed), GRND_INSECURE) == sizeof(seed));
	fprintf(stderr, "# GCHEAP_TEST_SEED=%" PRIu64 "\n", seed);
	return seed;
}

struct graph_result graph_run(const struct graph_options *options)
{
	struct sigaction previous, action = { .sa_sigaction = on_sigbus, .sa_flags = SA_SIGINFO };
	struct worker *workers = calloc(options->threads, sizeof(*workers));
	struct run run = { .options = options, .forks_left = options->forks };

	REQUIRE(workers && options->threads <= GRAPH_MAX_THREADS && options->chain);
	REQUIRE(!sigaction(SIGBUS, &action, &previous));
	gcheap_store(&shared_slots, gc->alloc(SHARED_SLOTS * sizeof(*shared_slots)));
	REQUIRE(shared_slots);
	run.last_cycle = STATUS(cycles_started) + options->cycles;

	for (unsigned int i = 0; i < options->threads; i++) {
		workers[i].run = &run;
		workers[i].index = i;
		workers[i].random = mix(options->seed + i);
		workers[i].thread = start_thread(work, &workers[i]);
	}
	for (unsigned int i = 0; i < options->threads; i++) {
		join_thread(workers[i].thread);
		run.result.steps += workers[i].steps;
		run.result.steps_while_marking += workers[i].steps_while_marking;
	}
	run.result.losses = run.losses;

	gcheap_store(&shared_slots, NULL);
	REQUIRE(!sigaction(SIGBUS, &previous, NULL));
	free(workers);
	return run.result;
}
