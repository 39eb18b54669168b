/* SPDX-License-Identifier: MIT */
/*
 * The port's side of memory: the heap's pages, and reading the rest of the process.
 */
#ifndef GCE_MEMORY_H
#define GCE_MEMORY_H

#include "host.h"

/* mapping.c */

int gce_mapping_create(unsigned long *base, unsigned long *size, int protection);
void gce_mapping_destroy(void);
int gce_mapping_extend(unsigned long bytes);
unsigned long gce_mapping_bytes(void);
void gce_mapping_avoid_huge_pages(void);
void gce_mapping_discard(unsigned long offset, unsigned long bytes);
void gce_mapping_forked(void);

/* dirty.c */

void gce_dirty_open(void);
bool gce_pagemap_read(u64 *entries, unsigned long address, size_t count);
void gce_dirty_forked(void);
void gce_dirty_expect(struct gch_host *host, unsigned long first, unsigned long count);

/* peek.c */

size_t gce_peek(void *to, unsigned long from, size_t bytes);
bool gce_peek_protected(void *to, unsigned long from, size_t bytes);

/* areas.c */

void gce_areas_open(void);
void gce_areas_forget(void);
void gce_areas_forked(void);
bool gce_areas_anonymous(unsigned long start, unsigned long end);
bool gce_areas_mention(const char *name);

/* images.c */

void gce_images_init(void);
bool gce_images_list(void);
void gce_images_forked(void);

#endif /* GCE_MEMORY_H */
