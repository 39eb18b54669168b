/* SPDX-License-Identifier: GPL-2.0 OR MIT */
#ifndef GCH_LINK_H
#define GCH_LINK_H

#include "port.h"

struct gch_alloc;
struct gch_ledger;
struct gch_mark;

enum gch_link_kind {
	GCH_LINK_SHORT,
	GCH_LINK_LONG,
	GCH_LINK_KINDS,
};

/**
 * struct gch_links - The disappearing links of a heap
 * @ledger: The accounts.
 * @mark: The state of marking.
 * @alloc: The spans, in which objects are looked up.
 * @lock: Protects the rest.
 * @sets: For each kind, targets by location.
 * @count: Links in both.
 * @additions: Counts those ever added; see walk.c.
 * @moves: Counts moves, which can take a link to where a pass has been.
 */
struct gch_links {
	struct gch_ledger *ledger;
	struct gch_mark *mark;
	struct gch_alloc *alloc;
	gch_mutex_t lock;
	gch_table_t sets[GCH_LINK_KINDS];
	unsigned long count;
	unsigned long additions;
	unsigned long moves;
};

void gch_links_init(struct gch_links *links, struct gch_alloc *alloc);
void gch_links_destroy(struct gch_links *links);
int gch_link_add(struct gch_links *links, const struct gcheap_link *request);
int gch_link_remove(struct gch_links *links, const struct gcheap_link *request);
int gch_link_move(struct gch_links *links, const struct gcheap_link *request);
void gch_links_forget(struct gch_links *links, unsigned long start, unsigned long size);
int gch_links_copy(struct gch_links *parent, struct gch_links *child);

void gch_links_triage(struct gch_links *links);
void gch_links_clear(struct gch_links *links, enum gch_link_kind kind);
void gch_links_drop_dead(struct gch_links *links);

#endif /* GCH_LINK_H */
