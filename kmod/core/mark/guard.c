// SPDX-License-Identifier: GPL-2.0 OR MIT
/*
 * Guards: variables of the process that say whether a cycle may end without it. A
 * program can assign to them and go to sleep, so only reading them will tell.
 */
#include "mark/guard.h"
#include "memory/ledger.h"

int gch_guard_add(struct gch_ledger *ledger, const struct gcheap_guard *request)
{
	struct gch_settings *settings = &ledger->settings;
	int err = 0;

	if ((request->size != sizeof(u32) && request->size != sizeof(u64)) || request->reserved ||
	    !request->address || request->address >= gch_port_address_limit() ||
	    request->address % request->size ||
	    (request->size == sizeof(u32) && request->value > U32_MAX))
		return -EINVAL;

	gch_lock(&ledger->lock);
	if (settings->nr_guards < GCHEAP_MAX_GUARDS)
		settings->guards[settings->nr_guards++] = *request;
	else
		err = -ENOSPC;
	gch_unlock(&ledger->lock);
	return err;
}

/* One that cannot be read does not hold. */
static bool holds(struct gch_ledger *ledger, const struct gcheap_guard *guard)
{
	union {
		u32 half;
		u64 whole;
	} value;

	return gch_port_read(ledger->host, &value, guard->address, guard->size) &&
	       guard->value == (guard->size == sizeof(u32) ? value.half : value.whole);
}

bool gch_guards_hold(struct gch_ledger *ledger)
{
	unsigned int count;
	bool borrowed;

	if (!gch_port_enter(ledger->host, &borrowed))
		return false;
	/* A guard never changes once it is counted. */
	gch_lock(&ledger->lock);
	count = ledger->settings.nr_guards;
	gch_unlock(&ledger->lock);
	while (count && holds(ledger, &ledger->settings.guards[count - 1]))
		count--;
	gch_port_leave(ledger->host, borrowed);
	return !count;
}
