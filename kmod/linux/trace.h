/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Tracepoints; docs/command.md describes them. Most fire in a kernel thread, so
 * each names the heap's process. None records an address.
 */
#undef TRACE_SYSTEM
#define TRACE_SYSTEM gcheap

#if !defined(GCH_TRACE_H) || defined(TRACE_HEADER_MULTI_READ)
#define GCH_TRACE_H

#include <linux/tracepoint.h>

#include "host.h"

/* clang-format off */
TRACE_EVENT(gcheap_phase,
	    TP_PROTO(const struct gch_host *host,
		     u64 cycle, u32 phase, u64 heap_bytes, u64 goal_bytes),
	    TP_ARGS(host, cycle, phase, heap_bytes, goal_bytes),
	    TP_STRUCT__entry(__field(pid_t, owner)
			     __field(u32, phase)
			     __field(u64, cycle)
			     __field(u64, heap_bytes)
			     __field(u64, goal_bytes)),
	    TP_fast_assign(__entry->owner = pid_nr(host->owner.tgid);
			   __entry->cycle = cycle;
			   __entry->phase = phase;
			   __entry->heap_bytes = heap_bytes;
			   __entry->goal_bytes = goal_bytes;),
	    TP_printk("owner=%d cycle=%llu phase=%s heap_bytes=%llu goal_bytes=%llu",
		      __entry->owner, __entry->cycle,
		      __print_symbolic(__entry->phase,
				       { GCHEAP_PHASE_IDLE, "idle" },
				       { GCHEAP_PHASE_MARK, "mark" },
				       { GCHEAP_PHASE_FINALIZE, "finalize" }),
		      __entry->heap_bytes, __entry->goal_bytes)
);

TRACE_EVENT(gcheap_pause,
	    TP_PROTO(const struct gch_host *host,
		     u64 cycle, u64 ns),
	    TP_ARGS(host, cycle, ns),
	    TP_STRUCT__entry(__field(pid_t, owner)
			     __field(u64, cycle)
			     __field(u64, ns)),
	    TP_fast_assign(__entry->owner = pid_nr(host->owner.tgid);
			   __entry->cycle = cycle;
			   __entry->ns = ns;),
	    TP_printk("owner=%d cycle=%llu ns=%llu", __entry->owner, __entry->cycle, __entry->ns)
);

TRACE_EVENT(gcheap_assist,
	    TP_PROTO(const struct gch_host *host,
		     u64 cycle, u64 scanned_bytes, u64 ns),
	    TP_ARGS(host, cycle, scanned_bytes, ns),
	    TP_STRUCT__entry(__field(pid_t, owner)
			     __field(u64, cycle)
			     __field(u64, scanned_bytes)
			     __field(u64, ns)),
	    TP_fast_assign(__entry->owner = pid_nr(host->owner.tgid);
			   __entry->cycle = cycle;
			   __entry->scanned_bytes = scanned_bytes;
			   __entry->ns = ns;),
	    TP_printk("owner=%d cycle=%llu scanned_bytes=%llu ns=%llu",
		      __entry->owner, __entry->cycle, __entry->scanned_bytes, __entry->ns)
);

TRACE_EVENT(gcheap_sweep,
	    TP_PROTO(const struct gch_host *host,
		     u64 span_bytes, u64 freed_bytes, u64 unswept_bytes),
	    TP_ARGS(host, span_bytes, freed_bytes, unswept_bytes),
	    TP_STRUCT__entry(__field(pid_t, owner)
			     __field(u64, span_bytes)
			     __field(u64, freed_bytes)
			     __field(u64, unswept_bytes)),
	    TP_fast_assign(__entry->owner = pid_nr(host->owner.tgid);
			   __entry->span_bytes = span_bytes;
			   __entry->freed_bytes = freed_bytes;
			   __entry->unswept_bytes = unswept_bytes;),
	    TP_printk("owner=%d span_bytes=%llu freed_bytes=%llu unswept_bytes=%llu",
		      __entry->owner, __entry->span_bytes, __entry->freed_bytes,
		      __entry->unswept_bytes)
);

TRACE_EVENT(gcheap_scavenge,
	    TP_PROTO(const struct gch_host *host,
		     u64 released_bytes, u64 resident_bytes),
	    TP_ARGS(host, released_bytes, resident_bytes),
	    TP_STRUCT__entry(__field(pid_t, owner)
			     __field(u64, released_bytes)
			     __field(u64, resident_bytes)),
	    TP_fast_assign(__entry->owner = pid_nr(host->owner.tgid);
			   __entry->released_bytes = released_bytes;
			   __entry->resident_bytes = resident_bytes;),
	    TP_printk("owner=%d released_bytes=%llu resident_bytes=%llu",
		      __entry->owner, __entry->released_bytes, __entry->resident_bytes)
);

/* clang-format on */

#endif /* GCH_TRACE_H */

#undef TRACE_INCLUDE_PATH
#define TRACE_INCLUDE_PATH .
#undef TRACE_INCLUDE_FILE
#define TRACE_INCLUDE_FILE trace
#include <trace/define_trace.h>
