/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/*
 * Rings of nodes, one of which is the head.
 */
#ifndef GCH_LIST_H
#define GCH_LIST_H

#include "port.h"

struct gch_list {
	struct gch_list *next;
	struct gch_list *prev;
};

static inline void gch_list_init(struct gch_list *head)
{
	*head = (struct gch_list){ head, head };
}

static inline bool gch_list_empty(const struct gch_list *head)
{
	return head->next == head;
}

/* Put @node just after @place: first, if that is the head. */
static inline void gch_list_add(struct gch_list *node, struct gch_list *place)
{
	*node = (struct gch_list){ place->next, place };
	node->next->prev = node;
	place->next = node;
}

static inline void gch_list_append(struct gch_list *node, struct gch_list *head)
{
	gch_list_add(node, head->prev);
}

static inline void gch_list_remove(struct gch_list *node)
{
	node->prev->next = node->next;
	node->next->prev = node->prev;
	gch_list_init(node);
}

/* The entry that @node is the @member of, or NULL if @node is @head. */
#define gch_list_entry(node, head, type, member) \
	((node) == (head) ? NULL : container_of(node, type, member))

#define gch_list_first(head, type, member) gch_list_entry((head)->next, head, type, member)

/* The body must leave @entry on the list. */
#define gch_list_for_each(entry, head, member)                            \
	for (entry = gch_list_first(head, typeof(*entry), member); entry; \
	     entry = gch_list_entry(entry->member.next, head, typeof(*entry), member))

/* The body must take @entry off the list. */
#define gch_list_drain(entry, head, member)                               \
	for (entry = gch_list_first(head, typeof(*entry), member); entry; \
	     entry = gch_list_first(head, typeof(*entry), member))

#endif /* GCH_LIST_H */
