/* SPDX-License-Identifier: MIT */
#ifndef GCE_TOOLS_H
#define GCE_TOOLS_H

#include "port.h"

bool gce_sanitized(void);
unsigned long gce_tools_quiet_address(void);
bool gce_under_tsan(void);
bool gce_under_valgrind(void);

void gce_tools_init(void);
void gce_tools_add_heap(unsigned long base, unsigned long size);
void gce_tools_look_away(bool away);
void gce_tools_defined(const void *memory, size_t bytes);
void *gce_fake_stack(void);
bool gce_fake_frame(void *stack, unsigned long word, unsigned long *start, unsigned long *end);

#endif /* GCE_TOOLS_H */
