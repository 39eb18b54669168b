// SPDX-License-Identifier: MIT
/*
 * The core's tables: radix trees, as tall as their largest keys need.
 */
#include "port.h"

#define BITS 6
#define SLOTS (1UL << BITS)
#define MAX_DEPTH DIV_ROUND_UP(64, BITS)

/* A bit of @present or @tagged says that its slot is, or leads to, such an entry. */
struct gce_node {
	u64 present;
	u64 tagged;
	void *slots[SLOTS];
};

/* The nodes from the root towards a key, as far as there are any. */
struct path {
	struct gce_node *nodes[MAX_DEPTH];
	unsigned int depth;
};

static unsigned int slot_at(const struct gce_table *table, unsigned long key, unsigned int level)
{
	return (key >> (table->shift - level * BITS)) % SLOTS;
}

static bool covers(const struct gce_table *table, unsigned long key)
{
	return table->root && key >> table->shift < SLOTS;
}

/* Returns the key's value, or NULL. */
static void *descend(const struct gce_table *table, unsigned long key, struct path *path)
{
	void *next = covers(table, key) ? table->root : NULL;

	for (path->depth = 0; next && path->depth <= table->shift / BITS; path->depth++) {
		path->nodes[path->depth] = next;
		next = path->nodes[path->depth]->slots[slot_at(table, key, path->depth)];
	}
	return next;
}

static u64 with_bit(u64 bits, unsigned int bit, bool set)
{
	return (bits & ~BIT(bit)) | (u64)set << bit;
}

/* The last node of a path has changed: tell those above it, and free any that is empty. */
static void ascend(struct gce_table *table, unsigned long key, const struct path *path)
{
	for (unsigned int level = path->depth; level-- > 1;) {
		struct gce_node *node = path->nodes[level], *parent = path->nodes[level - 1];
		unsigned int slot = slot_at(table, key, level - 1);

		parent->present = with_bit(parent->present, slot, node->present);
		parent->tagged = with_bit(parent->tagged, slot, node->tagged);
		if (!node->present) {
			parent->slots[slot] = NULL;
			gch_port_free(node);
		}
	}
	if (path->depth && !path->nodes[0]->present) {
		WRITE_ONCE(table->root, NULL);
		gch_port_free(path->nodes[0]);
	}
}

void gch_table_init(struct gce_table *table)
{
	*table = (struct gce_table){};
}

void gch_table_destroy(struct gce_table *table)
{
	unsigned long key;
	void *value;

	gch_table_for_each(table, key, value)
		gch_table_erase(table, key);
}

bool gch_table_empty(const struct gce_table *table)
{
	return !READ_ONCE(table->root);
}

void *gch_table_get(struct gce_table *table, unsigned long key)
{
	struct path path;
	void *value;

	gch_lock(&table->lock);
	value = descend(table, key, &path);
	gch_unlock(&table->lock);
	return value;
}

static struct gce_node *new_node(void)
{
	return gch_port_alloc(sizeof(struct gce_node), GCH_ALLOC_ZEROED);
}

static int grow(struct gce_table *table, unsigned long key)
{
	while (!covers(table, key)) {
		struct gce_node *node = new_node(), *old = table->root;

		if (!node)
			return -ENOMEM;
		if (old) {
			*node = (struct gce_node){ 1, old->tagged != 0, { old } };
			table->shift += BITS;
		} else {
			table->shift = (63 - __builtin_clzl(key | 1)) / BITS * BITS;
		}
		WRITE_ONCE(table->root, node);
	}
	return 0;
}

static int insert(struct gce_table *table, unsigned long key, void *value)
{
	int err = grow(table, key);
	struct path path;

	if (err)
		return err;
	descend(table, key, &path);
	for (;;) {
		struct gce_node *node = path.nodes[path.depth - 1];
		unsigned int slot = slot_at(table, key, path.depth - 1);
		bool leaf = path.depth > table->shift / BITS;

		node->slots[slot] = leaf ? value : new_node();
		if (!node->slots[slot])
			err = -ENOMEM;
		else if (leaf)
			node->present |= BIT(slot);
		if (err || leaf)
			break;
		path.nodes[path.depth++] = node->slots[slot];
	}
	ascend(table, key, &path);
	return err;
}

int gch_table_set(struct gce_table *table, unsigned long key, void *value)
{
	int err;

	gch_lock(&table->lock);
	err = insert(table, key, value);
	gch_unlock(&table->lock);
	return err;
}

/* Keep the entry of a key, with or without a tag, or erase it. Returns its value. */
static void *change(struct gce_table *table, unsigned long key, bool keep, bool tagged)
{
	struct path path;
	void *value;

	gch_lock(&table->lock);
	value = descend(table, key, &path);
	if (value) {
		struct gce_node *leaf = path.nodes[path.depth - 1];

		leaf->present = with_bit(leaf->present, key % SLOTS, keep);
		leaf->tagged = with_bit(leaf->tagged, key % SLOTS, tagged);
		leaf->slots[key % SLOTS] = keep ? value : NULL;
		ascend(table, key, &path);
	}
	gch_unlock(&table->lock);
	return value;
}

void *gch_table_erase(struct gce_table *table, unsigned long key)
{
	return change(table, key, false, false);
}

void gch_table_tag(struct gce_table *table, unsigned long key, bool tagged)
{
	change(table, key, true, tagged);
}

/* The first entry under a node whose key has at least the low bits of *@key. */
static void *search(const struct gce_node *node, unsigned int shift, unsigned long *key,
		    bool tagged)
{
	unsigned int first = (*key >> shift) % SLOTS;
	u64 candidates = (tagged ? node->tagged : node->present) & ~0ULL << first;

	for (; candidates; candidates &= candidates - 1) {
		unsigned long slot = __builtin_ctzl(candidates), at = *key;
		void *found = node->slots[slot];

		if (slot != first)
			at = (round_down(at >> shift, SLOTS) + slot) << shift;
		if (shift && found)
			found = search(found, shift - BITS, &at, tagged);
		if (found) {
			*key = at;
			return found;
		}
	}
	return NULL;
}

void *gch_table_next(struct gce_table *table, unsigned long *key, unsigned long last, bool tagged)
{
	unsigned long at = *key;
	void *value = NULL;

	gch_lock(&table->lock);
	if (at <= last && covers(table, at))
		value = search(table->root, table->shift, &at, tagged);
	gch_unlock(&table->lock);
	if (!value || at > last)
		return NULL;
	*key = at;
	return value;
}
