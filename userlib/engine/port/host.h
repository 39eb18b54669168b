/* SPDX-License-Identifier: MIT */
#ifndef GCE_HOST_H
#define GCE_HOST_H

#include "../base/task.h"
#include "mark/roots.h"

/**
 * struct gch_host - The engine's side of the heap
 * @ledger: Its accounts. The port's functions use only these four, the core's lower parts.
 * @memory: Its pages.
 * @mark: Its marking.
 * @roots: Its roots.
 *
 * A process has one heap, so the rest of the port's state is in its files' own variables.
 * Those are roots like any others, and hold no address of an object.
 */
struct gch_host {
	struct gch_ledger *ledger;
	struct gch_memory *memory;
	struct gch_mark *mark;
	struct gch_roots *roots;
};

#endif /* GCE_HOST_H */
