// SPDX-License-Identifier: MIT
/*
 * The program and its libraries, from the lists that the loader keeps for debuggers. Its
 * lock may be held by a stopped thread, but the lists are whole at any instruction. They
 * are read in each pause, and serve until the next.
 */
#include <dlfcn.h>
#include <link.h>
#include <sys/auxv.h>

#include "../base/pool.h"
#include "memory.h"

#define __optional __attribute__((__weak__, __visibility__("default")))

int find_object(void *address, struct dl_find_object *result) __asm__("_dl_find_object") __optional;

/* @lock covers the rest. */
static struct images {
	struct gce_lock lock;
	unsigned long *headers;
	size_t count;
	size_t capacity;
} images;

/* The program's own header, and the first of the loader's namespaces. These never change. */
static unsigned long program;
static const struct r_debug_extended *loader;

/* A program that names _r_debug has a copy, which the loader does not keep up. */
void gce_images_init(void)
{
	const Elf64_Dyn *entry = _r_debug.r_map ? _r_debug.r_map->l_ld : NULL;

	program = round_down(getauxval(AT_PHDR), PAGE_SIZE);
	loader = (const void *)&_r_debug;
	for (; entry && entry->d_tag != DT_NULL; entry++)
		if (entry->d_tag == DT_DEBUG && entry->d_un.d_ptr)
			loader = (const void *)entry->d_un.d_ptr;
}

static bool add(unsigned long header)
{
	if (images.count == images.capacity &&
	    !gce_pool_grow(&images.headers, &images.capacity, sizeof(header)))
		return false;
	images.headers[images.count++] = header;
	return true;
}

/* One that the loader is still at work on is taken to be linked at 0, as nearly all are. */
static unsigned long header_of(const struct link_map *map)
{
	struct dl_find_object object;

	if (find_object && !find_object(map->l_ld, &object))
		return (unsigned long)object.dlfo_map_start;
	return map->l_addr;
}

/* With the world stopped. Returns false for want of memory. */
__attribute__((__no_sanitize__("thread"))) bool gce_images_list(void)
{
	const struct r_debug_extended *space = loader;
	bool complete;

	gce_acquire(&images.lock);
	images.count = 0;
	complete = add(program);
	for (; space; space = space->base.r_version > 1 ? space->r_next : NULL)
		for (const struct link_map *map = space->base.r_map; map; map = map->l_next)
			complete &= add(header_of(map));
	gce_release(&images.lock);
	return complete;
}

void gce_images_forked(void)
{
	images = (struct images){};
}

unsigned long gch_port_next_image(struct gch_host *host, unsigned long address)
{
	unsigned long next = 0;

	gce_acquire(&images.lock);
	for (size_t i = 0; i < images.count; i++)
		if (images.headers[i] > address && (!next || images.headers[i] < next))
			next = images.headers[i];
	gce_release(&images.lock);
	return next;
}

void gch_port_remember_images(struct gch_host *host)
{
}

/* A library that was closed and opened again looks the same. */
bool gch_port_images_intact(struct gch_host *host)
{
	return false;
}
