// SPDX-License-Identifier: GPL-2.0
/*
 * Managing memory by hand: freeing, resizing, aligning, pinning and looking up.
 */
#include "harness.h"
#include "load.h"

FIXTURE(object)
{
	char *object;
};

FIXTURE_VARIANT(object)
{
	size_t size;
};

FIXTURE_VARIANT_ADD(object, small)
{
	.size = 200,
};

FIXTURE_VARIANT_ADD(object, large)
{
	.size = 100 * KIB,
};

FIXTURE_SETUP(object)
{
	start_manual_heap(0);
	self->object = gcheap_alloc(variant->size);
	ASSERT_NE(NULL, self->object);
	memset(self->object, 0x5a, variant->size);
}

FIXTURE_TEARDOWN(object)
{
}

TEST_F(object, base_and_size_from_any_address)
{
	const size_t offsets[] = { 0, 1, variant->size / 2, variant->size };
	size_t size = gcheap_size(self->object);

	EXPECT_GE(size, variant->size);
	EXPECT_LE(size, variant->size * 5 / 4);
	for (int i = 0; i < ARRAY_SIZE(offsets); i++) {
		EXPECT_EQ(self->object, gcheap_base(self->object + offsets[i]));
		EXPECT_EQ(size, gcheap_size(self->object + offsets[i]));
	}
	EXPECT_EQ(NULL, gcheap_base(self->object + size + 1));
	EXPECT_EQ(NULL, gcheap_base(&size));
	EXPECT_EQ(0, gcheap_size(NULL));
}

TEST_F(object, freed_memory_is_reused_without_a_cycle)
{
	uint64_t resident = heap_stats().resident_bytes;

	ASSERT_EQ(0, gcheap_free(self->object));
	EXPECT_EQ(NULL, gcheap_base(self->object));
	EXPECT_GE(heap_stats().freed_bytes, variant->size);

	for (size_t done = 0; done < MIB; done += variant->size) {
		char *object = gcheap_alloc(variant->size);

		ASSERT_TRUE(object && is_filled(object, 0, variant->size));
		memset(object, 0x5a, variant->size);
		ASSERT_EQ(0, gcheap_free(object));
	}
	EXPECT_LE(heap_stats().resident_bytes, resident + MIB / 8);
	EXPECT_EQ(0, STATUS(cycles_started));
}

TEST_F(object, double_free_is_an_error)
{
	char *other = gcheap_alloc(variant->size);
	uint64_t freed;

	ASSERT_EQ(0, gcheap_free(other));
	freed = heap_stats().freed_bytes;
	EXPECT_ERRNO(ENOENT, gcheap_free(other));
	EXPECT_ERRNO(ENOENT, gcheap_realloc(other, 16) ? 0 : -1);
	EXPECT_EQ(freed, heap_stats().freed_bytes);

	/* Enough to come round to the slot again: nobody gets it a second time. */
	for (size_t done = 0; done < MIB / 2; done += variant->size) {
		char *object = gcheap_alloc(variant->size);

		ASSERT_TRUE(object && !*object);
		*object = 1;
	}
	EXPECT_TRUE(is_filled(self->object, 0x5a, variant->size));
}

TEST_F(object, foreign_free_is_an_error)
{
	void *from_malloc = malloc(16);

	EXPECT_EQ(0, gcheap_free(NULL));
	EXPECT_ERRNO(EINVAL, gcheap_free(from_malloc));
	EXPECT_ERRNO(EINVAL, gcheap_free(&from_malloc));
	EXPECT_ERRNO(EINVAL, gcheap_free(self->object + 1));
	EXPECT_ERRNO(EINVAL, gcheap_free(self->object + GCHEAP_GRANULE));
	EXPECT_ERRNO(EINVAL, gcheap_realloc(from_malloc, 32) ? 0 : -1);
	free(from_malloc);

	collect();
	EXPECT_EQ(0, heap_stats().freed_bytes);
	EXPECT_TRUE(is_filled(self->object, 0x5a, variant->size));
}

TEST_F(object, realloc_keeps_the_bytes_and_adds_zeros)
{
	size_t size = variant->size, less = size * 3 / 4;
	char *moved;

	ASSERT_EQ(self->object, gcheap_realloc(self->object, less));
	ASSERT_EQ(self->object, gcheap_realloc(self->object, size));
	EXPECT_TRUE(is_filled(self->object + less, 0, size - less));

	EXPECT_ERRNO(ENOMEM, gcheap_realloc(self->object, SIZE_MAX / 2) ? 0 : -1);
	moved = gcheap_realloc(self->object, 4 * size);
	ASSERT_NE(NULL, moved);
	EXPECT_TRUE(is_filled(moved, 0x5a, less));
	EXPECT_TRUE(is_filled(moved + less, 0, 4 * size - less));
	EXPECT_EQ(0, gcheap_size(self->object));

	moved = gcheap_realloc(moved, 20);
	ASSERT_NE(NULL, moved);
	EXPECT_TRUE(is_filled(moved, 0x5a, 20));
	EXPECT_LT(gcheap_size(moved), 64);
}

TEST_F(object, every_alignment)
{
	for (size_t align = 1; align <= 4 * MIB; align *= 2) {
		for (int i = 0; i < 2; i++) {
			char *object = gcheap_alloc_with(variant->size, align, 0);

			ASSERT_NE(NULL, object);
			EXPECT_EQ(0, (uintptr_t)object % align);
			EXPECT_EQ(object, gcheap_base(object + variant->size));
		}
	}
	EXPECT_ERRNO(EINVAL, gcheap_alloc_with(variant->size, 48, 0) ? 0 : -1);
	EXPECT_ERRNO(EINVAL, gcheap_alloc_with(variant->size, 2048 * MIB, 0) ? 0 : -1);
}

struct pinned {
	size_t size;
	unsigned int flags;
	struct hidden object;
	struct hidden child;
};

static void *pin(void *argument)
{
	struct pinned *pinned = argument;
	void **object = gcheap_alloc_with(pinned->size, 0, GCHEAP_UNCOLLECTABLE | pinned->flags);

	REQUIRE(object);
	*object = gcheap_alloc(64);
	pinned->object = hide(object);
	pinned->child = hide(*object);
	return NULL;
}

static void *unpin(void *argument)
{
	REQUIRE(!gcheap_free(reveal(((struct pinned *)argument)->object)));
	return NULL;
}

TEST_F(object, uncollectable_is_a_root_until_freed)
{
	struct pinned data = { .size = variant->size, .flags = GCHEAP_NOSCAN };
	struct pinned root = { .size = variant->size };

	in_thread(pin, &root);
	in_thread(pin, &data);
	collect();
	collect();
	EXPECT_TRUE(is_alive(root.object));
	EXPECT_TRUE(is_alive(root.child));
	EXPECT_TRUE(is_alive(data.object));
	EXPECT_FALSE(is_alive(data.child));

	in_thread(unpin, &root);
	EXPECT_FALSE(is_alive(root.object));
	collect();
	EXPECT_FALSE(is_alive(root.child));
}

TEST(free_while_marking_keeps_what_the_object_held)
{
	struct hidden child;
	void **holder;

	start_manual_heap(GCHEAP_WRITE_BARRIER);
	child = new_hidden(64);
	hold_marking();
	/* Unseen by the markers, as if they had yet to reach the holder. */
	holder = gcheap_alloc(sizeof(*holder));
	*holder = reveal(child);
	ASSERT_EQ(0, gcheap_free(holder));
	finish_marking();
	EXPECT_TRUE(is_alive(child));
}

TEST_HARNESS_MAIN
