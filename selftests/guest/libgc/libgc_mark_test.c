// SPDX-License-Identifier: GPL-2.0
/*
 * libgc's interface: descriptors, kinds, mark procedures and root hooks.
 *
 * guest: ONCE=6.12
 * needs: libgc-dev
 * process: default nodirty
 */
#include "libgc.h"

#define WORD sizeof(GC_word)
#define CHAIN 100000

/* Exported, but declared only in libgc's private headers. */
extern GC_push_other_roots_proc GC_push_other_roots;

/* A crowd of objects, each with one word that is a pointer and one that is not. */
struct shape {
	void **(*allocate)(struct shape *shape);
	size_t words;
	size_t strong;
	size_t weak;
	GC_descr descriptor;
	int kind;
	void ***objects;
	struct watch *kept;
	struct watch *lost;
};

static void *fill_shape(void *argument)
{
	struct shape *shape = argument;

	for (size_t i = 0; i < CROWD; i++) {
		void **object = shape->allocate(shape);

		shape->objects[i] = object;
		object[shape->strong] = watch_new(shape->kept, i);
		object[shape->weak] = watch_new(shape->lost, i);
	}
	return NULL;
}

static void expect_precise(struct __test_metadata *_metadata, struct shape *shape)
{
	shape->objects = GC_malloc_uncollectable(CROWD * WORD);
	shape->kept = new_watch();
	shape->lost = new_watch();
	in_gc_thread(fill_shape, shape);
	churn(8 * MIB);
	collect_clean();
	EXPECT_EQ(0, deaths(shape->kept));
	EXPECT_GE(deaths(shape->lost), MOST);
}

static GC_descr describe(size_t words, size_t pointer)
{
	GC_word map[4] = {};

	GC_set_bit(map, pointer);
	return GC_make_descriptor(map, words);
}

static void **new_typed(struct shape *shape)
{
	return GC_malloc_explicitly_typed(shape->words * WORD, shape->descriptor);
}

TEST(typed)
{
	/* A length, a bitmap, the longest bitmap, and maps beyond that. */
	static const size_t pointers[] = { 0, 2, 61, 62, 130 };

	GC_INIT();
	for (size_t i = 0; i < ARRAY_SIZE(pointers); i++) {
		struct shape shape = { new_typed, .words = pointers[i] + 2, .strong = pointers[i],
				       .weak = 1 };

		shape.descriptor = describe(shape.words, shape.strong);
		expect_precise(_metadata, &shape);
	}
}

static void **new_array(struct shape *shape)
{
	return GC_calloc_explicitly_typed(shape->words / 3, 3 * WORD, shape->descriptor);
}

TEST(typed_array)
{
	struct shape shape = { new_array, .words = 3 * 70, .strong = 3 * 69 + 1, .weak = 3 * 69 };

	GC_INIT();
	shape.descriptor = describe(3, 1);
	expect_precise(_metadata, &shape);
}

static void **new_of_kind(struct shape *shape)
{
	void **object = GC_generic_malloc(shape->words * WORD, shape->kind);

	REQUIRE(GC_get_kind_and_size(object, NULL) == shape->kind);
	return object;
}

static int new_kind(GC_word descriptor, bool add_size)
{
	return GC_new_kind(GC_new_free_list(), descriptor, add_size, true);
}

TEST(kinds_with_maps)
{
	struct shape length = { new_of_kind, .words = 4, .strong = 1, .weak = 2 };
	struct shape bitmap = { new_of_kind, .words = 4, .strong = 2, .weak = 1 };

	GC_INIT();
	length.kind = new_kind(2 * WORD | GC_DS_LENGTH, false);
	expect_precise(_metadata, &length);
	bitmap.kind = new_kind(1UL << 61 | GC_DS_BITMAP, false);
	expect_precise(_metadata, &bitmap);
}

TEST(kind_that_skips_the_last_words)
{
	/* With its spare byte, the object takes six words. */
	struct shape shape = { new_of_kind, .words = 5, .strong = 3, .weak = 4 };

	GC_INIT();
	shape.kind = new_kind(-2 * WORD, true);
	expect_precise(_metadata, &shape);
}

static void **new_self_described(struct shape *shape)
{
	void **object = new_of_kind(shape);

	object[1] = (void *)shape->descriptor;
	return object;
}

TEST(descriptor_in_the_object)
{
	struct shape shape = { new_self_described, .words = 100, .strong = 90, .weak = 2 };

	GC_INIT();
	shape.descriptor = describe(shape.words, shape.strong);
	shape.kind = new_kind(WORD | GC_DS_PER_OBJECT, false);
	expect_precise(_metadata, &shape);
}

/* Follows the word that the descriptor's argument names. */
static struct GC_ms_entry *mark_word(GC_word *object, struct GC_ms_entry *top,
				     struct GC_ms_entry *limit, GC_word word)
{
	return GC_MARK_AND_PUSH((void *)object[word], top, limit, NULL);
}

