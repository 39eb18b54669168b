/* SPDX-License-Identifier: GPL-2.0 */
#ifndef SELFTESTS_SLOTS_H
#define SELFTESTS_SLOTS_H

#define SLOTS_PLUGIN "selftests/plugins/slots.so"

/* So many that the last is far from the file's pages, and that a scan takes a while. */
#define BSS_SLOTS 32768
/* Too many for the loader's spare static storage, so they come from malloc(). */
#define THREAD_SLOTS 1024

#endif /* SELFTESTS_SLOTS_H */
