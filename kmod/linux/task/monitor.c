// SPDX-License-Identifier: GPL-2.0
/*
 * The monitor: a work item that looks after a heap from time to time. Besides what the
 * core has it do, it places the kernel threads, and notices a process that has died with
 * those stuck in its memory.
 */
#include "host.h"
#include "jobs.h"
#include "task/monitor.h"

/* A heap that is larger than this, or has kernel threads, is watched at that interval. */
#define WATCHED_BYTES (16 * GCH_MIB)
#define INTERVAL_NS GCH_SECOND

static bool is_watched(struct gch_host *host)
{
	return gch_host_weigh(host) > WATCHED_BYTES || gch_port_running_jobs(host) ||
	       READ_ONCE(host->ledger->around.frozen) ||
	       (READ_ONCE(host->watch.on) && !READ_ONCE(host->watch.needless));
}

static void monitor(struct work_struct *work)
{
	struct gch_host *host = container_of(work, struct gch_host, monitor.work);
	struct task_struct *task = gch_owner_any_thread(host);
	u64 delay_ns;

	if (!task) {
		gch_port_kill(host);
		return;
	}
	delay_ns = gch_heap_tend(host->heap);
	gch_kthreads_tend(host, task);
	put_task_struct(task);
	gch_watch_review(host);

	if (is_watched(host))
		delay_ns = min(delay_ns, INTERVAL_NS);
	if (delay_ns != GCH_FOREVER)
		gch_port_poke(host, delay_ns);
}

void gch_monitor_init(struct gch_host *host)
{
	INIT_DELAYED_WORK(&host->monitor, monitor);
}

void gch_monitor_stop(struct gch_host *host)
{
	cancel_delayed_work_sync(&host->monitor);
}
