// SPDX-License-Identifier: GPL-2.0
/*
 * The tracepoints, and the core's way to them.
 */
#define CREATE_TRACE_POINTS
#include "trace.h"

void gch_port_trace(struct gch_host *host, enum gch_trace event, u64 a, u64 b, u64 c, u64 d)
{
	switch (event) {
	case GCH_TRACE_PHASE:
		trace_gcheap_phase(host, a, b, c, d);
		break;
	case GCH_TRACE_PAUSE:
		trace_gcheap_pause(host, a, b);
		break;
	case GCH_TRACE_ASSIST:
		trace_gcheap_assist(host, a, b, c);
		break;
	case GCH_TRACE_SWEEP:
		trace_gcheap_sweep(host, a, b, c);
		break;
	case GCH_TRACE_SCAVENGE:
		trace_gcheap_scavenge(host, a, b);
		break;
	}
}
