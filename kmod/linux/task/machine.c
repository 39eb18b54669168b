// SPDX-License-Identifier: GPL-2.0
/*
 * How much of the machine's memory a heap could still take.
 *
 * Its pages cannot move, so they never come from ZONE_MOVABLE. The kernel needs the other
 * zones as well, and if a heap fills them it kills, however much is free elsewhere.
 */
#include <linux/mm.h>
#include <linux/swap.h>
#include <linux/vmstat.h>

#include "policy/settings.h"
#include "task/machine.h"

static bool has_movable_zone(void)
{
	int node;

	for_each_online_node(node)
		if (managed_zone(&NODE_DATA(node)->node_zones[ZONE_MOVABLE]))
			return true;
	return false;
}

/* Pages that are free or hold page cache, beyond what the zone keeps in reserve. */
static unsigned long spare_pages(struct zone *zone)
{
	unsigned long pages = zone_page_state(zone, NR_FREE_PAGES) +
			      zone_page_state(zone, NR_ZONE_ACTIVE_FILE) +
			      zone_page_state(zone, NR_ZONE_INACTIVE_FILE);
	int cpu;

	for_each_online_cpu(cpu)
		/* What a heap has just released waits here, and is not yet counted as free. */
		pages += data_race(per_cpu_ptr(zone->per_cpu_pageset, cpu)->count);
	return gch_sub_or_zero(pages, high_wmark_pages(zone) + zone->lowmem_reserve[ZONE_NORMAL] +
					      zone_page_state(zone, NR_FREE_CMA_PAGES));
}

static void keep_to_kernel_zones(struct gch_surroundings *around)
{
	u64 total = gch_port_total_memory(), anonymous = 0, room;
	/* Some of this is pinned, such as the inodes of tracefs, and nothing says how much. */
	u64 spare = gch_sub_or_zero(global_node_page_state_pages(NR_SLAB_RECLAIMABLE_B),
				    total / 8 >> PAGE_SHIFT);
	struct zone *zone;
	int node;

	for_each_online_node(node) {
		struct zone *zones = NODE_DATA(node)->node_zones;

		for (zone = zones; zone <= zones + ZONE_NORMAL; zone++) {
			if (!managed_zone(zone))
				continue;
			spare += spare_pages(zone);
			anonymous += zone_page_state(zone, NR_ZONE_ACTIVE_ANON) +
				     zone_page_state(zone, NR_ZONE_INACTIVE_ANON);
		}
	}
	around->available = min(around->available, spare << PAGE_SHIFT);

	/* Swapping is not worth it for garbage, but it is better than failing. */
	spare += clamp_t(s64, get_nr_swap_pages(), 0, anonymous);
	room = around->footprint + (spare << PAGE_SHIFT);
	around->memory_max = min(around->memory_max,
				 gch_limit_allowance(total, gch_sub_or_zero(total, room)));
}

/* Set what is available, and perhaps lower the limit. The footprint is set already. */
void gch_machine_memory(struct gch_surroundings *around)
{
	around->available = (u64)si_mem_available() << PAGE_SHIFT;
	if (has_movable_zone())
		keep_to_kernel_zones(around);
}
