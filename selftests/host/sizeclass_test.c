// SPDX-License-Identifier: GPL-2.0
/*
 * The library's size classes, checked for every small size.
 */
#include <kselftest_harness.h>

#include "../../userlib/lib/alloc/sizeclass.h"

TEST(every_size_gets_the_smallest_class_with_a_spare_byte)
{
	for (size_t size = 0; size < GCHEAP_SMALL_MAX; size++) {
		unsigned int class = gcl_class_of(size);

		ASSERT_LT(class, GCL_CLASSES);
		ASSERT_GT(gcl_class_size(class), size);
		ASSERT_LE(class ? gcl_class_size(class - 1) : 0, size);
	}
}

TEST(classes_are_sizes_that_the_kernel_takes)
{
	for (unsigned int i = 0; i < GCL_CLASSES; i++) {
		ASSERT_EQ(0, gcl_class_size(i) % GCHEAP_GRANULE);
		ASSERT_EQ(i, gcl_class_of(gcl_class_size(i) - 1));
	}
	ASSERT_EQ(GCHEAP_SMALL_MAX, gcl_class_size(GCL_CLASSES - 1));
}

TEST(waste_is_a_granule_or_a_fifth)
{
	for (size_t size = 0; size < GCHEAP_SMALL_MAX; size++) {
		size_t rounded = gcl_class_size(gcl_class_of(size));

		ASSERT_LE(rounded - size,
			  size < GCHEAP_INLINE_LIMIT ? GCHEAP_GRANULE : rounded / 5);
	}
}

TEST(a_power_of_two_wastes_one_granule)
{
	for (size_t size = GCHEAP_GRANULE; size < GCHEAP_SMALL_MAX; size *= 2)
		ASSERT_EQ(size + GCHEAP_GRANULE, gcl_class_size(gcl_class_of(size)));
}

__thread struct gcheap_cache *gcheap_thread_cache;

/* Only the run of the size's class is filled, with room for exactly one object. */
TEST(the_inline_path_agrees)
{
	static struct gcheap_cache cache;

	gcheap_thread_cache = &cache;
	for (size_t size = 0; size < GCHEAP_SMALL_MAX; size++) {
		unsigned int class = gcl_class_of(size);
		struct gcheap_run *run = &cache.runs[GCHEAP_FIRST_NOSCAN_RUN + class];
		bool is_inline = size < GCHEAP_INLINE_LIMIT;
		void *object;

		*run = (struct gcheap_run){ 4096, 4096 + gcl_class_size(class) };
		ASSERT_EQ(is_inline, gcheap_take_small(GCHEAP_FIRST_NOSCAN_RUN, size, &object));
		ASSERT_EQ(is_inline ? run->limit : 4096, run->cursor);
		*run = (struct gcheap_run){};
	}
}

TEST(aligned_sizes_are_few_and_close)
{
	for (size_t align = 2 * GCHEAP_GRANULE; align <= 4096; align *= 2) {
		size_t previous = 0, distinct = 0;

		for (size_t size = 0; size < GCHEAP_SMALL_MAX - GCHEAP_GRANULE; size++) {
			size_t rounded = gcl_aligned_size(size, align);

			ASSERT_EQ(0, rounded % align);
			ASSERT_GT(rounded, size);
			ASSERT_LE(rounded, GCHEAP_SMALL_MAX);
			ASSERT_LE(rounded - size, align > size / 4 ? align : size / 4);
			distinct += rounded != previous;
			previous = rounded;
		}
		ASSERT_LE(distinct, GCL_CLASSES);
	}
}

TEST_HARNESS_MAIN
