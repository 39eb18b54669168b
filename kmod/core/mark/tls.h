/* SPDX-License-Identifier: GPL-2.0 OR MIT */
#ifndef GCH_TLS_H
#define GCH_TLS_H

#include "port.h"

struct gch_marker;
struct gch_roots;

int gch_tls_set_layout(struct gch_roots *roots, const struct gcheap_thread_layout *request);
void gch_tls_get_layout(struct gch_roots *roots, struct gcheap_thread_layout *layout);
unsigned long gch_tls_stack_top(struct gch_roots *roots, unsigned long tcb);
u64 gch_tls_scan(struct gch_marker *marker, const struct gcheap_thread_layout *layout,
		 unsigned long tcb, bool static_done);
void gch_tls_scan_results(struct gch_roots *roots, struct gch_marker *marker);

#endif /* GCH_TLS_H */
