// SPDX-License-Identifier: GPL-2.0
/*
 * The division of tiny blocks, against a model that records each byte's owner.
 */
#include <kselftest_harness.h>

#include "../../userlib/lib/alloc/trailer.h"

#define TINY_LIMIT 16

/* For each byte, the bounds of its object and what looking it up must return. */
struct model {
	struct gcl_trailer trailer;
	struct {
		unsigned int start, end;
		int result;
	} bytes[GCL_TINY_BLOCK];
};

static void check(struct __test_metadata *_metadata, const struct model *model)
{
	for (unsigned int offset = 0; offset < GCL_TINY_BLOCK; offset++) {
		unsigned int start, end;
		int result = gcl_trailer_find(&model->trailer, offset, &start, &end);

		ASSERT_EQ(model->bytes[offset].result, result);
		if (result)
			continue;
		ASSERT_EQ(model->bytes[offset].start, start);
		ASSERT_EQ(model->bytes[offset].end, end);
	}
}

static void record(struct model *model, unsigned int start, unsigned int end, int result)
{
	for (unsigned int offset = start; offset < end; offset++) {
		model->bytes[offset].start = start;
		model->bytes[offset].end = end;
		model->bytes[offset].result = result;
	}
}

/* Try every way to fill the rest of the block, with each object live and freed. */
static void fill(struct __test_metadata *_metadata, const struct model *model, unsigned int used)
{
	static const size_t sizes[] = { 4, 5, 8, 12, 15 };

	check(_metadata, model);
	for (size_t i = 0; i < ARRAY_SIZE(sizes); i++) {
		unsigned int start = gcl_tiny_align(used, sizes[i]);
		unsigned int end = start + gcl_tiny_size(sizes[i]);
		struct model next = *model;

		if (end > GCL_TINY_SPACE)
			continue;
		gcl_trailer_add(&next.trailer, start, end);
		record(&next, start, end, 0);
		fill(_metadata, &next, end);

		ASSERT_EQ(0, gcl_trailer_free(&next.trailer, start));
		ASSERT_EQ(-ENOENT, gcl_trailer_free(&next.trailer, start));
		record(&next, start, end, -ENOENT);
		fill(_metadata, &next, end);
	}
}

TEST(every_division_is_read_back)
{
	struct model model = {};

	ASSERT_EQ(GCL_TINY_BLOCK, GCL_TINY_SPACE + sizeof(model.trailer));
	record(&model, 0, GCL_TINY_BLOCK, -EINVAL);
	fill(_metadata, &model, 0);
}

TEST(objects_fit_and_are_aligned)
{
	for (size_t size = 0; size < TINY_LIMIT; size++) {
		unsigned int align = size < 8 ? 4 : 8;

		ASSERT_GE(gcl_tiny_size(size), size ?: 1);
		ASSERT_LE(gcl_tiny_size(size), size + GCL_TINY_GRANULE);
		for (unsigned int used = 0; used <= GCL_TINY_SPACE; used += GCL_TINY_GRANULE) {
			unsigned int start = gcl_tiny_align(used, size);

			ASSERT_EQ(0, start % align);
			ASSERT_LT(start - used, align);
		}
	}
}

/* A program that overruns its object writes here. */
TEST(a_damaged_trailer_stays_inside_the_block)
{
	for (unsigned int bits = 0; bits <= 0xffff; bits++) {
		struct gcl_trailer trailer = { .first = bits & 0xff, .last = bits >> 8 };

		for (unsigned int offset = 0; offset < GCL_TINY_BLOCK; offset++) {
			unsigned int start, end;

			if (!gcl_trailer_find(&trailer, offset, &start, &end))
				ASSERT_TRUE(start <= offset && offset < end &&
					    end <= GCL_TINY_SPACE);
		}
	}
}

TEST_HARNESS_MAIN
