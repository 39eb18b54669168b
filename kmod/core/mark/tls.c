// SPDX-License-Identifier: GPL-2.0 OR MIT
/*
 * Roots that the C library keeps for its threads: thread-local storage, pthread
 * keys, and the results of threads that nobody has joined yet.
 *
 * The process describes where they are. We follow that description through its
 * memory, so every value is untrusted and every walk has a bound.
 */
#include "mark/roots.h"
#include "mark/tls.h"

#define MAX_KEY_BLOCKS 64
#define MAX_RESULT_SIZE 256
#define MAX_DTV_ENTRIES 65536
#define MAX_THREADS (4 << 20)
#define DTV_BATCH 16

/* An entry of glibc's dynamic thread vector. The one before it holds the length. */
struct dtv_entry {
	unsigned long block;
	unsigned long to_free; /* 0 unless the block came from malloc() */
};

int gch_tls_set_layout(struct gch_roots *roots, const struct gcheap_thread_layout *request)
{
	const u32 sizes[] = {
		request->list_offset, request->result_offset, request->result_size,
		request->tcb_size,    request->tls_size,      request->keys_offset,
		request->keys_size,   request->dtv_offset,    request->dtv_block_size,
	};
	unsigned int i;

	for (i = 0; i < ARRAY_SIZE(sizes); i++)
		if (sizes[i] % sizeof(long) || sizes[i] > (1UL << 30))
			return -EINVAL;
	if (request->keys_count > MAX_KEY_BLOCKS || request->result_size > MAX_RESULT_SIZE)
		return -EINVAL;

	gch_mutex_lock(&roots->lock);
	roots->thread_layout = *request;
	gch_mutex_unlock(&roots->lock);
	return 0;
}

void gch_tls_get_layout(struct gch_roots *roots, struct gcheap_thread_layout *layout)
{
	gch_mutex_lock(&roots->lock);
	*layout = roots->thread_layout;
	gch_mutex_unlock(&roots->lock);
}

/* A word of process memory, or 0 if there is none. */
static unsigned long read_word(struct gch_host *host, unsigned long address)
{
	unsigned long word;

	return gch_port_read(host, &word, address, sizeof(word)) ? word : 0;
}

/* Where a thread says that its current stack ends, or 0. */
unsigned long gch_tls_stack_top(struct gch_roots *roots, unsigned long tcb)
{
	unsigned long offset = gch_setting(roots->ledger, GCHEAP_SET_STACK_TOP);
	unsigned long slot = offset ? read_word(roots->ledger->host, tcb - offset) : 0;

	return slot ? read_word(roots->ledger->host, slot) : 0;
}

static noinline u64 scan_keys(struct gch_marker *marker, const struct gcheap_thread_layout *layout,
			      unsigned long tcb)
{
	unsigned long blocks[MAX_KEY_BLOCKS];
	unsigned int i;
	u64 bytes = 0;

	if (!gch_port_read(marker->host, blocks, tcb + layout->keys_offset,
			   layout->keys_count * sizeof(*blocks)))
		return 0;
	/* The first block is part of the TCB. */
	for (i = 0; i < layout->keys_count; i++)
		if (blocks[i] && blocks[i] - tcb >= layout->tcb_size)
			bytes += gch_port_scan(marker, blocks[i], blocks[i] + layout->keys_size);
	return bytes;
}

static u64 scan_dynamic_block(struct gch_marker *marker, const struct gcheap_thread_layout *layout,
			      const struct dtv_entry *entry)
{
	unsigned long chunk;

	if (!entry->to_free)
		return 0;
	if (layout->dtv_block_size)
		return gch_port_scan(marker, entry->block, entry->block + layout->dtv_block_size);

	/* The chunk's size has flags in its low bits, and counts the word that holds it. */
	chunk = read_word(marker->host, entry->to_free - sizeof(long)) & ~7UL;
	return gch_port_scan(marker, entry->to_free,
			     entry->to_free - sizeof(long) +
				     min_t(unsigned long, chunk, (1UL << 30)));
}

static noinline u64 scan_dynamic(struct gch_marker *marker,
				 const struct gcheap_thread_layout *layout, unsigned long tcb)
{
	unsigned long vector = read_word(marker->host, tcb + layout->dtv_offset), left, count, i;
	struct dtv_entry entries[DTV_BATCH];
	u64 bytes = 0;

	left = min_t(unsigned long, read_word(marker->host, vector - sizeof(*entries)),
		     MAX_DTV_ENTRIES);
	/* Entry 0 is a generation count. */
	for (vector += sizeof(*entries); left; left -= count, vector += sizeof(entries)) {
		count = min_t(unsigned long, left, DTV_BATCH);
		if (!gch_port_read(marker->host, entries, vector, count * sizeof(*entries)))
			break;
		for (i = 0; i < count; i++)
			bytes += scan_dynamic_block(marker, layout, &entries[i]);
		gch_relax();
	}
	return bytes;
}

/* Scan what hangs off one thread's control block. Returns the bytes. */
u64 gch_tls_scan(struct gch_marker *marker, const struct gcheap_thread_layout *layout,
		 unsigned long tcb, bool static_done)
{
	u64 bytes;

	if (!tcb)
		return 0;
	bytes = gch_port_scan(marker, static_done ? tcb : tcb - layout->tls_size,
			      tcb + layout->tcb_size);
	if (layout->keys_count)
		bytes += scan_keys(marker, layout, tcb);
	if (layout->dtv_offset)
		bytes += scan_dynamic(marker, layout, tcb);
	return bytes;
}

/*
 * Scan the arguments and results of all threads that the C library knows, which
 * includes those that are exiting or have exited. The world is stopped, so the
 * lists hold still; their forward links are whole at any instruction.
 */
void gch_tls_scan_results(struct gch_roots *roots, struct gch_marker *marker)
{
	struct gcheap_thread_layout layout;
	unsigned int i, left;

	gch_tls_get_layout(roots, &layout);
	for (i = 0; i < ARRAY_SIZE(layout.lists); i++) {
		unsigned long head = layout.lists[i],
			      link = head ? read_word(marker->host, head) : 0;

		for (left = MAX_THREADS; left && link && link != head; left--) {
			unsigned long result = link - layout.list_offset + layout.result_offset;

			marker->tally.stack_bytes += gch_port_scan(marker, result,
								   result + layout.result_size);
			link = read_word(marker->host, link);
			gch_relax();
		}
	}
}
