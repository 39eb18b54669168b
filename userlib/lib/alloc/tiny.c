// SPDX-License-Identifier: MIT
/*
 * Pointer-free objects under 16 bytes, packed into shared blocks. The kernel
 * knows only the blocks; trailer.h describes how one is divided.
 */
#include "alloc.h"
#include "trailer.h"

static bool tiny_used;

static unsigned int offset_in_block(const void *pointer)
{
	return (uintptr_t)pointer % GCL_TINY_BLOCK;
}

static char *block_of(const void *pointer)
{
	return (char *)pointer - offset_in_block(pointer);
}

static struct gcl_trailer *trailer_of(const void *pointer)
{
	return (struct gcl_trailer *)(block_of(pointer) + GCL_TINY_SPACE);
}

/* Until this is true, nobody need ask the kernel whether an object is tiny. */
bool gcl_tiny_used(void)
{
	return __atomic_load_n(&tiny_used, __ATOMIC_RELAXED);
}

static __noinline void *alloc_in_new_block(unsigned int bytes)
{
	char *block = gcl_run_alloc_keyed(GCHEAP_LAYOUT_TINY, GCL_TINY_BLOCK);

	if (!block)
		return NULL;
	if (!gcl_tiny_used())
		__atomic_store_n(&tiny_used, true, __ATOMIC_RELAXED);
	gcl_trailer_add(trailer_of(block), 0, bytes);
	gcheap_store(&gcl_tiny_next, block + bytes);
	return block;
}

void *gcl_tiny_alloc(size_t size)
{
	char *next = gcl_tiny_next;
	unsigned int bytes = gcl_tiny_size(size);
	unsigned int start = gcl_tiny_align(offset_in_block(next), size);

	if (!next || start + bytes > GCL_TINY_SPACE)
		return alloc_in_new_block(bytes);
	gcl_trailer_add(trailer_of(next), start, start + bytes);
	gcl_tiny_next = block_of(next) + start + bytes;
	return block_of(next) + start;
}

/* @pointer is in a tiny block. Fails as gcl_trailer_find(). */
int gcl_tiny_find(const void *pointer, struct gcl_object *object)
{
	unsigned int start, end;
	int err = gcl_trailer_find(trailer_of(pointer), offset_in_block(pointer), &start, &end);

	if (err)
		return err;
	object->base = block_of(pointer) + start;
	object->size = end - start;
	return 0;
}

/* @pointer is the start of a tiny object. Its space is not used again. */
int gcl_tiny_free(void *pointer)
{
	struct gcheap_finalizer none = { .object = (uintptr_t)pointer };
	int err = gcl_trailer_free(trailer_of(pointer), offset_in_block(pointer));

	/* If there is no finalizer to remove, so much the better. */
	if (!err)
		gcl_request(GCHEAP_IOC_FINALIZER_SET, &none);
	gcl_wipe(&none, sizeof(none));
	return err;
}
