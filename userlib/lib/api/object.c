// SPDX-License-Identifier: MIT
/*
 * Calls on an existing object: finding, freeing and resizing it.
 */
#include "api.h"

/*
 * Describe the object that holds @pointer. Fails with EINVAL where none can be,
 * and with ENOENT in free memory. The layout is set whenever the kernel knows
 * one, even if the tiny block has no object there. The caller wipes @object.
 */
static int find(const void *pointer, struct gcl_object *object)
{
	struct gcheap_query query;
	int err = gcl_query(pointer, &query);

	*object = (struct gcl_object){};
	if (!err) {
		object->base = (char *)(uintptr_t)query.base;
		object->size = query.size - 1;
		object->layout = query.layout;
		if (query.layout == GCHEAP_LAYOUT_TINY)
			err = gcl_tiny_find(pointer, object);
	}
	gcl_wipe(&query, sizeof(query));
	return err;
}

/* As find(), but @pointer must be the start. */
static int find_start(const void *pointer, struct gcl_object *object)
{
	return find(pointer, object) ?: object->base == pointer ? 0 : -EINVAL;
}

/*
 * The kernel cannot tell where objects start in a tiny block. Returns 1 if one
 * starts at @pointer, an error if none does, and 0 outside tiny blocks.
 */
int gcl_object_check_tiny(const void *pointer)
{
	struct gcl_object object;
	int result;

	if (!gcl_tiny_used())
		return 0;
	result = find_start(pointer, &object) ?: 1;
	if (object.layout != GCHEAP_LAYOUT_TINY)
		result = 0;
	gcl_wipe(&object, sizeof(object));
	return result;
}

void *gcheap_base(const void *pointer)
{
	struct gcl_object object;
	void *base = find(pointer, &object) ? NULL : object.base;

	gcl_wipe(&object, sizeof(object));
	return base;
}

size_t gcheap_size(const void *pointer)
{
	struct gcl_object object;
	size_t size = find(pointer, &object) ? 0 : object.size;

	gcl_wipe(&object, sizeof(object));
	return size;
}

/* Free an object that is not tiny. */
static int free_whole(void *pointer)
{
	uint64_t address = (uintptr_t)pointer;
	struct gcheap_free request = { .objects = (uintptr_t)&address, .count = 1 };
	int err = gcl_in_heap(pointer) ? gcl_request(GCHEAP_IOC_FREE, &request) : -EINVAL;

	gcl_wipe(&address, sizeof(address));
	return err;
}

int gcheap_free(void *object)
{
	int tiny;

	if (!object)
		return 0;
	tiny = gcl_object_check_tiny(object);
	if (tiny < 0)
		return gcl_result(tiny);
	return gcl_result(tiny ? gcl_tiny_free(object) : free_whole(object));
}

/* Moving pays only if it saves half of the object, and more than a granule. */
static bool fits(const struct gcl_object *object, size_t size)
{
	return size <= object->size &&
	       (size >= object->size / 2 || object->size - size <= GCHEAP_GRANULE);
}

/* The old size is not recorded, so all beyond the new one is kept zero. */
static void *resize_in_place(const struct gcl_object *object, size_t size)
{
	if (!gcl_pointer_free(object->layout))
		gcl_clear(object->base + size, object->size - size);
	else
		memset(object->base + size, 0, object->size - size);
	return object->base;
}

static void *move(const struct gcl_object *object, size_t size)
{
	bool tiny = object->layout == GCHEAP_LAYOUT_TINY;
	void *moved = tiny ? gcheap_alloc_noscan(size) : gcl_alloc(object->layout, size);
	size_t kept = size < object->size ? size : object->size;

	if (!moved)
		return NULL;
	if (!gcl_pointer_free(object->layout))
		gcl_copy(moved, object->base, kept);
	else
		memcpy(moved, object->base, kept);

	/* Should this fail, the old object is merely left to the collector. */
	if (tiny)
		gcl_tiny_free(object->base);
	else
		free_whole(object->base);
	return moved;
}

void *gcheap_realloc(void *pointer, size_t size)
{
	struct gcl_object object;
	void *resized;
	int err;

	if (!pointer)
		return gcheap_alloc(size);
	err = find_start(pointer, &object);
	if (err)
		resized = gcl_fail(err);
	else if (fits(&object, size))
		resized = resize_in_place(&object, size);
	else
		resized = move(&object, size);
	gcl_wipe(&object, sizeof(object));
	return resized;
}