static void **new_gcj(struct shape *shape)
{
	static GC_word type[2];

	type[1] = shape->descriptor;
	return GC_gcj_malloc(shape->words * WORD, type);
}

TEST(descriptor_in_the_type)
{
	struct shape shape = { new_gcj, .words = 4, .strong = 3, .weak = 2 };

	GC_INIT();
	GC_init_gcj_malloc(0, mark_word);
	shape.descriptor = GC_MAKE_PROC(0, 3);
	expect_precise(_metadata, &shape);
}

static int new_proc_kind(GC_word word)
{
	return new_kind(GC_MAKE_PROC(GC_new_proc(mark_word), word), false);
}

TEST(mark_procedure)
{
	struct shape shape = { new_of_kind, .words = 4, .strong = 2, .weak = 1 };

	GC_INIT();
	shape.kind = new_proc_kind(2);
	expect_precise(_metadata, &shape);
}

struct node {
	size_t rest;
	struct node *next;
};

static struct node *new_chain(int kind, size_t length)
{
	struct node *chain = NULL;

	for (size_t i = 0; i < length; i++) {
		/* Some ordinary links, so that the two ways of marking take turns. */
		struct node *node = GC_generic_malloc(sizeof(*node), i % 7 ? kind : GC_I_NORMAL);

		*node = (struct node){ i, chain };
		chain = node;
	}
	return chain;
}

static bool is_whole(const struct node *chain, size_t length)
{
	for (; chain && chain->rest == length - 1; chain = chain->next)
		length--;
	return !chain && !length;
}

TEST(mark_procedure_over_a_long_chain)
{
	struct node *chain;
	int kind;

	GC_INIT();
	kind = new_proc_kind(1);
	chain = new_chain(kind, CHAIN);
	GC_gcollect();
	churn(8 * MIB);
	new_chain(kind, CHAIN / 2);
	EXPECT_TRUE(is_whole(chain, CHAIN));
}

TEST(mark_procedure_in_a_child)
{
	struct node *chain;
	pid_t child;
	int kind;

	GC_set_handle_fork(1);
	GC_INIT();
	kind = new_proc_kind(1);
	chain = new_chain(kind, CROWD);
	GC_gcollect();
	child = fork();
	if (!child) {
		GC_word before = GC_get_gc_no();

		GC_gcollect();
		churn(8 * MIB);
		new_chain(kind, 2 * CROWD);
		_exit(!is_whole(chain, CROWD) || GC_get_gc_no() <= before || GC_gc_no <= before);
	}
	EXPECT_EQ(0, wait_child(child));
}

/* Roots that only the hook knows, a crowd for each way of pushing them. */
enum {
	ALL,
	CONDITIONAL,
	EAGER,
	ONE_BY_ONE,
	NOT_PUSHED,
	WAYS
};

static void *(*secret)[CROWD];
static struct watch *watches[WAYS];
static GC_push_other_roots_proc next_hook;

static void push_secrets(void)
{
	void *copy[CROWD];

	GC_push_all(secret[ALL], secret[ALL] + CROWD);
	GC_push_conditional(secret[CONDITIONAL], secret[CONDITIONAL] + CROWD, true);
	memcpy(copy, secret[EAGER], sizeof(copy));
	GC_push_all_eager(copy, copy + CROWD);
	explicit_bzero(copy, sizeof(copy));
	/* Twice over, to fill more than one batch. */
	for (size_t i = 0; i < 2 * CROWD; i++) {
		if (secret[ONE_BY_ONE][i / 2])
			GC_set_mark_bit(secret[ONE_BY_ONE][i / 2]);
	}
	next_hook();
}

static void *fill_secrets(void *unused)
{
	for (int way = 0; way < WAYS; way++) {
		watches[way] = new_watch();
		for (size_t i = 0; i < CROWD; i++)
			secret[way][i] = watch_new(watches[way], i);
	}
	return NULL;
}

static void expect_secrets_kept(struct __test_metadata *_metadata)
{
	in_gc_thread(fill_secrets, NULL);
	churn(16 * MIB);
	collect_clean();
	for (int way = 0; way < NOT_PUSHED; way++)
		EXPECT_EQ(0, deaths(watches[way]));
	EXPECT_GE(deaths(watches[NOT_PUSHED]), MOST);

	GC_set_push_other_roots(next_hook);
	collect_clean();
	EXPECT_GE(deaths(watches[ALL]), MOST);
}

TEST(root_hook)
{
	secret = calloc(WAYS, sizeof(*secret));
	GC_INIT();
	next_hook = GC_get_push_other_roots();
	GC_set_push_other_roots(push_secrets);
	expect_secrets_kept(_metadata);
}

TEST(root_hook_assigned_directly)
{
	secret = calloc(WAYS, sizeof(*secret));
	GC_INIT();
	churn(3 * MIB);
	next_hook = GC_push_other_roots;
	GC_push_other_roots = push_secrets;
	expect_secrets_kept(_metadata);
}

TEST_HARNESS_MAIN
