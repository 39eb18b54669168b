// SPDX-License-Identifier: GPL-2.0 OR MIT
/*
 * The data and bss of the program and its libraries.
 *
 * An image's program headers, read from the process's memory, say
 * where its writable segments are. The areas alone would not: a bss is anonymous
 * memory, and merges with whatever lies after it.
 */
#include <linux/elf.h>

#include "mark/image.h"
#include "mark/scan.h"

#define MAX_HEADERS 64

static bool read_header(struct gch_marker *marker, unsigned long table, unsigned int index,
			Elf64_Phdr *header)
{
	return gch_port_read(marker->host, header, table + index * sizeof(*header),
			     sizeof(*header));
}

static void visit_image(struct gch_marker *marker, unsigned long address, gch_segment_fn visit,
			void *data)
{
	unsigned long bias = 0, relro_start = 0, relro_end = 0, table;
	unsigned int i, count, loads = 0;
	u64 writable = 0;
	Elf64_Phdr header;
	Elf64_Ehdr elf;

	if (!gch_port_read(marker->host, &elf, address, sizeof(elf)) ||
	    memcmp(elf.e_ident, ELFMAG, SELFMAG) || elf.e_phentsize != sizeof(header))
		return;
	table = address + elf.e_phoff;
	count = min_t(unsigned int, elf.e_phnum, MAX_HEADERS);

	for (i = 0; i < count && read_header(marker, table, i, &header); i++) {
		if (header.p_type == PT_GNU_RELRO) {
			relro_start = header.p_vaddr;
			relro_end = header.p_vaddr + header.p_memsz;
		} else if (header.p_type == PT_LOAD) {
			if (!loads++)
				bias = address - round_down(header.p_vaddr, PAGE_SIZE);
			if (header.p_flags & PF_W)
				writable |= BIT(i);
		}
	}

	for (; writable && read_header(marker, table, gch_lowest_bit(writable), &header);
	     writable &= writable - 1) {
		unsigned long start = header.p_vaddr;

		/* What only the loader writes holds nothing of ours. */
		if (start >= relro_start && start < relro_end)
			start = relro_end;
		visit(data, bias + start, bias + header.p_vaddr + header.p_memsz);
	}
}

/* After gch_port_enter(). @visit runs with no lock held, and gets untrusted addresses. */
void gch_images_visit_segments(struct gch_marker *marker, gch_segment_fn visit, void *data)
{
	unsigned long header = 0;

	while (!gch_port_dead(marker->host) &&
	       (header = gch_port_next_image(marker->host, header))) {
		visit_image(marker, header, visit, data);
		gch_relax();
	}
}
